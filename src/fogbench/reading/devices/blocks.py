"""Decode Axivity's and GENEActiv's blocks of samples with actfast, some at a time.

actfast reads only whole files, so each run of blocks is handed to it as a file of its own, below the same header.
"""

import tempfile
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np

from fogbench.reading.devices.parts import TIME, Columns, axes, refusing_damage
from fogbench.reading.raw import RawFile

# A device's true rate lies this close to the one that it was set to. A block that is later still follows a gap.
_RATE_TOLERANCE = 0.1


@dataclass(frozen=True)
class Blocks:
    """Decoded blocks. Within each, `time_ns` ticks at the rate that the device was set to."""

    count: int
    time_ns: np.ndarray
    # Acceleration in g, then the gyroscope in deg/s if there is one.
    values: np.ndarray
    metadata: dict[str, dict[str, str]]

    @property
    def start(self) -> datetime:
        """What the device's clock read at the first sample."""
        return datetime(1970, 1, 1) + timedelta(microseconds=int(self.time_ns[0]) // 1000)


def decode(file: RawFile, kind: str, content: bytes) -> Blocks:
    """The samples in `content`, a header followed by blocks, without damaged blocks. `kind` names the format."""
    import actfast

    with tempfile.NamedTemporaryFile() as part:
        part.write(content)
        part.flush()
        with refusing_damage(file, kind):
            decoded = actfast.read(part.name, lenient=True)
    by_sample, by_block = decoded["timeseries"]["high_frequency"], decoded["timeseries"]["low_frequency"]
    sensors = [by_sample["acceleration"], *([by_sample["gyroscope"]] if "gyroscope" in by_sample else [])]
    values = np.hstack([sensor.reshape(-1, 3) for sensor in sensors])
    return Blocks(len(by_block["datetime"]), by_sample["datetime"], values, decoded["metadata"])


def on_true_clock(file: RawFile, kind: str, parts: Iterator[Blocks], first: Blocks) -> Iterator[Columns]:
    """Yield the parts as columns, with the time in seconds from the first sample of `first`.

    Each block's samples are spread evenly up to the next block's start, which follows the device's true rate.
    """

    def columns(time_ns: np.ndarray, values: np.ndarray) -> Columns:
        gyroscope = axes("gyr", "deg/s", values[:, 3:]) if values.shape[1] > 3 else {}
        return {TIME: time_ns / 1e9} | axes("acc", "g", values[:, :3]) | gyroscope

    # A part's last block waits for the next part, which tells where it ends.
    waiting_ns, waiting = first.time_ns[:0], first.values[:0]
    for part in parts:
        block_size = -(-len(part.time_ns) // part.count)
        time_ns = np.r_[waiting_ns, part.time_ns - first.time_ns[0]]
        with refusing_damage(file, kind):  # The number of sensors may change.
            values = np.vstack([waiting, part.values])
        yield columns(_evened(time_ns, block_size)[:-block_size], values[:-block_size])
        waiting_ns, waiting = time_ns[-block_size:], values[-block_size:]
    yield columns(waiting_ns, waiting)


def _evened(time_ns: np.ndarray, block_size: int) -> np.ndarray:
    """The times with each block stretched to meet the next, unless a gap lies between them."""
    if len(time_ns) < 2:
        return time_ns
    steps = np.diff(time_ns)
    period = np.median(steps[:block_size])
    seams = np.flatnonzero(np.abs(steps - period) > period / 1000)
    starts = np.r_[0, seams + 1]
    sizes = np.diff(starts, append=len(time_ns))
    lateness = np.r_[steps[seams] - period, 0]
    is_drift = np.abs(lateness) <= _RATE_TOLERANCE * period * np.minimum(sizes, block_size)
    stretch = np.where(is_drift, lateness / sizes, 0)
    place_in_block = np.arange(len(time_ns)) - np.repeat(starts, sizes)
    return time_ns + np.repeat(stretch, sizes) * place_in_block
