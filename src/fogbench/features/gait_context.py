"""Features of the `fogbench` detector: blind to how a sensor is turned, and set against the wearer's recent gait.

Everything is computed from stretches that end at or before the window's end.
"""

from collections.abc import Sequence

import numpy as np
from scipy import fft

from fogbench.features.spectral import band_matrix
from fogbench.schema.channels import by_sensor
from fogbench.windows.window_set import WindowSet

BANDS_HZ = [
    (0.5, 3.0),
    (3.0, 8.0),
    (0.25, 1.25),
    (1.25, 2.25),
    (2.25, 3.5),
    (3.5, 5.5),
    (5.5, 8.5),
    (8.5, 14.0),
    (14.0, 28.0),
]
# Gyroscopes are brought to the size of accelerations in g, so that one noise floor serves both.
_SCALE = {"acc": 1.0, "gyr": 0.005}
_NOISE = 1e-5
_MOVING = 1e-3
_HOP_S = 1.0
_SHORT_S, _LONG_S = 1.0, 4.0
_RECENT_HOPS = (4, 16)
GAIT_HOPS = 60
HISTORY_S = GAIT_HOPS * _HOP_S + _LONG_S
PARTS = ("scales", "history", "own_gait")
_BLOCK = 512


def gait_context(windows: WindowSet, parts: Sequence[str] = PARTS) -> np.ndarray:
    signals = windows.signals
    hop = round(_HOP_S * signals.rate_hz)
    ends = windows.rows["start"] + windows.rows["length"]
    # Windows of one segment whose ends are whole hops apart share their history.
    lattice = windows.rows["segment"] * hop + ends % hop
    features = None
    for key in np.unique(lattice):
        rows = np.flatnonzero(lattice == key)
        first = max(ends[rows].min() - GAIT_HOPS * hop, (ends[rows[0]] - windows.width) % hop + windows.width)
        moments = np.arange(first, ends[rows].max() + 1, hop)
        values = _Stretch(signals.segment_values(key // hop), signals.channels, signals.rate_hz)
        found = values.describe(moments, (ends[rows] - first) // hop, windows.width, parts)
        features = np.empty((len(windows), found.shape[1]), np.float32) if features is None else features
        features[rows] = found
    assert features is not None
    return features


class _Stretch:
    def __init__(self, values: np.ndarray, channels: list[str], rate_hz: float) -> None:
        self.values, self.rate_hz = values, rate_hz
        self.sensors = by_sensor(channels)

    def describe(self, moments: np.ndarray, wanted: np.ndarray, width: int, parts: Sequence[str]) -> np.ndarray:
        """Features at `moments[wanted]`; the other moments are their history."""
        now = self.instant(moments, width)
        flat = now.reshape(len(moments), -1)
        columns = [flat[wanted]]
        if "scales" in parts:
            for seconds in (_SHORT_S, _LONG_S):
                other = self.instant(moments[wanted], round(seconds * self.rate_hz))
                columns.append(other[:, :, :CORE].reshape(len(wanted), -1))
        core = now[:, :, :CORE].reshape(len(moments), -1).astype(np.float64)
        if "history" in parts:
            columns += [core[wanted] - core[np.maximum(wanted - lag, 0)] for lag in (1, 3)]
            columns += [_running_mean(core, np.ones(len(core)), hops)[wanted] for hops in _RECENT_HOPS]
        if "own_gait" in parts:
            # Seconds of strong locomotion weigh most, so the reference is the wearer's walking.
            locomotion = np.exp(now[:, :, 0].astype(np.float64)).mean(axis=1)
            weights = np.sqrt(locomotion) * locomotion / (locomotion + _MOVING)
            columns.append((core - _running_mean(core, weights, GAIT_HOPS))[wanted])
        return np.concatenate(columns, axis=1)

    def instant(self, ends: np.ndarray, width: int) -> np.ndarray:
        """(moment, sensor, feature) of the `width` samples before each end."""
        return np.concatenate([self._instant(ends[at : at + _BLOCK], width) for at in range(0, len(ends), _BLOCK)])

    def _instant(self, ends: np.ndarray, width: int) -> np.ndarray:
        # Before the segment's start, the little that is known is mirrored.
        places = np.minimum(np.abs(ends[:, None] + np.arange(-width, 0)), ends[:, None] - 1)
        samples = self.values.take(places, axis=0).transpose(0, 2, 1)
        axes = np.zeros((len(ends), len(self.sensors), 3, width), np.float32)
        for at, (sensor, columns) in enumerate(self.sensors.items()):
            axes[:, at, : len(columns)] = samples[:, columns] * _SCALE[sensor.rpartition("_")[2]]
        names = list(self.sensors)
        beside = [f"{name.rpartition('_')[0]}_acc" for name in names]
        gravity_from = [names.index(name) if name in names else at for at, name in enumerate(beside)]
        return _invariants(axes, gravity_from, self.rate_hz)


CORE = 14


def _invariants(axes: np.ndarray, gravity_from: list[int], rate_hz: float) -> np.ndarray:
    """From (moment, sensor, axis, time). The first CORE features are those that get a context."""
    width = axes.shape[-1]
    mean = axes.mean(axis=-1)
    up = mean[:, gravity_from] / (np.linalg.norm(mean[:, gravity_from], axis=-1, keepdims=True) + 1e-9)
    centred = axes - mean[..., None]
    spectrum = fft.rfft(centred * _taper(width)) * np.float32(np.sqrt(2) / width)
    total = (spectrum.real**2 + spectrum.imag**2).sum(axis=2)
    vertical = np.abs((spectrum * up[..., None]).sum(axis=2)) ** 2
    bands = band_matrix(width, rate_hz, BANDS_HZ)
    all_bands, vertical_bands = total @ bands, vertical @ bands
    whole, upright = np.log(all_bands + _NOISE), np.log(vertical_bands + _NOISE)
    level = np.log(np.maximum(all_bands - vertical_bands, 0) + _NOISE)
    power = np.log(total.sum(axis=-1) + _NOISE)
    hz = fft.rfftfreq(width, 1 / rate_hz).astype(np.float32)
    gait = (hz > 0) & (hz <= 12)

    def shape(spectra: np.ndarray) -> list[np.ndarray]:
        share = spectra[..., gait] + np.float32(_NOISE / gait.sum())
        share /= share.sum(axis=-1, keepdims=True)
        return [share @ hz[gait], -(share * np.log(share)).sum(axis=-1)]

    square = (centred**2).sum(axis=2)
    covariance = centred @ centred.swapaxes(-1, -2) / width
    spread = square.mean(axis=-1) + _NOISE
    half = width // 2
    swing = centred[..., half:].mean(axis=-1) - centred[..., :half].mean(axis=-1)
    core = [
        whole[..., 0],
        whole[..., 1],
        upright[..., 0],
        upright[..., 1],
        whole[..., 1] - whole[..., 0],
        upright[..., 1] - upright[..., 0],
        level[..., 1] - level[..., 0],
        whole[..., 2],
        np.logaddexp(whole[..., 7], whole[..., 8]) - power,
        *shape(total),
        shape(vertical)[0],
        np.log((square**2).mean(axis=-1) / spread**2 + 1),
        np.log(np.abs((mean * up).sum(axis=-1)) + 0.01),
    ]
    others = [
        power,
        shape(vertical)[1],
        np.log(square.max(axis=-1) + _NOISE),
        np.log(np.median(square, axis=-1) + _NOISE),
        np.log((swing**2).sum(axis=-1) + _NOISE),
        np.log((square[..., half:].mean(axis=-1) + _NOISE) / (square[..., :half].mean(axis=-1) + _NOISE)),
        (covariance**2).sum(axis=(-1, -2)) / spread**2,
    ]
    relative = [upright[..., 2:] - power[..., None], level[..., 2:] - power[..., None]]
    return np.concatenate([np.stack([*core, *others], axis=-1), *relative], axis=-1)


def _taper(width: int) -> np.ndarray:
    """Flat in the middle, so the window's last samples still count."""
    edge = np.minimum(np.arange(width) + 0.5, np.arange(width)[::-1] + 0.5) / (width / 8)
    return np.sin(np.minimum(edge, 1) * np.pi / 2).astype(np.float32) ** 2


def _running_mean(values: np.ndarray, weights: np.ndarray, count: int) -> np.ndarray:
    """The weighted mean of each row and the `count - 1` before it."""
    sums = np.cumsum(np.column_stack([values * weights[:, None], weights]), axis=0)
    sums[count:] -= sums[:-count].copy()
    return sums[:, :-1] / sums[:, -1:]
