"""Samples on their way through the reader."""

from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass

import numpy as np

# Repairs work on blocks of a fixed size, so the way in which a file was cut into parts changes nothing.
BLOCK_ROWS = 2**16


@dataclass(frozen=True)
class Rows:
    """Consecutive samples of one recording."""

    time_s: np.ndarray
    # Samples × channels in the stored units, NaN where there is no signal.
    values: np.ndarray
    # As in `Recording`.
    labels: np.ndarray
    # The line of the file that each sample stood on, or follows.
    lines: np.ndarray

    def __len__(self) -> int:
        return len(self.time_s)

    def __getitem__(self, rows: slice | np.ndarray) -> "Rows":
        return Rows(self.time_s[rows], self.values[rows], self.labels[rows], self.lines[rows])


def join(parts: Sequence[Rows]) -> Rows:
    """The parts end to end."""
    filled = [part for part in parts if len(part)] or parts[:1]
    if len(filled) == 1:
        return filled[0]
    fields = ("time_s", "values", "labels", "lines")
    return Rows(*(np.concatenate([getattr(part, name) for part in filled]) for name in fields))


def in_blocks(parts: Iterable[Rows]) -> Iterator[Rows]:
    """The same samples in blocks of `BLOCK_ROWS`. The last takes the remainder too, so it is never tiny."""
    waiting: list[Rows] = []
    count = 0
    for part in parts:
        waiting.append(part)
        count += len(part)
        while count >= 2 * BLOCK_ROWS:
            rows = join(waiting)
            yield rows[:BLOCK_ROWS]
            waiting, count = [rows[BLOCK_ROWS:]], count - BLOCK_ROWS
    if count:
        yield join(waiting)


def with_margins(blocks: Iterable[Rows], before: int, after: int) -> Iterator[tuple[Rows, slice]]:
    """Each block with so many rows of its neighbours around it, and where its own rows lie in that."""
    stream = iter(blocks)
    block, previous = next(stream, None), None
    while block is not None:
        following = next(stream, None)
        lead = block[:0] if previous is None else previous[max(0, len(previous) - before) :]
        tail = block[:0] if following is None else following[:after]
        yield join([lead, block, tail]), slice(len(lead), len(lead) + len(block))
        block, previous = following, block
