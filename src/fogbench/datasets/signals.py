"""All segments of a dataset end to end at one rate, in files that jobs map into memory."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import product
from pathlib import Path
from typing import Self

import numpy as np
import pandas as pd

from fogbench import files
from fogbench.datasets.resampling import resample, source_rows
from fogbench.datasets.store import read_cleaned
from fogbench.runs import runs


@dataclass(frozen=True)
class Signals:
    """The segments of one or more datasets end to end: `values` (sample, channel), and each sample's class."""

    values: np.ndarray
    labels: np.ndarray
    # A row a segment: dataset, subject, recording, samples, offset (in `values`), origin (in the recording).
    segments: pd.DataFrame
    channels: list[str]
    classes: list[str]
    rate_hz: float

    @classmethod
    def unlabelled(cls, values: np.ndarray, channels: list[str], classes: list[str], rate_hz: float) -> Self:
        """One segment of `values` (sample, channel) that belongs to no dataset. Every sample gets class 0."""
        segment = {"dataset": "", "subject": "", "recording": "", "samples": len(values), "origin": 0, "offset": 0}
        return cls(values, np.zeros(len(values), np.int8), pd.DataFrame([segment]), channels, classes, rate_hz)

    @cached_property
    def offsets(self) -> np.ndarray:
        """The row of `values` at which each segment starts."""
        return self.segments["offset"].to_numpy()

    @cached_property
    def sizes(self) -> np.ndarray:
        """The number of samples in each segment."""
        return self.segments["samples"].to_numpy()

    def segment_values(self, segment: int) -> np.ndarray:
        return self.values[self.offsets[segment] : self.offsets[segment] + self.sizes[segment]]


def write_signals(
    manifest_path: Path, rate_hz: float, path: Path, stand_ins: Sequence[list[str]] = (), stand_for: Sequence[str] = ()
) -> None:
    """Resample a cleaned dataset to `rate_hz`. Its description goes to `path`, and its samples and labels beside it.

    With `stand_ins`, each recording is written once for each of these lists of channels, which are named `stand_for`.
    """
    manifest = files.read_json(manifest_path)
    names = list(stand_for or manifest["channels"])
    segments = []
    with (
        files.atomic(path.with_name("values.f32")) as values_path,
        files.atomic(path.with_name("labels.i8")) as labels_path,
        values_path.open("wb") as values_file,
        labels_path.open("wb") as labels_file,
    ):
        for entry, channels in product(manifest["recordings"], stand_ins or [names]):
            frame = read_cleaned(manifest_path, entry, [*channels, "label", "time_s", "segment"])
            values, labels, time_s = (frame[key].to_numpy() for key in (channels, "label", "time_s"))
            end = None
            for start, stop in zip(*runs(frame["segment"].to_numpy()), strict=True):
                rows = start + source_rows(stop - start, entry["rate_hz"], rate_hz)
                values_file.write(resample(values[start:stop], entry["rate_hz"], rate_hz).tobytes())
                labels_file.write(labels[rows].tobytes())
                origin = round(float(time_s[start]) * rate_hz)
                # Segments must stay apart on the timeline, however short the gap or fast the clock.
                origin = origin if end is None else max(origin, end + 1)
                end = origin + len(rows)
                segments.append([manifest["dataset"], entry["subject"], entry["recording"], len(rows), origin])
    content = {"channels": names, "classes": manifest["classes"], "rate_hz": rate_hz, "segments": segments}
    files.write_json(path, content)


def load_signals(paths: Sequence[Path], channels: list[str] | None = None) -> Signals:
    """Join the signals at `paths` over `channels`. None means all; an empty list loads labels alone."""
    contents = [files.read_json(path) for path in paths]
    channels = contents[0]["channels"] if channels is None else channels
    values, labels = [], []
    for path, content in zip(paths, contents, strict=True):
        stored = np.asarray(np.memmap(path.with_name("values.f32"), np.float32, "r"))
        stored = stored.reshape(-1, len(content["channels"]))
        if channels != content["channels"]:
            stored = stored.take([content["channels"].index(channel) for channel in channels], axis=1)
        values.append(stored)
        labels.append(np.fromfile(path.with_name("labels.i8"), np.int8))
    segments = pd.DataFrame(
        [segment for content in contents for segment in content["segments"]],
        columns=["dataset", "subject", "recording", "samples", "origin"],
    )
    segments["offset"] = segments["samples"].cumsum() - segments["samples"]
    joined = values[0] if len(values) == 1 else np.concatenate(values)
    return Signals(joined, np.concatenate(labels), segments, channels, contents[0]["classes"], contents[0]["rate_hz"])
