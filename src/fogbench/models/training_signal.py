"""What a model's training signal was like, in a few numbers that its bundle keeps, and how far a new one is from it."""

from dataclasses import dataclass
from typing import Any, Self

import numpy as np

from fogbench.features.spectral import band_matrix, power_spectrum, time_last
from fogbench.schema.channels import AXES, by_sensor
from fogbench.windows.window_set import WindowSet

# They end below what a recording at 40 Hz still holds.
_BANDS_HZ = [(0.5, 1.5), (1.5, 3.0), (3.0, 5.0), (5.0, 8.0), (8.0, 12.0), (12.0, 16.0)]
_NOISE_G2 = 1e-5
# A wearer who moves this much is likely upright, and a window that does not says little of what was recorded.
_MOVING_G = 0.05
_MOST_WINDOWS, _LEAST_WINDOWS, _MOST_DIRECTIONS = 1000, 10, 64
# Differences in log power below about a fifth do not count, however alike the training windows were.
_LEAST_VARIANCE = 0.05
_USUAL_SHARE = 0.995


@dataclass(frozen=True)
class MovingWindows:
    """One accelerometer in the windows in which it moves."""

    # Their places among all windows.
    rows: np.ndarray
    # The unit vector of each one's mean, as (window, axis), on forward, vertical and lateral.
    gravity: np.ndarray
    # The logarithm of the power in each band, as (window, band).
    spectrum: np.ndarray


def moving_windows(windows: WindowSet) -> dict[str, MovingWindows]:
    """Those of each accelerometer that has all three axes, by its name, such as `ankle_acc`."""
    channels, found = windows.signals.channels, {}
    whole = [sensor for sensor, columns in by_sensor(channels, ["acc"]).items() if len(columns) == len(AXES)]
    if not (whole and windows.width and len(windows)):
        return {}
    samples = time_last(windows.values())
    bands = band_matrix(windows.width, windows.signals.rate_hz, _BANDS_HZ)
    for sensor in whole:
        own = samples[:, [channels.index(f"{sensor}_{axis}") for axis in AXES]]
        mean = own.mean(axis=2)
        power = power_spectrum(own - mean[..., None]).sum(axis=1)
        rows = np.flatnonzero(power.sum(axis=1) > _MOVING_G**2)
        found[sensor] = MovingWindows(rows, _unit(mean[rows]), np.log(power[rows] @ bands + _NOISE_G2))
    return found


@dataclass(frozen=True)
class TrainingSignal:
    """One accelerometer of the training data, while its wearers moved."""

    # Where gravity lay for each person, as (person, axis).
    gravity: np.ndarray
    # The mean and covariance of the spectra, and the Mahalanobis distance within which nearly all of them lay.
    mean: np.ndarray
    covariance: np.ndarray
    usual_distance: float

    @classmethod
    def of(cls, moving: MovingWindows, people: np.ndarray) -> Self:
        """`people` has a number for each of the moving windows."""
        gravity = [np.median(moving.gravity[people == each], axis=0) for each in np.unique(people)[:_MOST_DIRECTIONS]]
        covariance = np.cov(moving.spectrum.T) + _LEAST_VARIANCE * np.eye(len(_BANDS_HZ))
        mean = moving.spectrum.mean(axis=0, dtype=float)
        usual_distance = np.quantile(_mahalanobis(moving.spectrum - mean, covariance), _USUAL_SHARE)
        return cls(_unit(np.array(gravity, float)), mean, covariance, float(usual_distance))

    @classmethod
    def from_json(cls, stored: dict[str, Any]) -> Self:
        gravity, mean, covariance = (np.array(stored[name], float) for name in ("gravity", "mean", "covariance"))
        bands = len(_BANDS_HZ)
        shaped = gravity.reshape(-1, len(AXES)), mean.reshape(bands), covariance.reshape(bands, bands)
        return cls(*shaped, float(stored["usual_distance"]))

    def as_json(self) -> dict[str, Any]:
        return {name: np.round(value, 3).tolist() for name, value in vars(self).items()}

    def is_unusual(self, spectrum: np.ndarray) -> np.ndarray:
        """For each row of a MovingWindows' `spectrum`, whether it lies outside those of training."""
        return _mahalanobis(spectrum - self.mean, self.covariance) > self.usual_distance


def describe_training(windows: WindowSet) -> dict[str, dict[str, Any]]:
    """For bundle.json: the TrainingSignal of each whole accelerometer that moves in these windows."""
    sample = windows.sample(_MOST_WINDOWS, seed=0)
    return {
        sensor: TrainingSignal.of(moving, sample.subjects[moving.rows]).as_json()
        for sensor, moving in moving_windows(sample).items()
        if len(moving.rows) >= _LEAST_WINDOWS
    }


def degrees_from_nearest(directions: np.ndarray, known: np.ndarray) -> np.ndarray:
    """The angle between each of the unit vectors `directions` and the nearest of those that are `known`."""
    return np.degrees(np.arccos((directions @ known.T).max(axis=1).clip(-1, 1)))


def _unit(vectors: np.ndarray) -> np.ndarray:
    return vectors / (np.linalg.norm(vectors, axis=1, keepdims=True) + 1e-9)


def _mahalanobis(deviations: np.ndarray, covariance: np.ndarray) -> np.ndarray:
    return np.sqrt(np.vecdot(deviations, np.linalg.solve(covariance, deviations.T).T))
