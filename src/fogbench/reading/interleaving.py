"""Refuse a table in which the rows of several sensors take turns. It would pass for one sensor at a higher rate."""

import numpy as np

from fogbench.errors import DataError
from fogbench.reading.columns import own_column
from fogbench.reading.rate import rough_period
from fogbench.reading.reader import RecordingFile
from fogbench.reading.rows import Rows
from fogbench.reading.tables import text
from fogbench.schema.channels import by_sensor

_ROWS = 2048
_MOST_SENSORS = 8
_NAMES_OF_SENSORS = {"sensor", "device", "id", "node", "imu", "side", "location", "mac"}
_CAUSE = "the rows of two sensors or more seem to be interleaved. Save a file a sensor"


def refuse_interleaved(file: RecordingFile, opening: Rows) -> None:
    """Judge a recording's first rows, before its clock is repaired."""
    time_s, line = opening.time_s[:_ROWS], int(opening.lines[0])
    shares_stamps = bool((np.diff(time_s) < rough_period(time_s) / 2).sum() > len(time_s) / 4)
    is_split = own_column(file.layout.recording) or own_column(file.layout.subject)
    if shares_stamps and not is_split and (column := _column_that_takes_turns(file)):
        raise DataError(file.file, f"{_CAUSE}, or set `recording.column` to {column!r} in a dataset file", line)
    axes = next(iter(by_sensor(file.layout.channel_names, ["acc"]).values()), [])
    if (
        len(axes) == 3
        and (shares_stamps or file.guessed_axes)
        and _jumps_about(opening.values[:_ROWS, axes], shares_stamps)
    ):
        raise DataError(file.file, _CAUSE, line)


def _column_that_takes_turns(file: RecordingFile) -> str | int | None:
    """A column that keeps changing among a few names. Plain numbers may be a sample's place in its packet."""
    sample = file.opening.head(_ROWS)
    for heading in file.headings:
        values, value_of_row = sample.categories(heading.place + 1)
        takes_turns = (
            1 < len(values) <= _MOST_SENSORS and "" not in values and np.mean(np.diff(value_of_row) != 0) > 0.4
        )
        if takes_turns and (_NAMES_OF_SENSORS & set(heading.words) or not any(map(text.looks_numeric, values))):
            return heading.column
    return None


def _jumps_about(values: np.ndarray, shares_stamps: bool) -> bool:
    """Whether a row resembles one a few places on far more than it does the next."""
    values = values[np.isfinite(values).all(axis=1)].astype(np.float64)
    count = len(values) - _MOST_SENSORS
    if count < 4 * _MOST_SENSORS:
        return False
    lags = range(1, _MOST_SENSORS + 1)
    distances = np.array([np.linalg.norm(values[lag : lag + count] - values[:count], axis=1) for lag in lags])
    to_next, to_nearest = np.median(distances[0]), np.median(distances.min(axis=0))
    # Even steps at a low rate jump about too, so without shared stamps the jumps must be wider.
    least_jump = (0.9 if shares_stamps else 1.5) * np.sqrt(values.var(axis=0).sum())
    return bool(to_next > max(0.1, least_jump, 4 * to_nearest))
