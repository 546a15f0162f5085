"""Read a time column as seconds."""

from datetime import UTC, datetime, timedelta, timezone

import numpy as np
import pyarrow as pa

from fogbench.reading import moments
from fogbench.reading.tables.table import Table
from fogbench.schema.columns import ClockUnit, Time
from fogbench.schema.lookup import Column

PER_SECOND = {"s": 1.0, "ms": 1e3, "us": 1e6, "ns": 1e9, "min": 1 / 60, "h": 1 / 3600, "days": 1 / moments.DAY_S}
# A number of seconds in this range is taken for a date, from 1973 to 2100.
SINCE_1970_S = (1e8, 4.1e9)
# The day number of 1 January 1970 in spreadsheets and in MATLAB.
_DAY_ZEROS = (25_569, 719_529)
_QUARTER_HOUR_S = 900


def is_clock(table: Table, column: Column) -> bool:
    """Whether the column holds dates or times of day rather than numbers."""
    cells = table.columns[table.position(column)]
    return pa.types.is_temporal(cells.type) or any(":" in str(cell) for cell in cells[:5].to_pylist())


def seconds(table: Table, column: Column, unit: ClockUnit, rate_hz: float | None) -> np.ndarray:
    """A column of clock times, or of numbers in `unit`, as seconds. Dates count from 1970."""
    if is_clock(table, column):
        return moments.read_moments(table, column).seconds
    return _scaled(table.numbers(column), unit, rate_hz)


def _scaled(numbers: np.ndarray, unit: ClockUnit, rate_hz: float | None) -> np.ndarray:
    if isinstance(unit, float):
        return numbers * unit
    return numbers / (rate_hz or 1.0 if unit == "samples" else PER_SECOND[unit])


class TimeColumn:
    """Reads the times of every part of a file in the way that its opening rows show."""

    def __init__(self, opening: Table, time: Time, rate_hz: float | None) -> None:
        self._time, self._rate_hz = time, rate_hz
        self.is_clock = is_clock(opening, time.known_column)
        self._first_date = moments.first_date_in(opening, time.known_column) if self.is_clock else None
        self._day_zero_s = 0.0
        # Seconds a tick, if the column counts samples.
        self.tick_s = 1 / rate_hz if time.unit == "samples" and rate_hz and not self.is_clock else None
        if self.is_clock:
            found = moments.read_moments(opening, time.known_column, time.date_order)
            self.start, self.guessed_order = found.start, found.guessed_order
        else:
            self.start, self.guessed_order = self._start_of_numbers(opening), None

    def seconds(self, table: Table) -> np.ndarray:
        """The file's own reading of each row: since 1970 for dates, NaN for an empty cell."""
        column = self._time.known_column
        if self.is_clock:
            return moments.read_moments(table, column, self._time.date_order, self._first_date).seconds
        with np.errstate(over="ignore"):
            time_s = _scaled(table.numbers(column), self._time.unit, self._rate_hz) - self._day_zero_s
        return np.where(np.isfinite(time_s), time_s, np.nan)

    @property
    def is_wall_clock(self) -> bool:
        """Whether the times are local ones, which summer time can shift."""
        return (self.start is not None and self.start.tzinfo is None) or (self.is_clock and self.start is None)

    def _start_of_numbers(self, opening: Table) -> datetime | None:
        first_s = float(self.seconds(opening.head(1))[0])
        if self._time.unit != "days":
            return moments.as_datetime(first_s, UTC) if SINCE_1970_S[0] < first_s < SINCE_1970_S[1] else None
        for day_zero in _DAY_ZEROS:
            if SINCE_1970_S[0] < first_s - day_zero * moments.DAY_S < SINCE_1970_S[1]:
                self._day_zero_s = day_zero * moments.DAY_S
                return moments.as_datetime(first_s - self._day_zero_s, None)
        return None


def best_start(by_time_column: datetime | None, local: datetime | None) -> datetime | None:
    """The first sample's moment. A file that gives it in UTC and in local time thereby tells its zone."""
    if by_time_column is None or local is None or by_time_column.tzinfo is not UTC:
        return by_time_column or local
    if local.tzinfo:
        return by_time_column.astimezone(local.tzinfo)
    ahead_s = (local.replace(tzinfo=UTC) - by_time_column).total_seconds()
    offset = timedelta(seconds=round(ahead_s / _QUARTER_HOUR_S) * _QUARTER_HOUR_S)
    return by_time_column.astimezone(timezone(offset)) if abs(offset) <= timedelta(hours=14) else by_time_column
