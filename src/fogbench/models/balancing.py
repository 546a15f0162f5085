"""Give every class the same weight in a fit, by repeating windows. That works alike for any kind of model."""

import numpy as np

from fogbench.windows.window_set import WindowSet


def equal_classes(labels: np.ndarray, seed: int) -> np.ndarray:
    """Positions in `labels`, in order, that hold each class as often as the largest one.

    Every position is kept, and within a class no position is repeated twice more than another.
    """
    rng = np.random.default_rng(seed)
    classes, counts = np.unique(labels, return_counts=True)
    repeats = np.zeros(len(labels), int)
    for label, count in zip(classes, counts, strict=True):
        members = np.flatnonzero(labels == label)
        times, remainder = divmod(counts.max(), count)
        repeats[members] = times
        repeats[rng.choice(members, remainder, replace=False)] += 1
    return np.repeat(np.arange(len(labels)), repeats)


def balanced(windows: WindowSet, seed: int) -> WindowSet:
    """The windows, with those of the smaller classes repeated until all classes are equally many."""
    return windows[equal_classes(windows.labels, seed)]


def balanced_together(first: WindowSet, second: WindowSet, seed: int) -> tuple[WindowSet, WindowSet]:
    """Both sets, with windows repeated until the classes are equally many in their union."""
    positions = equal_classes(np.r_[first.labels, second.labels], seed)
    return first[positions[positions < len(first)]], second[positions[positions >= len(first)] - len(first)]
