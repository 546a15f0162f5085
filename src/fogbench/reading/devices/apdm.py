"""APDM Opal HDF5: a group a sensor, with microseconds since 1970 in UTC, m/s² and rad/s."""

import re
from bisect import bisect_left
from collections.abc import Iterator
from dataclasses import dataclass
from datetime import UTC, datetime, timedelta

import numpy as np

from fogbench.errors import DataError
from fogbench.reading.contents import Contents
from fogbench.reading.devices.parts import TIME, Columns, as_tables, axes, refusing_damage, zone_of
from fogbench.reading.devices.variables import Array, Name, Variables
from fogbench.reading.raw import RawFile

_KIND = "APDM Opal"
# Where the accelerometer and gyroscope lie in a sensor's group: from version 5 of the format, and before.
_LAYOUTS = [(("Accelerometer",), ("Gyroscope",)), (("Calibrated", "Accelerometers"), ("Calibrated", "Gyroscopes"))]


@dataclass(frozen=True)
class _Sensor:
    label: str
    time_us: Array
    acc: Array
    gyr: Array | None
    utc_offset: str


def read(file: RawFile, variables: Variables, chunk_bytes: int) -> Contents | None:
    """The sensors of an APDM file in parts of about `chunk_bytes`; None if the variables have any other layout.

    Several sensors are put on the clock of the one that recorded longest.
    """
    sensors = list(_sensors(file, variables))
    if not sensors:
        return None
    longest = max(sensors, key=lambda sensor: len(sensor.time_us))
    first_us = int(longest.time_us.rows(0, 1)[0, 0])
    start = datetime(1970, 1, 1, tzinfo=UTC) + timedelta(microseconds=first_us)
    zone = zone_of(longest.utc_offset)
    step = max(2, chunk_bytes // (56 * len(sensors)))

    def parts() -> Iterator[Columns]:
        for row in range(0, len(longest.time_us), step):
            with refusing_damage(file, _KIND):
                time_us = longest.time_us.rows(row, row + step)[:, 0].astype(np.int64)
                part = {TIME: (time_us - first_us) / 1e6}
                for sensor, prefix in zip(sensors, _prefixes(sensors), strict=True):
                    for name, unit, array in (("acc", "m/s2", sensor.acc), ("gyr", "rad/s", sensor.gyr)):
                        if array:
                            own = array.rows(row, row + step) if sensor is longest else _at(time_us, sensor, array)
                            part |= axes(prefix + name, unit, own)
            yield part

    site = sensors[0].label if len(sensors) == 1 and sensors[0].label else None
    return Contents(as_tables(file, parts()), _KIND, start=start.astimezone(zone or UTC), site=site)


def _sensors(file: RawFile, variables: Variables) -> Iterator[_Sensor]:
    arrays, facts = variables.arrays, variables.facts
    groups: list[Name] = [name[:-1] for name in arrays if name[-1] == "Time"]
    for group in groups:
        for acc_name, gyr_name in _LAYOUTS:
            time_us, acc, gyr = (arrays.get((*group, *name)) for name in (("Time",), acc_name, gyr_name))
            is_apdm = group[:1] == ("Sensors",) or "Calibrated" in acc_name
            if not (is_apdm and time_us and acc and time_us.stored.dtype.kind in "iu"):
                continue
            if any((len(array), array.width) != (len(time_us), 3) for array in (acc, gyr) if array):
                raise DataError(file, f"{'/'.join(group)} does not hold three axes for each of its times")
            label = facts.get((*group, "Configuration", "Label 0")) or _listed_label(group[-1], variables)
            offset = facts.get((*group, "Configuration", "Timezone Offset"), "")
            yield _Sensor(str(label), time_us, acc, gyr, str(offset))


def _listed_label(case_id: str, variables: Variables) -> str:
    """Older files list their sensors and labels at the top."""
    ids, labels = (np.atleast_1d(variables.facts.get((key,), [])) for key in ("CaseIdList", "MonitorLabelList"))
    return str(dict(zip(ids, labels, strict=False)).get(case_id, ""))


def _prefixes(sensors: list[_Sensor]) -> list[str]:
    if len(sensors) == 1:
        return [""]
    labels = [" ".join(re.findall(r"[a-z0-9]+", sensor.label.lower())) for sensor in sensors]
    return [f"{label} " if label and labels.count(label) == 1 else f"sensor{at} " for at, label in enumerate(labels, 1)]


def _at(wanted_us: np.ndarray, sensor: _Sensor, array: Array) -> np.ndarray:
    """The sensor's samples nearest to these times; NaN where it has none within a sample's period."""
    clock = sensor.time_us
    first, last = (
        bisect_left(range(len(clock)), moment, key=lambda row: int(clock.rows(row, row + 1)[0, 0]))
        for moment in (wanted_us.min(), wanted_us.max())
    )
    first, last = max(0, first - 2), last + 2
    own_us = clock.rows(first, last)[:, 0].astype(np.int64)
    nearest = np.searchsorted((own_us[1:] + own_us[:-1]) / 2, wanted_us)
    is_near = np.abs(own_us[nearest] - wanted_us) < 0.75 * np.median(np.diff(own_us))
    return np.where(is_near[:, None], array.rows(first, last)[nearest], np.nan)
