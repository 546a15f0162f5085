"""Describe one accelerometer twice a second, in a way that no fixed rotation or mirroring of it changes.

Every number is built from lengths of vectors and angles between them: of the movement in a band, and of gravity.
"""

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

# They end where a signal that was sampled at 40 Hz does.
BANDS_HZ = np.array([0.5, 0.9, 1.3, 1.7, 2.1, 2.6, 3.2, 3.9, 4.7, 5.6, 6.7, 8, 9.5, 11.3, 13.2, 15])
BANDS = len(BANDS_HZ)
# A frame's columns. The powers come first: along gravity, across it, and along the minor axis of the latter.
POWERS = 3 * BANDS
_TILT_LAGS = (1, 2, 4, 12)
COLUMNS = POWERS + BANDS + len(_TILT_LAGS) + 2
# The powers along and across gravity, and the tilts: what carries over best to another site and device.
PLAIN_COLUMNS = np.r_[: 2 * BANDS, POWERS + BANDS : POWERS + BANDS + len(_TILT_LAGS)]
# In g², about what a noise of 5 mg leaves in a band.
POWER_FLOOR = 3e-6

_READINGS_HZ, _READINGS_IN_FRAME, _HOPS_IN_FILTER, _HOPS_IN_MOMENTS = 4, 2, 8, 6
_CYCLES_IN_FILTER, _SHORTEST_FILTER_S = 4.5, 0.5
# Single samples spike to 30 g.
_MOST_G = 6


