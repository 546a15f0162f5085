"""From archive to windows, and from windows to features, against gaitsetpy."""

import contextlib
import io
import warnings
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks.inputs import daphnet_signals, find_mirror
from benchmarks.timing import Case, interleaved
from fogbench.features.spectral import band_features
from fogbench.windows.cutting import cut_windows
from fogbench.windows.window_set import WindowSet

_THEIR_WINDOWS = 40


def run(scratch: Path) -> Iterator[Case]:
    np.trapz = np.trapezoid  # noqa: NPY201  gaitsetpy still uses the name that NumPy dropped.
    from gaitsetpy.dataset import daphnet as their_daphnet
    from gaitsetpy.features.gait_features import GaitFeatureExtractor

    mirror = find_mirror(scratch)
    (folder := scratch / "theirs").mkdir()
    (folder / "daphnet.zip").symlink_to(next((mirror / "daphnet").glob("*.zip")))
    their_daphnet.download_dataset = lambda *arguments: None
    kept = {}

    def our_windows() -> None:
        signals = daphnet_signals(scratch, mirror)
        kept["ours"] = WindowSet.of(signals, 192, cut_windows(signals, 192, 32))

    def their_windows() -> None:
        loader = their_daphnet.DaphnetLoader()
        recordings = loader.create_sliding_windows(*loader.load_data(str(folder)), window_size=192, step_size=32)
        kept["theirs"] = [{**each, "data": each["data"][:_THEIR_WINDOWS]} for each in recordings[0]["windows"]]

    our_windows()
    yield Case("daphnet archive to windows", *interleaved([our_windows, their_windows], 3), 10)

    def our_features() -> None:
        kept["our values"] = band_features(kept["ours"]).size

    def their_features() -> None:
        with warnings.catch_warnings(action="ignore"), contextlib.redirect_stderr(io.StringIO()):
            sensors = GaitFeatureExtractor(verbose=False).extract_features(kept["theirs"], fs=64)
        # Some of its features are lists, of a length that varies. Every number in them counts.
        by_window = (value for each in sensors for values in each["features"].values() for value in values)
        kept["their values"] = sum(map(np.size, by_window))

    ours_s, theirs_s = interleaved([our_features, their_features], 3)
    yield Case("features, a value", ours_s / kept["our values"], theirs_s / kept["their values"], 100)
