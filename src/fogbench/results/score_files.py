"""Read the scores that another program gave, from a file or a DataFrame."""

from pathlib import Path

import pandas as pd
import pyarrow as pa

from fogbench.errors import DataError
from fogbench.reading.raw import RawFile
from fogbench.reading.tables.header import Expectation
from fogbench.reading.tables.parsing import from_arrow, read_table
from fogbench.reading.tables.table import Table
from fogbench.reading.tables.text import fold_heading
from fogbench.results.csv_files import unguarded

REQUIRED = ("dataset", "recording", "start", "stop", "score")
# They tell apart the cells and folds in which one window is tested.
OPTIONAL = ("window_s", "scheme", "augmentation", "seed", "fold")
FRAME = "The DataFrame"
_READ = (*REQUIRED, *OPTIONAL, "predicted")
_TEXT = ("dataset", "recording", "scheme", "augmentation", "fold")


def read_scores(source: pd.DataFrame | Path) -> pd.DataFrame:
    """A table of the REQUIRED columns, with the OPTIONAL ones and `predicted` if given, as text or floats.

    The index says where each row stood: its line in a text file, or else its place, counted from 1. Raises DataError if
    a required column is missing.
    """
    table = _from_frame(source) if isinstance(source, pd.DataFrame) else _from_file(source)
    headings = set(map(fold_heading, table.header or []))
    if absent := [name for name in REQUIRED if name not in headings]:
        found = f"it has {', '.join(filter(None, table.header))}" if table.header else "it has no header"
        raise DataError(table.file, f"needs the columns {', '.join(REQUIRED)}, and lacks {', '.join(absent)}; {found}.")
    columns = {
        name: _texts(table, name) if name in _TEXT else table.numbers(name)
        for name in _READ
        if fold_heading(name) in headings
    }
    return pd.DataFrame(columns, pd.Index(table.lines, name="line" if table.header_line else "row"))


def _texts(table: Table, column: str) -> pd.api.extensions.ExtensionArray:
    values, codes = table.categories(column)
    return pd.array([unguarded(value) for value in values], "str")[codes]


def _from_file(path: Path) -> Table:
    file = RawFile.on_disk(path)
    return read_table(file.read(), file, Expectation(names=REQUIRED, identifiers=_TEXT))


def _from_frame(frame: pd.DataFrame) -> Table:
    if in_index := [name for name in frame.index.names if name in _READ and name not in frame]:
        frame = frame.reset_index(in_index)
    columns = [_as_arrow(cells) for _, cells in frame.items()]
    return from_arrow(pa.Table.from_arrays(columns, list(map(str, frame.columns))), FRAME)


def _as_arrow(cells: pd.Series) -> pa.Array:
    try:
        return pa.array(cells)
    except pa.ArrowException:  # Text and numbers in one column.
        return pa.array(cells.map(str))
