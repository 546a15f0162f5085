"""The fast way through a text table, for files in which no row is out of the ordinary."""

import re

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc
import pyarrow.csv as arrow_csv

from fogbench.reading.tables import text
from fogbench.reading.tables.header import Expectation, Head

# Arrow's own list has entries that start like numbers, and so slows down every value.
_COMMON_MISSING = ["", "NA", "N/A", "n/a", "#N/A", "nan", "NaN", "null", "NULL"]
Body = tuple[list[pa.Array], np.ndarray]


def read_body(content: bytes, separator: str, head: Head, expect: Expectation, lines_before: int) -> Body | None:
    """The columns of the rows from `head.first_line` on, and each row's line; None if they must be read one by one.

    `content` is UTF-8 text that starts after `lines_before` lines of its file.
    """
    start = 0
    for _ in range(head.first_line - lines_before - 1):
        start = content.index(b"\n", start) + 1
    if separator == text.SPACES and re.search(rb"  |\t|^ | \n", content[start : start + 1000], re.MULTILINE):
        content, start = b"\n".join(b" ".join(line.split()) for line in content[start:].split(b"\n")), 0
    columns = None
    if expect.decimal != ",":
        columns = _parse(content, start, separator, head.width, _text_columns(head, expect))
    # As numbers, an empty row looks like a row of missing values; as text it does not.
    if columns is None or all(_has_blanks(cells) for cells in columns):
        columns = _parse(content, start, separator, head.width, set(range(head.width)))
    if columns is None or (separator == text.SPACES and any(map(_has_blanks, columns))):
        return None
    worded = [cells for cells in columns if pa.types.is_string(cells.type)]
    if any(pc.any(pc.starts_with(cells, mark)).as_py() for cells in worded for mark in ('"', "# ")):
        return None  # A comment, or a quote that Arrow has not taken for one.
    has_quotes = content.find(b'"', start) >= 0
    if has_quotes and len(columns[0]) != content.count(b"\n", start) + (not content.endswith(b"\n")):
        return None  # A quoted cell spans lines.
    return _without_empty_rows(columns, np.arange(head.first_line, head.first_line + len(columns[0])))


def _text_columns(head: Head, expect: Expectation) -> set[int]:
    named = {text.fold_heading(name) for name in expect.identifiers}
    by_name = {at for at, name in enumerate(head.header or []) if named and text.fold_heading(name) in named}
    return {*head.worded, *by_name, *(column - 1 for column in expect.identifiers if isinstance(column, int))}


def _parse(content: bytes, start: int, separator: str, width: int, as_text: set[int]) -> list[pa.Array] | None:
    types = {str(at): pa.string() if at in as_text else pa.float64() for at in range(width)}
    try:
        parsed = arrow_csv.read_csv(
            pa.BufferReader(pa.py_buffer(content)[start:]),
            arrow_csv.ReadOptions(column_names=list(types), use_threads=False, block_size=2**24),
            arrow_csv.ParseOptions(delimiter=separator, ignore_empty_lines=False),
            arrow_csv.ConvertOptions(column_types=types, null_values=_COMMON_MISSING),
        )
    except pa.ArrowInvalid:
        return None
    columns = [cells.chunk(0) if cells.num_chunks == 1 else cells.combine_chunks() for cells in parsed.columns]
    return [pc.utf8_trim_whitespace(cells) if at in as_text else cells for at, cells in enumerate(columns)]


def _has_blanks(cells: pa.Array) -> bool:
    return bool(pc.any(pc.equal(cells, "")).as_py() if pa.types.is_string(cells.type) else cells.null_count)


def _without_empty_rows(columns: list[pa.Array], lines: np.ndarray) -> Body:
    if not all(map(_has_blanks, columns)):
        return columns, lines
    filled = np.any([pc.not_equal(cells, "").to_numpy(zero_copy_only=False) for cells in columns], axis=0)
    return [cells.filter(filled) for cells in columns], lines[filled]
