import numpy as np
import pytest
import pywt
import torch
from helpers import all_windows, make_signals
from scipy.signal import periodogram
from scipy.spatial.distance import pdist

from fogbench.features.spectral import band_features, freeze_index
from fogbench.features.wavelet import dwt_fft_features, haar_features
from fogbench.models.networks.haar import haar_image

NOISE = np.random.default_rng(0).normal(size=(512, 3))


def windows_of(values, length):
    return all_windows(make_signals([("S", np.zeros(len(values)))], values), length)


def test_the_freeze_index_of_two_sines_is_their_power_ratio():
    time_s = np.arange(256) / 64
    values = NOISE[:256].copy()
    values[:, 1] = 1 + 0.2 * np.sin(2 * np.pi * 1.5 * time_s) + 0.6 * np.sin(2 * np.pi * 5 * time_s)
    np.testing.assert_allclose(freeze_index(windows_of(values, 256)), [[0.6**2 / 0.2**2, (0.6**2 + 0.2**2) / 2]], 1e-4)


def test_band_powers_equal_the_integral_of_scipys_periodogram():
    features = band_features(windows_of(NOISE, 128)).reshape(4, 3, 14)
    series = NOISE[128:256, 2]
    hz, density = periodogram(series, 64)
    for at, (low, high) in enumerate([(0.5, 3), (3, 8)]):
        band = (hz >= low) & (hz <= high)
        assert np.exp(features[1, 2, at]) == pytest.approx(np.trapezoid(density[band], hz[band]), rel=1e-4)
    np.testing.assert_allclose(
        features[1, 2, 9:13], [series.mean(), series.std(), np.ptp(series), hz[density.argmax()]], 1e-4
    )


def test_a_stuck_sensor_has_finite_features():
    assert np.isfinite(band_features(windows_of(np.ones((128, 3)), 128))).all()


def test_the_fifteen_features_of_a_worked_example():
    # For 1, 3, 2, 6: approximation (4, 8)/√2, detail (-2, -4)/√2, FFT magnitudes 12, √10, 6, √10.
    values = np.array([1, 3, 2, 6])[:, None] * np.ones(3)
    root2, root10 = np.sqrt([2, 10])
    expected = [4, 8 / root2, 4 / root2, 32, 8]
    expected += [1, -2 / root2, -4 / root2, 8, 2]
    expected += [(200 - (18 + 2 * root10) ** 2 / 4) / 3, 12, root10, 144, 10]
    np.testing.assert_allclose(dwt_fft_features(windows_of(values, 0), "haar"), [expected * 3], rtol=1e-6)


def test_the_haar_image_holds_pywavelets_coefficients():
    image = haar_image(torch.tensor(NOISE[None, :128]), 6)[0].numpy()
    for band, coefficients in zip(image, pywt.wavedec(NOISE[:128], "haar", level=6, axis=0)[::-1], strict=True):
        np.testing.assert_allclose(band, np.repeat(coefficients, 128 // len(coefficients), axis=0), atol=1e-12)


def test_haar_magnitudes_ignore_posture_and_sign():
    upright, turned = (haar_features(windows_of(values, 128), 6, magnitudes=True) for values in (NOISE, 1 - NOISE))
    assert upright.std() > 0
    np.testing.assert_allclose(upright, turned, atol=1e-4)


def test_compact_haar_features_keep_the_distances_between_images():
    windows = windows_of(NOISE, 128)
    images = haar_image(torch.tensor(windows.values()), 6).flatten(1)
    np.testing.assert_allclose(pdist(haar_features(windows, 6)), pdist(images), rtol=1e-5)
