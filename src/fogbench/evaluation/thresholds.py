"""Sweep a threshold over two-class scores."""

import numpy as np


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
    order = np.argsort(-scores, kind="stable")
    ranked = scores[order].astype(np.float64)
    f1 = 2 * np.cumsum(labels[order]) / (np.arange(1, len(order) + 1) + labels.sum())
    cuts = np.flatnonzero(ranked[:-1] > ranked[1:])
    if len(cuts) == 0:
        return float(ranked[0]), 0.0
    best = cuts[f1[cuts].argmax()]
    return float(ranked[best : best + 2].mean()), float(f1[best])
