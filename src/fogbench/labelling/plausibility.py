"""Catch recordings whose units are not those that their format states."""

import numpy as np

from fogbench.errors import DataError
from fogbench.schema.channels import by_sensor

_GRAVITY_G = (0.5, 2.0)
_MOST_DEG_S = 5000
# A limb that moves this much turns faster than this; the same turn in rad/s would not.
_MOVING_G, _LEAST_DEG_S = 0.2, 12
_SAMPLE_EVERY = 53


class UnitCheck:
    """Judges a thinned sample of the whole recording, so a rest at its start does not decide."""

    def __init__(self, channels: list[str]) -> None:
        self.sensors = by_sensor(channels)
        self.channels = channels
        self.kept: list[np.ndarray] = []
        self.seen = 0

    def add(self, values: np.ndarray) -> None:
        thinned = values[-self.seen % _SAMPLE_EVERY :: _SAMPLE_EVERY]
        self.kept.append(thinned[np.isfinite(thinned).all(axis=1)].astype(np.float64))
        self.seen += len(values)

    def judge(self, file: object) -> list[str]:
        """Raise for implausible units; return warnings about sensors that give no signal."""
        values = np.concatenate(self.kept)
        if len(values) < 2:
            return []
        sizes = {sensor: np.linalg.norm(values[:, columns], axis=1) for sensor, columns in self.sensors.items()}
        for sensor, columns in self.sensors.items():
            size = sizes[sensor]
            if not np.ptp(values[:, columns], axis=0).any() and not size.any():
                raise DataError(file, f"the sensor {sensor} is missing: its columns are zero throughout")
            if sensor.endswith("_acc"):
                sees_gravity = any(self.channels[column].endswith("_vertical") for column in columns)
                typical = float(np.median(size))
                if typical > _GRAVITY_G[1] or (sees_gravity and typical < _GRAVITY_G[0]):
                    raise DataError(file, _advice(f"{sensor} comes to {typical:.3g} g where gravity gives about 1"))
            else:
                fastest, beside = float(np.quantile(size, 0.99)), sizes.get(sensor.removesuffix("gyr") + "acc")
                moving = beside is not None and np.quantile(np.abs(beside - np.median(beside)), 0.9) > _MOVING_G
                if fastest > _MOST_DEG_S or (moving and fastest < _LEAST_DEG_S):
                    raise DataError(file, _advice(f"{sensor} peaks at {fastest:.3g} deg/s"))
        return [f"{sensor} never changes" for sensor, size in sizes.items() if not np.ptp(size)]


def _advice(finding: str) -> str:
    return f"implausible units: {finding}. State the file's real units in a dataset file and pass it as --format"
