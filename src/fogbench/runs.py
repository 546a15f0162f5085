"""Runs of equal values in an array."""

import numpy as np


def runs(values: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The starts and the (exclusive) stops of the runs of equal values: [7, 7, 9] gives [0, 2] and [2, 3]."""
    if len(values) == 0:
        return np.empty(0, int), np.empty(0, int)
    changes = np.flatnonzero(values[1:] != values[:-1]) + 1
    return np.r_[0, changes], np.r_[changes, len(values)]


def true_runs(mask: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The starts and the (exclusive) stops of the runs of True in a boolean array."""
    starts, stops = runs(mask)
    return starts[mask[starts]], stops[mask[starts]]


def covered(starts: np.ndarray, stops: np.ndarray, size: int) -> np.ndarray:
    """A boolean array of length `size`, true wherever an interval from a start to its (exclusive) stop lies."""
    depth = np.bincount(starts, minlength=size + 1) - np.bincount(stops, minlength=size + 1)
    return np.cumsum(depth[:size]) > 0
