"""One vocabulary of sensors, units and channel names for all datasets."""

import math
import re
from collections.abc import Iterable, Sequence

from fogbench.errors import ConfigError, unknown

# The first unit of each sensor is the one that cleaned data is stored in.
UNITS: dict[str, dict[str, float]] = {
    "acc": {"g": 1.0, "mg": 1e-3, "m/s2": 1 / 9.80665, "m/s^2": 1 / 9.80665, "m/s²": 1 / 9.80665},
    "gyr": {"deg/s": 1.0, "rad/s": 180 / math.pi},
    "force": {"N": 1.0},
    "pressure": {"kPa": 1.0, "Pa": 1e-3, "psi": 6.894757, "N/cm2": 10.0},
    "load": {"raw": 1.0},
}
INERTIAL = ("acc", "gyr")
AXES = ("forward", "vertical", "lateral")
SITE_ALIASES = {"shank": "ankle", "knee": "thigh", "lowerback": "trunk", "hip": "trunk", "waist": "trunk"}


def parts(channel: str) -> tuple[str, str, str]:
    """Site, sensor and axis of a name such as `ankle_acc_vertical`."""
    site, sensor, axis = channel.rsplit("_", 2)
    return site, sensor, axis


def stored_unit(channel: str) -> str:
    """The unit in which cleaned data holds this channel, such as `g` for an acceleration."""
    return next(iter(UNITS[parts(channel)[1]]))


def unit_factor(sensor: str, unit: str) -> float | None:
    """What turns values in `unit` into the stored unit; None for an unknown one. Raw counts are such as `g/4096`."""
    if counts := re.fullmatch(r"(.+)/([1-9]\d*\.?\d*)", unit):
        factor = UNITS[sensor].get(counts[1])
        return factor and factor / float(counts[2])
    return UNITS[sensor].get(unit)


def canonical(name: str) -> str:
    """A site or channel name in lower case, with the site's usual name: `Shank_acc` is `ankle_acc`."""
    site, separator, rest = name.lower().replace("lower_back", "lowerback").partition("_")
    return SITE_ALIASES.get(site, site) + separator + rest


def by_sensor(channels: Sequence[str], kinds: Iterable[str] = INERTIAL) -> dict[str, list[int]]:
    """Column numbers of each physical sensor, such as `ankle_acc`."""
    groups: dict[str, list[int]] = {}
    for column, channel in enumerate(channels):
        site, sensor, _ = parts(channel)
        if sensor in kinds:
            groups.setdefault(f"{site}_{sensor}", []).append(column)
    return groups


def accelerometers(channels: Sequence[str]) -> list[list[str]]:
    """The three channels of each accelerometer that has all its axes."""
    sensors = by_sensor(channels, ["acc"]).values()
    return [[channels[column] for column in columns] for columns in sensors if len(columns) == len(AXES)]


def rotation_planes(channels: Sequence[str]) -> list[tuple[int, int]] | None:
    """The vertical and lateral column of each inertial sensor; None if a sensor lacks one."""
    planes = []
    for columns in by_sensor(channels).values():
        axes = {parts(channels[column])[2]: column for column in columns}
        if not {"vertical", "lateral"} <= set(axes):
            return None
        planes.append((axes["vertical"], axes["lateral"]))
    return planes or None


def select(channels: Sequence[str], sensors: Sequence[str] | None, axes: Sequence[str] | None) -> list[str]:
    """The channels named by site (`ankle`), kind (`acc`), both (`ankle_acc`) or in full."""

    def names(channel: str) -> set[str]:
        site, sensor, _ = parts(channel)
        return {site, sensor, f"{site}_{sensor}", channel}

    chosen = list(channels)
    if sensors is not None:
        known = set().union(*map(names, channels))
        for sensor in sensors:
            if canonical(sensor) not in known:
                raise unknown("sensor", sensor, known - set(channels))
        chosen = [channel for channel in chosen if names(channel) & set(map(canonical, sensors))]
    if axes is not None:
        known = {parts(channel)[2] for channel in chosen}
        for axis in axes:
            if axis not in known:
                raise unknown("axis", axis, known)
        chosen = [channel for channel in chosen if parts(channel)[2] in axes]
    if not chosen:
        raise ConfigError("`sensors` and `axes` leave no channel.")
    return chosen
