"""What a network is fed in training: windows, or random crops with a label for each sample."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np
import torch
from torch import Tensor

from fogbench.windows.steps import stretches_of
from fogbench.windows.window_set import WindowSet

# The label that torch's losses ignore.
PADDING = -100
_LEAST_SPREAD = 1e-3


@dataclass
class Batches:
    """All windows in order."""

    windows: WindowSet
    size: int
    every: int
    per_sample: bool

    def __len__(self) -> int:
        return -(-len(self.windows) // self.size)

    def __iter__(self) -> Iterator[tuple[Tensor, Tensor]]:
        return (self._tensors(chunk) for chunk in self.windows.chunks(self.size))

    def _tensors(self, chunk: WindowSet) -> tuple[Tensor, Tensor]:
        labels = chunk.sample_labels() if self.per_sample else chunk.labels
        return torch.from_numpy(chunk.values(self.every)), torch.tensor(labels)


@dataclass
class ShuffledBatches(Batches):
    """An epoch of whole batches. The seed and `step` alone decide a batch, so a fit can resume exactly."""

    seed: int
    most_per_epoch: int | None
    step: int = 0

    @property
    def per_pass(self) -> int:
        return max(1, len(self.windows) // self.size)

    def __len__(self) -> int:
        return min(self.per_pass, self.most_per_epoch or self.per_pass)

    def __iter__(self) -> Iterator[tuple[Tensor, Tensor]]:
        order = None
        for step in range(self.step, self.step + len(self)):
            number, place = divmod(step, self.per_pass)
            if order is None or place == 0:
                order = np.random.default_rng([self.seed, number]).permutation(len(self.windows))
            yield self._tensors(self.windows[order[place * self.size : (place + 1) * self.size]])


class OrderedBatches(ShuffledBatches):
    """The batches that the windows' padding has formed, in the same order in every pass. A copy joins its original."""

    @cached_property
    def _batches(self) -> list[np.ndarray]:
        order = np.argsort(self.windows.rows["batch"], kind="stable")
        return np.split(order, np.flatnonzero(np.diff(self.windows.rows["batch"][order])) + 1)

    @property
    def per_pass(self) -> int:
        return len(self._batches)

    def __iter__(self) -> Iterator[tuple[Tensor, Tensor]]:
        steps = range(self.step, self.step + len(self))
        return (self._tensors(self.windows[self._batches[step % self.per_pass]]) for step in steps)


@dataclass(kw_only=True)
class Crops(ShuffledBatches):
    """Batches of `crop` samples around random windows, so that windows which are repeated are drawn more often.

    A crop never leaves the stretch that the windows cover. A shorter stretch is taken whole, and its last value is held
    under the label PADDING, for at least `least` samples and up to a multiple of `unit`. A pass has as many crops as
    would tile the stretches. With `standardise`, each stretch is scaled as `moments` says.
    """

    crop: int
    least: int
    unit: int
    standardise: bool
    # Minutes of signal fill just one batch of crops, and a few epochs of one batch teach nothing.
    least_per_pass: int = 50

    @cached_property
    def _stretches(self) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """Where each stretch starts and stops in the signal, and the stretch of each window."""
        table, of_window = stretches_of(self.windows)
        offsets = self.windows.signals.offsets[table["segment"]]
        return offsets + table["start"].to_numpy(), offsets + table["stop"].to_numpy(), of_window

    @cached_property
    def _moments(self) -> np.ndarray:
        """As (stretch, 2, 1, channel)."""
        starts, stops, _ = self._stretches
        return np.array([moments(self.windows.signals.values[part]) for part in map(slice, starts, stops)])[:, :, None]

    @cached_property
    def per_pass(self) -> int:
        starts, stops, _ = self._stretches
        return max(self.least_per_pass, int(np.ceil((stops - starts) / self.crop).sum()) // self.size)

    def __iter__(self) -> Iterator[tuple[Tensor, Tensor]]:
        signals, rows, (starts, stops, of_window) = self.windows.signals, self.windows.rows, self._stretches
        middles = signals.offsets[rows["segment"]] + rows["start"] + rows["length"] // 2
        for step in range(self.step, self.step + len(self)):
            rng = np.random.default_rng([self.seed, step])
            chosen = rng.integers(len(middles), size=self.size)
            stretch = of_window[chosen]
            start, stop = starts[stretch], stops[stretch]
            first = np.maximum(
                start, np.minimum(middles[chosen] - rng.integers(self.crop, size=self.size), stop - self.crop)
            )
            width = max(self.least, min(self.crop, -(-(stop - first).max() // self.unit) * self.unit))
            values = np.empty((self.size, width, len(signals.channels)), np.float32)
            labels = np.full((self.size, width), PADDING, np.int8)
            for row, (begin, end) in enumerate(np.column_stack([first, np.minimum(first + width, stop)]).tolist()):
                values[row, : end - begin], labels[row, : end - begin] = (
                    signals.values[begin:end],
                    signals.labels[begin:end],
                )
                if end - begin < width:
                    values[row, end - begin :] = signals.values[end - 1]
            if self.standardise:
                values = (values - self._moments[stretch, 0]) / self._moments[stretch, 1]
            yield torch.from_numpy(values), torch.from_numpy(labels)


def distinct(windows: Tensor) -> tuple[Tensor, Tensor]:
    """The position of each different window of a batch on the CPU, and for every window its number among those."""
    rows = windows.flatten(1).numpy()
    # As one value of raw bytes each, windows are compared many times faster than along an axis.
    _, first, places = np.unique(rows.view(f"V{rows[0].nbytes}").ravel(), return_index=True, return_inverse=True)
    return torch.from_numpy(first), torch.from_numpy(places)


def moments(values: np.ndarray) -> np.ndarray:
    """The mean and the spread of each channel of (time, channel), as two rows. A flat channel has a spread of 1."""
    spread = np.array([channel.std(dtype=float) for channel in values.T])
    return np.array([values.mean(axis=0, dtype=float), np.where(spread > _LEAST_SPREAD, spread, 1)], np.float32)
