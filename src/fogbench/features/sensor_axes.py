"""Inertial channels as sensors of three axes each."""

from collections.abc import Sequence

import numpy as np

from fogbench.schema.channels import AXES, by_sensor, parts

# Gyroscopes are brought to the size of accelerations in g, so that one noise floor serves both.
_SCALE = {"acc": 1.0, "gyr": 0.005}


class SensorAxes:
    """`matrix @ channels` gives (sensor, axis), with zeros for an axis that the data lacks."""

    def __init__(self, channels: Sequence[str]) -> None:
        columns = by_sensor(channels)
        self.sensors = list(columns)
        self.matrix = np.zeros((len(columns), len(AXES), len(channels)), np.float32)
        for at, own in enumerate(columns.values()):
            for column in own:
                _, kind, axis = parts(channels[column])
                self.matrix[at, AXES.index(axis), column] = _SCALE[kind]
        self.present = self.matrix.any(axis=2)
        self.is_gyroscope = np.array([sensor.endswith("_gyr") for sensor in self.sensors])
        beside = [f"{sensor.rpartition('_')[0]}_acc" for sensor in self.sensors]
        # For each sensor, the one that tells it where gravity points.
        self.gravity_from = [self.sensors.index(name) if name in columns else at for at, name in enumerate(beside)]

    def series(self, values: np.ndarray) -> np.ndarray:
        """Turn `values` (sample, channel) into (sensor, axis, time)."""
        return (self.matrix.reshape(-1, values.shape[1]) @ values.T).reshape(len(self.sensors), len(AXES), -1)
