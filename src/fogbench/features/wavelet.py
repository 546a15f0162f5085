"""The wavelet features of ashour2020 and thu2021."""

import numpy as np
import pywt
from scipy import fft

from fogbench.windows.window_set import WindowSet


def dwt_fft_features(windows: WindowSet, wavelet: str) -> np.ndarray:
    """15 values a channel: five statistics each of approximation, detail and FFT magnitude."""

    def extract(values: np.ndarray) -> np.ndarray:
        series = values.transpose(0, 2, 1).astype(np.float64)
        statistics = []
        for coefficients in (*pywt.dwt(series, wavelet, axis=-1), np.abs(fft.fft(series))):
            energy = coefficients**2
            variance = coefficients.var(axis=-1, ddof=min(1, coefficients.shape[-1] - 1))
            statistics += [variance, coefficients.max(-1), coefficients.min(-1), energy.max(-1), energy.min(-1)]
        return np.stack(statistics, axis=-1).reshape(len(values), -1)

    return windows.map(extract)


def haar_features(windows: WindowSet, levels: int, magnitudes: bool = False) -> np.ndarray:
    """The Haar image without its repeats.

    The image repeats each coefficient over the samples that it spans. Scaling it by the root of that
    span instead gives the same distances between windows from `levels + 1` times fewer values.
    `magnitudes` keeps only the size of the details, which depends less on posture and on the phase of a step.
    """

    def extract(values: np.ndarray) -> np.ndarray:
        bands = pywt.wavedec(values, "haar", level=levels, axis=1)
        bands = [np.abs(band) for band in bands[1:]] if magnitudes else bands
        scaled = [band * np.sqrt(values.shape[1] / band.shape[1], dtype=np.float32) for band in bands]
        return np.concatenate(scaled, axis=1).reshape(len(values), -1)

    return windows.map(extract)