class BandFrames:
    """A bank of causal Gabor filters of up to 2 s, read four times a second.

    A frame is `frame` samples long, and depends on at most the `reach` samples up to its end.
    """

    def __init__(self, rate_hz: float) -> None:
        self.hop = round(rate_hz / _READINGS_HZ)
        self.frame, self.taps = self.hop * _READINGS_IN_FRAME, self.hop * _HOPS_IN_FILTER
        self.reach = self.taps + max(_TILT_LAGS) * self.frame
        gabors = np.array([self._gabor(hz / rate_hz, round(_SHORTEST_FILTER_S * rate_hz)) for hz in BANDS_HZ])
        gravity, posture = self._taper(self.taps), self._taper(self.taps // 2)
        self.filters = np.vstack([gabors.real, gabors.imag, gravity, posture]).astype(np.float32)

    def _taper(self, length: int) -> np.ndarray:
        """A Hann window over the latest `length` taps, with a sum of 1."""
        window = np.hanning(length + 2)[1:-1]
        return np.r_[np.zeros(self.taps - length), window / window.sum()]

    def _gabor(self, cycles_per_sample: float, shortest: int) -> np.ndarray:
        """A filter that gives a sine's amplitude, and nothing for a constant."""
        taper = self._taper(int(np.clip(_CYCLES_IN_FILTER / cycles_per_sample, shortest, self.taps)))
        wave = np.exp(2j * np.pi * cycles_per_sample * np.arange(self.taps))
        return 2 * taper * (wave - taper @ wave)

    def describe(self, samples: np.ndarray) -> np.ndarray:
        """(COLUMNS, crop, frame) for `samples` (axis, crop, time) in g, which hold whole frames."""
        lead = np.repeat(samples[..., :1], self.taps - self.hop, axis=2)
        padded = _without_spikes(np.concatenate([lead, samples], axis=2))
        strips = np.ascontiguousarray(sliding_window_view(padded, self.taps, axis=2)[:, :, :: self.hop])
        bands = _Bands(self.filters, strips)
        across, last = _by_frame(bands.across), np.s_[_READINGS_IN_FRAME - 1 :: _READINGS_IN_FRAME]
        powers = [_by_frame(bands.along), across, _by_frame(bands.minor_axis())]
        in_phase = _by_frame(bands.in_phase()) / (across + 1e-5)
        latest = strips[:, :, last, -_HOPS_IN_MOMENTS * self.hop :]
        vertical = np.einsum("acft,acf->cft", latest, bands.up[..., last])
        return np.concatenate([*powers, in_phase, _tilts(bands.posture[..., last]), _moments(vertical)])

    def spectra(self, strips: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For `strips` (axis, strip, taps): log powers along and across gravity (strip, band), and gravity's size."""
        bands = _Bands(self.filters, _without_spikes(strips))
        return np.log(np.vstack([bands.along, bands.across]).T + POWER_FLOOR), bands.gravity_g


class _Bands:
    """The readings of `strips` (axis, ..., taps), split along gravity and across it. Powers are (band, ...)."""

    def __init__(self, filters: np.ndarray, strips: np.ndarray) -> None:
        readings = (filters @ strips.reshape(3, -1, strips.shape[-1]).mT).reshape(3, -1, *strips.shape[1:-1])
        waves, gravity = readings[:, : 2 * BANDS], readings[:, -2]
        self.gravity_g = np.sqrt(_dot(gravity, gravity))
        self.up, self.posture = _direction(gravity), _direction(readings[:, -1])
        vertical = _dot(waves, self.up[:, None])
        level = waves - vertical * self.up[:, None]
        # The movement across gravity is an ellipse, given by its real and its imaginary vector.
        real, imaginary = level[:, :BANDS], level[:, BANDS:]
        self._real, self._imaginary, self._mixed = _dot(real, real), _dot(imaginary, imaginary), _dot(real, imaginary)
        self._cosine, self._sine = vertical[:BANDS], vertical[BANDS:]
        self.along, self.across = self._cosine**2 + self._sine**2, self._real + self._imaginary

    def minor_axis(self) -> np.ndarray:
        """The power along the ellipse's minor axis, which is 0 for movement to and fro on a line."""
        between_axes = np.sqrt((self._real - self._imaginary) ** 2 + 4 * self._mixed**2)
        return np.maximum(self.across - between_axes, 0) / 2

    def in_phase(self) -> np.ndarray:
        """The part of the power across gravity that is in phase with the movement along it."""
        cosine, sine = self._cosine, self._sine
        shared = cosine**2 * self._real + sine**2 * self._imaginary + 2 * cosine * sine * self._mixed
        return shared / (self.along + 1e-6)


def _dot(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    return np.einsum("a...,a...->...", first, second)


def _direction(vectors: np.ndarray) -> np.ndarray:
    return vectors / np.sqrt(_dot(vectors, vectors) + 1e-4)


def _without_spikes(samples: np.ndarray) -> np.ndarray:
    """Shorten long vectors. Clipping each axis would depend on how the sensor is turned."""
    samples = samples.astype(np.float32, copy=False)
    return samples * (_MOST_G / np.maximum(np.sqrt(_dot(samples, samples)), _MOST_G))


def _by_frame(readings: np.ndarray) -> np.ndarray:
    return (readings[..., ::2] + readings[..., 1::2]) / _READINGS_IN_FRAME


def _tilts(posture: np.ndarray) -> np.ndarray:
    """The log of how far the direction `posture` (axis, crop, frame) has moved since each of some earlier frames."""
    frames = np.arange(posture.shape[-1])
    changes = (posture - posture[..., np.maximum(frames - lag, 0)] for lag in _TILT_LAGS)
    return np.log(np.sqrt([_dot(change, change) for change in changes]) + 0.03)


def _moments(vertical: np.ndarray) -> np.ndarray:
    """Skewness and kurtosis over the last axis, compressed. They tell the blows of steps from trembling."""
    centred = vertical - vertical.mean(axis=-1, keepdims=True)
    squares, count = centred * centred, vertical.shape[-1]
    variance = squares.mean(axis=-1) + 1e-4
    skewness = np.vecdot(squares, centred) / count / variance**1.5
    kurtosis = np.vecdot(squares, squares) / count / variance**2
    return np.array([np.arcsinh(skewness), np.log1p(kurtosis)])
