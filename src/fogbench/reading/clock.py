"""Read a time column and hold it against the configured rate."""

import numpy as np
import pyarrow as pa

from fogbench.reading.tables.table import Table
from fogbench.schema.dataset import Column, TimeUnit

RATE_TOLERANCE = 0.02
_PER_SECOND = {"s": 1.0, "ms": 1e3, "us": 1e6, "ns": 1e9}


def is_clock(table: Table, column: Column) -> bool:
    """Whether the column holds dates or times of day rather than numbers."""
    cells = table.columns[table.position(column)]
    return pa.types.is_temporal(cells.type) or any(":" in str(cell) for cell in cells[:5].to_pylist())


def seconds(table: Table, column: Column, unit: TimeUnit, rate_hz: float | None) -> np.ndarray:
    if is_clock(table, column):
        return _clock_seconds(table, column)
    return table.numbers(column) / (rate_hz or 1.0 if unit == "samples" else _PER_SECOND[unit])


def _clock_seconds(table: Table, column: Column) -> np.ndarray:
    """ISO 8601 moments as seconds since 1970; [h:]mm:ss as seconds since zero."""
    import pandas as pd

    cells = pd.Series(table.strings(column), dtype="str").str.replace(",", ".")
    if cells.str.match(r"\d{4}-").any():
        spans = pd.to_datetime(cells, format="ISO8601", utc=True, errors="coerce") - pd.Timestamp(0, tz="UTC")
    else:
        spans = pd.to_timedelta(cells.where(cells.str.count(":") != 1, "0:" + cells), errors="coerce")
    unreadable = np.flatnonzero(spans.isna() & (cells != ""))
    if len(unreadable):
        row = int(unreadable[0])
        raise table.error(row, f"'{cells[row]}' is not a number, an ISO 8601 date or hh:mm:ss")
    return spans.dt.total_seconds().to_numpy()


def checked_rate(table: Table, rows: np.ndarray, time_s: np.ndarray, rate_hz: float | None) -> float:
    """The rate of `time_s`, which stood on `rows` of the table. Time must advance, at the given rate."""
    known = np.isfinite(time_s)
    rows, steps = rows[known], np.diff(time_s[known])
    if (steps <= 0).any():
        at = int(np.argmax(steps <= 0))
        cause = "time runs backwards" if steps[at] < 0 else "time stands still (a repeated row?)"
        raise table.error(rows[at + 1], f"{cause} from line {table.lines[rows[at]]} to this line")
    if len(steps) == 0:
        if rate_hz is None:
            raise table.error(0, "too few times to tell the rate; set `rate_hz`")
        return rate_hz
    # Rounded clocks tick unevenly (15, 16, 16 ms), so average the steps that are not gaps.
    measured = 1 / float(steps[steps < 1.75 * np.median(steps)].mean())
    if rate_hz is None:
        return float(round(measured)) if abs(measured / max(1, round(measured)) - 1) < 1e-3 else round(measured, 3)
    if abs(measured / rate_hz - 1) > RATE_TOLERANCE + 1 / len(steps) / 4:
        raise table.error(rows[1], f"the times give a rate of {measured:.4g} Hz, but the config says {rate_hz:g} Hz")
    return rate_hz
