"""Lay window decisions back on the timeline, and compare the episodes that they make with the labels."""

from dataclasses import astuple, dataclass
from typing import Self

import numpy as np

from fogbench.evaluation.metrics import ratio

MERGE_GAP_S = 1.0
LEAST_OVERLAP = 0.5
EPISODE_METRICS = (
    *("episodes_caught", "false_alarms_per_hour", "detection_delay_s", "segment_f1"),
    *("percent_frozen", "percent_frozen_labelled", "episode_count", "episode_count_labelled"),
)


def stretches(start: np.ndarray, stop: np.ndarray) -> list[np.ndarray]:
    """The row numbers of each run of windows without a gap, given one recording's windows in order of time."""
    return np.split(np.arange(len(start)), np.flatnonzero(start[1:] > stop[:-1]) + 1)


def decision_spans(start: np.ndarray, stop: np.ndarray) -> np.ndarray:
    """The span of time that each window of one stretch decides, as (window, 2) in the units of `start`.

    Each moment belongs to the window whose middle is nearest.
    """
    middles = (start + stop) / 2
    edges = np.r_[start[0], (middles[:-1] + middles[1:]) / 2, stop[-1]]
    return np.column_stack([edges[:-1], edges[1:]])


def merged(spans: np.ndarray, gap: float) -> np.ndarray:
    """Join spans that are at most `gap` apart. Spans are rows of start and stop, in order of time."""
    if len(spans) == 0:
        return spans
    apart = spans[1:, 0] - spans[:-1, 1] > gap
    return np.column_stack([spans[np.r_[True, apart], 0], spans[np.r_[apart, True], 1]])


def overlaps(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """The length that each span in `first` shares with each in `second`, as (len(first), len(second))."""
    shared = np.minimum(first[:, None, 1], second[:, 1]) - np.maximum(first[:, None, 0], second[:, 0])
    return np.maximum(shared, 0)


@dataclass(frozen=True)
class Tally:
    """Counts and seconds of labelled and detected episodes, which add up over stretches and subjects.

    A labelled episode is `caught` if any detection falls in it, and `matched` if a detected episode overlaps it by half
    of their union. `delay_s` is summed over those caught. A false alarm is a detected episode that overlaps no labelled
    one.
    """

    seconds: float = 0
    labelled: int = 0
    labelled_s: float = 0
    detected: int = 0
    detected_s: float = 0
    caught: int = 0
    delay_s: float = 0
    false_alarms: int = 0
    matched: int = 0

    def __add__(self, other: Self) -> Self:
        return type(self)(*(mine + theirs for mine, theirs in zip(astuple(self), astuple(other), strict=True)))

    def metrics(self) -> dict[str, float]:
        """The EPISODE_METRICS by name; NaN where one is undefined."""
        values = (
            ratio(self.caught, self.labelled),
            ratio(self.false_alarms, self.seconds / 3600),
            ratio(self.delay_s, self.caught),
            ratio(2 * self.matched, self.labelled + self.detected) if self.labelled else np.nan,
            ratio(100 * self.detected_s, self.seconds),
            ratio(100 * self.labelled_s, self.seconds),
            self.detected,
            self.labelled,
        )
        return dict(zip(EPISODE_METRICS, map(float, values), strict=True))


def tally_recording(
    start: np.ndarray, stop: np.ndarray, fired: np.ndarray, episodes: np.ndarray, rate_hz: float
) -> Tally:
    """Compare one recording's detections with its labelled episodes.

    `start`, `stop` and the boolean `fired` have a value for each window, in order of time. `episodes` has a row of
    start and stop for each labelled episode. All times are in samples.
    """
    tallies = (_tally_stretch(start[at], stop[at], fired[at], episodes, rate_hz) for at in stretches(start, stop))
    return sum(tallies, Tally())


def _tally_stretch(
    start: np.ndarray, stop: np.ndarray, fired: np.ndarray, episodes: np.ndarray, rate_hz: float
) -> Tally:
    labelled = np.clip(episodes.reshape(-1, 2), start[0], stop[-1])
    labelled = labelled[labelled[:, 1] > labelled[:, 0]]
    spans = decision_spans(start, stop)[fired]
    detected = merged(spans, MERGE_GAP_S * rate_hz)

    first_after = np.searchsorted(spans[:, 1], labelled[:, 0], "right")
    caught = np.r_[spans[:, 0], np.inf][first_after] < labelled[:, 1]
    delays = stop[fired][first_after[caught]] - labelled[caught, 0]

    shared = overlaps(labelled, detected)
    union = np.diff(labelled) + np.diff(detected).T - shared
    pairs = np.argwhere(shared >= LEAST_OVERLAP * union)
    return Tally(
        seconds=(stop[-1] - start[0]) / rate_hz,
        labelled=len(labelled),
        labelled_s=np.diff(labelled).sum() / rate_hz,
        detected=len(detected),
        detected_s=np.diff(detected).sum() / rate_hz,
        caught=int(caught.sum()),
        delay_s=delays.sum() / rate_hz,
        false_alarms=int((shared.sum(axis=0) == 0).sum()),
        # Spans on one side never touch, so none can cover half of two others.
        matched=len(pairs),
    )


def icc_2_1(ratings: np.ndarray) -> float:
    """ICC(2,1), the absolute agreement of single ratings (Shrout and Fleiss).

    `ratings` is (subject, rater). The result is NaN for fewer than two subjects.
    """
    subjects, raters = ratings.shape
    if subjects < 2:
        return np.nan
    by_subject, by_rater = ratings.mean(axis=1), ratings.mean(axis=0)
    between_subjects, between_raters = raters * by_subject.var(ddof=1), subjects * by_rater.var(ddof=1)
    residuals = ratings - by_subject[:, None] - by_rater + ratings.mean()
    error = (residuals**2).sum() / (subjects - 1) / (raters - 1)
    spread = between_subjects + (raters - 1) * error + raters * (between_raters - error) / subjects
    return ratio(between_subjects - error, spread)
