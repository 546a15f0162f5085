"""Compute each window's features once, for all the schemes, folds and models that use them."""

import numpy as np

from fogbench import files
from fogbench.datasets.signals import load_signals
from fogbench.stages.job import Job
from fogbench.windows.cutting import cut_windows
from fogbench.windows.window_set import WindowSet


def run(job: Job) -> None:
    """Read the resampled signals, and write an array (window, feature) for the features that `job.key` names."""
    features = job.plan.features[job.key]
    cut = features.cut
    signals = load_signals(job.signal_paths(cut), features.channels)
    windows = WindowSet.of(signals, cut.length, cut_windows(signals, cut.length, cut.step, cut.recordings))
    values = features.extractor.build(windows.without_labels()) if len(windows) else np.empty((0, 0))
    with files.atomic(job.layout.features(job.key)) as scratch, scratch.open("wb") as target:
        np.save(target, values, allow_pickle=False)
