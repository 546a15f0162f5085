"""Band powers, the freeze index, and the general features that the tree models use."""

import numpy as np
from scipy import fft

from fogbench.schema.channels import parts
from fogbench.windows.window_set import WindowSet

LOCOMOTION_HZ = (0.5, 3.0)
FREEZE_HZ = (3.0, 8.0)
BANDS_HZ = [LOCOMOTION_HZ, FREEZE_HZ, (0.5, 1.5), (1.5, 3.0), (3.0, 5.0), (5.0, 8.0), (8.0, 16.0), (16.0, 32.0)]
# Below the noise of any sensor, in squared units; it keeps logarithms finite.
FLOOR = 1e-9


def power_spectrum(centred: np.ndarray) -> np.ndarray:
    """One-sided power along the last axis; it sums to the mean square."""
    samples = centred.shape[-1]
    spectrum = fft.rfft(centred)
    power = (spectrum.real**2 + spectrum.imag**2) * np.float32(2 / samples**2)
    if samples % 2 == 0:
        power[..., -1] /= 2
    return power


def band_matrix(samples: int, rate_hz: float, bands: list[tuple[float, float]]) -> np.ndarray:
    """Weights (frequency bin, band) that sum the spectrum of `samples` samples into `bands`, given in Hz.

    A bin on a band's edge counts by the part of it that lies inside.
    """
    hz, half_bin = fft.rfftfreq(samples, 1 / rate_hz)[:, None], rate_hz / samples / 2
    low, high = np.array(bands).T
    inside = np.minimum(hz + half_bin, high) - np.maximum(hz - half_bin, low)
    return np.clip(inside / (2 * half_bin), 0, 1).astype(np.float32)


def time_last(values: np.ndarray) -> np.ndarray:
    """Turn (window, time, channel) into a contiguous (window, channel, time)."""
    return np.ascontiguousarray(values.transpose(0, 2, 1))


def freeze_index(windows: WindowSet) -> np.ndarray:
    """Two columns: the freeze index, and the power of the freeze and locomotion bands together (g²).

    They are taken of the first vertical acceleration, or else of the first acceleration.
    """
    axes = {at: parts(name)[2] for at, name in enumerate(windows.signals.channels) if parts(name)[1] == "acc"}
    column = next((at for at, axis in axes.items() if axis == "vertical"), next(iter(axes)))

    def extract(values: np.ndarray) -> np.ndarray:
        axis = values[:, :, column]
        bands = band_matrix(axis.shape[1], windows.signals.rate_hz, [LOCOMOTION_HZ, FREEZE_HZ])
        locomotion, freeze = (power_spectrum(axis - axis.mean(axis=1, keepdims=True)) @ bands).T
        return np.column_stack([freeze / (locomotion + FLOOR), freeze + locomotion])

    return windows.map(extract)


def band_features(windows: WindowSet) -> np.ndarray:
    """14 values a channel: log power in 8 bands, log freeze index, mean, spread, range, peak and entropy."""
    rate_hz = windows.signals.rate_hz

    def extract(values: np.ndarray) -> np.ndarray:
        series = time_last(values)
        mean = series.mean(axis=-1)
        power = power_spectrum(series - mean[..., None])
        total = power.sum(axis=-1)
        bands = np.log(power @ band_matrix(series.shape[-1], rate_hz, BANDS_HZ) + FLOOR)
        share = power / (total[..., None] + FLOOR)
        others = [
            bands[..., 1] - bands[..., 0],
            mean,
            np.sqrt(total),
            np.ptp(series, axis=-1),
            power.argmax(axis=-1) * rate_hz / series.shape[-1],
            -(share * np.log(share + FLOOR)).sum(axis=-1),
        ]
        return np.concatenate([bands, np.stack(others, axis=-1)], axis=-1).reshape(len(values), -1)

    return windows.map(extract)
