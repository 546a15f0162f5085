"""Read a new recording in parts, in the layout of a known dataset or with fogbench's own column names."""

import re
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import chain
from pathlib import Path

import numpy as np

from fogbench.datasets import tabular
from fogbench.errors import DataError
from fogbench.reading import clock
from fogbench.reading.tables.header import Expectation
from fogbench.reading.tables.streaming import read_table_in_parts
from fogbench.reading.tables.table import Table
from fogbench.reading.tables.text import fold_heading
from fogbench.schema.channels import AXES, INERTIAL, by_sensor, stored_unit
from fogbench.schema.dataset import Channel, Dataset, Lookup, Time

_TIME = "time_s"
_CHANNEL_NAME = rf"\w+({'|'.join(INERTIAL)})({'|'.join(AXES)})"
_RATE_ROWS = 4096
_PEEK_BYTES = 2**16


@dataclass(frozen=True)
class Part:
    time_s: np.ndarray
    values: np.ndarray
    rate_hz: float


def own_layout(channels: list[str]) -> Dataset:
    """A `time_s` column, and a column for each channel under its own name, in g and deg/s."""
    named = {channel: Channel(column=channel, unit=stored_unit(channel)) for channel in channels}
    return Dataset(files=["*"], subject=Lookup(column="subject"), time=Time(column=_TIME), channels=named)


def likely_layouts(path: Path, trained_on: list[Dataset], channels: list[str]) -> list[Dataset]:
    """A layout that takes columns by number would also take a file with fogbench's names, and misread it."""
    own = own_layout(channels)
    try:
        header = next(read_table_in_parts(path, _expectation(own), _PEEK_BYTES)).header or []
    except DataError:
        header = []
    if fold_heading(_TIME) in map(fold_heading, header) and any(map(_is_channel_name, header)):
        trained_on = [each for each in trained_on if isinstance(each.time, Time) and each.time.column == _TIME]
    return [*trained_on, own]


def _is_channel_name(heading: str) -> bool:
    return re.fullmatch(_CHANNEL_NAME, fold_heading(heading)) is not None


def read_parts(path: Path, layouts: list[Dataset], channels: list[str], chunk_bytes: int) -> Iterator[Part]:
    """Labels in the file are never read. The first layout whose columns the file has is used."""
    refusals = []
    for layout in layouts:
        if absent := [channel for channel in channels if channel not in layout.channels]:
            lacking = ", ".join(by_sensor(absent)) or absent[0]
            raise DataError(path, f"the model needs the sensor {lacking}, which this file's format does not have")
        needed = layout.model_copy(update={"channels": {name: layout.channels[name] for name in channels}})
        tables = read_table_in_parts(path, _expectation(layout), chunk_bytes)
        try:
            first = next(tables)
            for column in tabular.expectation(needed.model_copy(update={"labels": None})).names:
                first.position(column)
        except DataError as error:
            refusals.append(error)
            continue
        yield from _parts(first, tables, needed)
        return
    sensors = ", ".join(by_sensor(channels))
    raise DataError(refusals[0], f"the model needs {sensors}. For another layout, pass --format DATASET")


def _expectation(layout: Dataset) -> Expectation:
    labelled = tabular.expectation(layout)
    unlabelled = tabular.expectation(layout.model_copy(update={"labels": None, "width": None}))
    return replace(labelled, identifiers=(), width_without_labels=unlabelled.width)


def _parts(first: Table, others: Iterator[Table], layout: Dataset) -> Iterator[Part]:
    rate_hz, origin, rows_before, previous = layout.rate_hz, 0.0, 0, -np.inf
    for table in chain([first], others):
        rows = np.arange(len(table))
        time_s = tabular.sample_times(table, layout)
        if time_s is None:
            time_s = (rows_before + rows) / (rate_hz or 1)
        elif table is first:
            rate_hz = clock.checked_rate(table, rows[:_RATE_ROWS], time_s[:_RATE_ROWS], rate_hz)
            origin = float(np.nanmin(time_s)) if layout.time and clock.is_clock(table, layout.time.column) else 0
        known = np.flatnonzero(np.isfinite(time_s))
        if len(known) and time_s[known[0]] <= previous:
            raise table.error(int(known[0]), "time runs backwards or stands still")
        previous = time_s[known[-1]] if len(known) else previous
        rows_before += len(table)
        checked = clock.checked_rate(table, rows, time_s, rate_hz)
        yield Part(time_s - origin, tabular.channel_values(table, layout), checked)
