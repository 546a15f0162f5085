"""Features of the `fogbench` detector: blind to how a sensor is turned, and set against the wearer's recent gait.

Only the part `axes` depends on the mounting. Everything is computed from
stretches that end at or before the window's end.
"""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from fogbench.features.invariants import Invariants
from fogbench.features.sensor_axes import SensorAxes
from fogbench.features.spectral import band_features
from fogbench.windows.window_set import WindowSet

_MOVING = 1e-3
_HOP_S = 1.0
_SCALES_S = (1.0, 4.0)
_RECENT_HOPS = (4, 16)
GAIT_HOPS = 60
# Seconds before a window that each part reads, at most.
HISTORY_S = {"scales": max(_SCALES_S), "history": max(_RECENT_HOPS) * _HOP_S, "own_gait": GAIT_HOPS * _HOP_S, "axes": 0}
# So many values at a time stay in the processor's cache.
_BLOCK_VALUES = 2**18


def gait_context(windows: WindowSet, parts: Sequence[str]) -> np.ndarray:
    """The features of each window, as (window, feature).

    The window's own invariants always come first. `parts` adds any of `scales` (the last 1 and 4 s), `history` (recent
    changes and means), `own_gait` (the difference from the last minute's walking) and `axes` (band features of each
    channel).
    """
    signals, axes = windows.signals, SensorAxes(windows.signals.channels)
    hop = round(_HOP_S * signals.rate_hz)
    ends = windows.rows["start"] + windows.rows["length"]
    features = None
    for segment, rows in windows.on_lattices(hop):
        end_of_first_whole_window = (ends[rows[0]] - windows.width) % hop + windows.width
        first = max(ends[rows].min() - GAIT_HOPS * hop, end_of_first_whole_window)
        moments = np.arange(first, ends[rows].max() + 1, hop)
        stretch = _Stretch(signals.segment_values(segment), axes, signals.rate_hz)
        found = stretch.describe(moments, (ends[rows] - first) // hop, windows.width, parts)
        features = np.empty((len(windows), found.shape[1]), np.float32) if features is None else features
        features[rows] = found
    assert features is not None
    return np.hstack([features, band_features(windows)]) if "axes" in parts else features


class _Stretch:
    def __init__(self, values: np.ndarray, axes: SensorAxes, rate_hz: float) -> None:
        self.values, self.axes, self.rate_hz = values, axes, rate_hz

    def describe(self, moments: np.ndarray, wanted: np.ndarray, width: int, parts: Sequence[str]) -> np.ndarray:
        """Features at `moments[wanted]`; the other moments are their history."""
        measured = [(block.core(), block.details()) for block in self._invariants(moments, width)]
        now, details = (np.concatenate(blocks) for blocks in zip(*measured, strict=True))
        now = now.astype(np.float64)
        core = now.reshape(len(moments), -1)
        columns = [core[wanted], details[wanted]]
        for scale_s in _SCALES_S if "scales" in parts else ():
            blocks = self._invariants(moments[wanted], round(scale_s * self.rate_hz))
            columns.append(np.concatenate([block.core() for block in blocks]))
        if "history" in parts:
            columns += [core[wanted] - core[np.maximum(wanted - lag, 0)] for lag in (1, 3)]
            columns += [_running_mean(core, np.ones(len(core)), hops)[wanted] for hops in _RECENT_HOPS]
        if "own_gait" in parts:
            # Seconds of strong locomotion weigh most, so the reference is the wearer's walking.
            locomotion = np.exp(now[:, :, 0]).mean(axis=1)
            weights = np.sqrt(locomotion) * locomotion / (locomotion + _MOVING)
            columns.append((core - _running_mean(core, weights, GAIT_HOPS))[wanted])
        return np.hstack([column.reshape(len(wanted), -1) for column in columns], dtype=np.float32)

    def _invariants(self, ends: np.ndarray, width: int) -> Iterator[Invariants]:
        """Those of the `width` samples before each end, a block of ends at a time."""
        count = max(1, _BLOCK_VALUES // (width * 3 * len(self.axes.sensors)))
        for at in range(0, len(ends), count):
            yield Invariants(self._samples(ends[at : at + count], width), self.axes.gravity_from, self.rate_hz)

    def _samples(self, ends: np.ndarray, width: int) -> np.ndarray:
        """The `width` samples before each end, as (moment, sensor, axis, time)."""
        first = max(0, ends.min() - width)
        series = self.axes.series(self.values[first : ends.max()])
        starts = ends - width - first
        if starts.min() >= 0:
            return sliding_window_view(series, width, axis=2).transpose(2, 0, 1, 3)[starts]
        # Before the segment's start, the little that is known is mirrored.
        places = np.minimum(np.abs(starts[:, None] + np.arange(width)), ends[:, None] - 1)
        return np.ascontiguousarray(series.take(places, axis=2).transpose(2, 0, 1, 3))


def _running_mean(values: np.ndarray, weights: np.ndarray, count: int) -> np.ndarray:
    """The weighted mean of each row and the `count - 1` before it."""
    sums = np.cumsum(np.column_stack([values * weights[:, None], weights]), axis=0)
    sums[count:] -= sums[:-count].copy()
    return sums[:, :-1] / sums[:, -1:]
