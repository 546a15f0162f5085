"""Batches gathered from the signal by index, so memory does not grow with overlap or replication."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from fogbench.windows.window_set import WindowSet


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
