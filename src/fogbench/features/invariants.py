"""Features of a short stretch of signal that do not change when a sensor is turned."""

from functools import cache

import numpy as np
from scipy import fft

from fogbench.features.spectral import FREEZE_HZ, LOCOMOTION_HZ, band_matrix

_FINE_HZ = [(0.25, 1.25), (1.25, 2.25), (2.25, 3.5), (3.5, 5.5), (5.5, 8.5), (8.5, 14.0), (14.0, 28.0)]
_GAIT_HZ = 12
_NOISE = 1e-5


class Invariants:
    """Spectra and spreads of samples shaped (moment, sensor, axis, time), from which the features are taken.

    Movement is split into that along gravity (`upright`) and the rest (`level`). `gravity_from` gives, for each sensor,
    the sensor whose mean points along gravity.
    """

    def __init__(self, samples: np.ndarray, gravity_from: list[int], rate_hz: float) -> None:
        self.width = samples.shape[-1]
        taper, bands, self.hz = _constants(self.width, rate_hz)
        mean = samples.mean(axis=-1)
        up = mean[:, gravity_from]
        up /= np.sqrt(np.vecdot(up, up))[..., None] + 1e-9
        self.steady, self.centred = np.vecdot(mean, up), samples - mean[..., None]
        self.square = np.einsum("msat,msat->mst", self.centred, self.centred)
        self.spread = self.square.mean(axis=-1) + _NOISE

        # Real and imaginary parts side by side, so that sums over axes are plain products.
        spectrum = fft.rfft(self.centred * taper).view(np.float32)
        pairs = np.stack([np.einsum("msaf,msaf->msf", spectrum, spectrum), (up[:, :, None] @ spectrum)[:, :, 0] ** 2])
        self.spectra = pairs[..., 0::2] + pairs[..., 1::2]
        whole, upright = self.spectra @ bands
        self.whole, self.upright, self.level = np.log(np.array([whole, upright, (whole - upright).clip(0)]) + _NOISE)
        self.power = np.log(self.spectra[0].sum(axis=-1) + _NOISE)
        self.centroid, self.entropy = self._shape()

    def _shape(self) -> tuple[np.ndarray, np.ndarray]:
        """Centroid and entropy of the spectrum of gait: of all movement, then of the vertical."""
        share = self.spectra[..., 1 : len(self.hz) + 1] + np.float32(_NOISE / len(self.hz))
        share /= share.sum(axis=-1, keepdims=True)
        return share @ self.hz, -np.vecdot(share, np.log(share))

    def core(self) -> np.ndarray:
        """The features that are also followed over time, as (moment, sensor, feature).

        The first is the log power of locomotion.
        """
        whole, upright, centroid, entropy = self.whole, self.upright, self.centroid, self.entropy
        freeze_indices = [bands[..., 1] - bands[..., 0] for bands in (whole, upright, self.level)]
        jolts = np.logaddexp(whole[..., -2], whole[..., -1]) - self.power
        peakedness = np.log(np.vecdot(self.square, self.square) / self.width / self.spread**2 + 1)
        others = [*freeze_indices, jolts, *centroid, entropy[0], peakedness, np.log(np.abs(self.steady) + 0.01)]
        return np.concatenate([whole[..., :3], upright[..., :2], np.stack(others, axis=-1)], axis=-1)

    def details(self) -> np.ndarray:
        """Further features, which are taken of the window alone, as (moment, sensor, feature)."""
        centred, square, half = self.centred, self.square, self.width // 2
        swing = centred[..., half:].mean(axis=-1) - centred[..., :half].mean(axis=-1)
        # Sorting is several times as fast as `np.median`, and gives the peak too.
        ranked = np.sort(square)
        median = (ranked[..., (self.width - 1) // 2] + ranked[..., half]) / 2
        sizes = [ranked[..., -1], median, np.vecdot(swing, swing)]
        growth = np.log((square[..., half:].mean(-1) + _NOISE) / (square[..., :half].mean(-1) + _NOISE))
        along_one_line = ((centred @ centred.mT / self.width) ** 2).sum(axis=(-1, -2)) / self.spread**2
        others = [self.power, self.entropy[1], *np.log(np.array(sizes) + _NOISE), growth, along_one_line]
        shares = [bands[..., 2:] - self.power[..., None] for bands in (self.upright, self.level)]
        return np.concatenate([np.stack(others, axis=-1), *shares], axis=-1)


@cache
def _constants(width: int, rate_hz: float) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """A taper that is flat in the middle, so the last samples still count; the bands; the frequencies of gait."""
    edge = np.minimum(np.arange(width) + 0.5, np.arange(width)[::-1] + 0.5) / (width / 8)
    taper = np.sin(np.minimum(edge, 1) * np.pi / 2) ** 2 * np.sqrt(2) / width
    hz = fft.rfftfreq(width, 1 / rate_hz).astype(np.float32)
    bands = band_matrix(width, rate_hz, [LOCOMOTION_HZ, FREEZE_HZ, *_FINE_HZ])
    return taper.astype(np.float32), bands, hz[(hz > 0) & (hz <= _GAIT_HZ)]
