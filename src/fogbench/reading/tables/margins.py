"""Columns addressed by number must not shift: remove empty margins and a leading index."""

import re

import numpy as np
import pyarrow as pa

from fogbench.reading.tables.table import Table

_INDEX_NAME = re.compile(r"|unnamed.*|index|idx|#|row", re.IGNORECASE)


def fit_to_width(table: Table, width: int, shorter: int | None = None) -> None:
    """Remove blank margins and a leading index from the table, in place, until it has `width` columns.

    It may also end with `shorter` columns, if that is given. Any other count raises DataError.
    """
    least = shorter or width
    for edge in (-1, 0):
        while len(table.columns) > least and _is_blank(table.columns[edge]):
            _drop(table, edge)
    while _has_spare_index(table, width, least):
        _drop(table, 0)
    if len(table.columns) not in (width, least):
        cause = "a column is missing" if len(table.columns) < width else "it is unclear which to leave out"
        raise table.error(0, f"{len(table.columns)} columns where {width} are expected: {cause}")
    if table.header and table.header[0] == "" and all(table.header[1:]) and _counts_rows(table):
        raise table.error(0, f"{least - 1} columns after the index where {width} are expected: one is missing")


def _has_spare_index(table: Table, width: int, least: int) -> bool:
    """A table that may lack its labels loses its first column only if the second looks like the time."""
    if len(table.columns) > width and _starts_with_index(table):
        return True
    return len(table.columns) > least and _has_index_before_time(table)


def _drop(table: Table, position: int) -> None:
    del table.columns[position]
    if table.header:
        del table.header[position]
    if table.units:
        del table.units[position]


def _is_blank(cells: pa.Array) -> bool:
    return cells[0].as_py() in (None, "") and all(value in (None, "") for value in cells.unique().to_pylist())


def _counts_rows(table: Table) -> bool:
    steps = np.diff(table.numbers(1))
    return bool((steps >= 1).all() and (steps == 1).sum() >= len(steps) / 2)


def _starts_with_index(table: Table) -> bool:
    named = table.header is not None and any(table.header) and _INDEX_NAME.fullmatch(table.header[0])
    return bool(named) or _counts_rows(table)


def _has_index_before_time(table: Table) -> bool:
    return len(table) > 2 and _starts_with_index(table) and bool((np.diff(table.numbers(2)) > 0).all())
