"""Sweep a threshold over two-class scores."""

import numpy as np

# At a best F1 of 0.5, thresholds down to an F1 of 0.4 count towards the middle.
_PLATEAU_DEPTH = 0.4


def ranked_counts(labels: np.ndarray, scores: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The counts of true and of false positives as the threshold falls past each distinct score.

    Both start at 0. `labels` are 0 or 1.
    """
    order = np.argsort(-scores, kind="stable")
    last_of_tie = np.flatnonzero(np.r_[np.diff(scores[order]) != 0, True])
    true = np.cumsum(labels[order], dtype=int)[last_of_tie]
    return np.r_[0, true], np.r_[0, last_of_tie + 1 - true]


def best_f1_threshold(scores: np.ndarray, labels: np.ndarray) -> tuple[float, float]:
    """The threshold that gives the highest F1, midway between two scores, and that F1.

    If all scores are equal, the result is that score and 0.
    """
    thresholds, _, f1 = _f1_curve(scores, labels)
    best = f1.argmax()
    return float(thresholds[best]), float(f1[best])


def robust_threshold(scores: np.ndarray, labels: np.ndarray) -> tuple[float, float]:
    """A threshold in the middle of the top of the F1 curve, midway between two scores, and the F1 there.

    The peak of a flat curve jumps from one end to the other when a few scores change. So all thresholds that come
    close to the best F1 are averaged, each weighted by how close it comes. The average is taken over the number of
    windows that they detect, which makes it the same on any scale of scores. If all scores are equal, the result is
    that score and 0.
    """
    thresholds, detected, f1 = _f1_curve(scores, labels)
    best = f1.max()
    # Like the sampling error of a share, the margin vanishes where the classes separate fully.
    margin = _PLATEAU_DEPTH * best * (1 - best)
    weights = np.maximum(f1 - (best - margin), 0) if margin else f1 == best
    chosen = np.abs(detected - np.average(detected, weights=weights)).argmin()
    return float(thresholds[chosen]), float(f1[chosen])


def _f1_curve(scores: np.ndarray, labels: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """For each gap between two scores, from the top: its middle, the count of scores above it, and the F1."""
    order = np.argsort(-scores, kind="stable")
    ranked = scores[order].astype(np.float64)
    cuts = np.flatnonzero(ranked[:-1] > ranked[1:])
    if len(cuts) == 0:
        return ranked[:1], np.zeros(1), np.zeros(1)
    true, detected = np.cumsum(labels[order])[cuts], cuts + 1
    return (ranked[cuts] + ranked[cuts + 1]) / 2, detected, 2 * true / (detected + labels.sum())


def moved_to_half(scores: np.ndarray, threshold: float) -> np.ndarray:
    """Scores from 0 to 1 with their odds scaled so that `threshold` becomes 0.5. Their order stays."""
    threshold = float(np.clip(threshold, np.finfo(float).tiny, 1 - np.finfo(float).epsneg))
    given = scores.astype(np.float64)
    fog, other = given * (1 - threshold), (1 - given) * threshold
    return fog / (fog + other)
