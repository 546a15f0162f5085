"""The one reader of tables: delimited text, Parquet and spreadsheets, as people save them."""

import csv
import io
from collections.abc import Iterator
from itertools import islice

import numpy as np
import pyarrow as pa
import pyarrow.csv as arrow_csv

from fogbench.errors import DataError
from fogbench.reading.tables import text
from fogbench.reading.tables.header import Expectation, Head, Row, find_head, is_data
from fogbench.reading.tables.margins import fit_to_width
from fogbench.reading.tables.table import Table

PARQUET_MARK = b"PAR1"
SPREADSHEET_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
_HEAD_ROWS = 200
# Arrow's own list has entries that start like numbers, and so slows down every value.
_COMMON_MISSING = ["", "NA", "N/A", "n/a", "#N/A", "nan", "NaN", "null", "NULL"]


def read_table(raw: bytes, file: object, expect: Expectation) -> Table:
    if raw.startswith(PARQUET_MARK):
        table = _from_parquet(raw, file)
    elif raw.startswith(SPREADSHEET_MARKS):
        rows = _sheet_rows(raw, file, expect)
        table = _from_rows(rows, file, find_head(rows[:_HEAD_ROWS], file, expect), expect)
    else:
        try:
            content = text.to_utf8(raw, file)
            table = from_text(content, file, *sniff(content, file, expect), expect)
        except csv.Error as error:
            raise DataError(file, f"is not a table ({error})") from None
    return finished(table, expect)


def finished(table: Table, expect: Expectation) -> Table:
    table.decimal = expect.decimal
    if expect.width:
        fit_to_width(table, expect.width, expect.width_without_labels)
    return table


def _from_parquet(raw: bytes, file: object) -> Table:
    import pyarrow.parquet as pq

    try:
        stored = pq.ParquetFile(pa.BufferReader(raw)).read()
    except (pa.ArrowException, OSError) as error:
        raise DataError(file, f"is cut off or not a valid Parquet file ({error})") from None
    return from_arrow(stored, file)


def from_arrow(stored: pa.Table, file: object) -> Table:
    names = [name for name in stored.column_names if name != "__index_level_0__"]
    columns = [stored[name].combine_chunks() for name in names]
    columns = [cells.dictionary_decode() if pa.types.is_dictionary(cells.type) else cells for cells in columns]
    return Table(file, names, columns, np.arange(1, stored.num_rows + 1))


def _sheet_rows(raw: bytes, file: object, expect: Expectation) -> list[Row]:
    """The rows of the one sheet that holds the table."""
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(raw))
        sheets = {name: book.get_sheet_by_name(name).to_python(skip_empty_area=False) for name in book.sheet_names}
    except CalamineError as error:
        raise DataError(file, f"is cut off or not a valid spreadsheet ({error})") from None
    tables = {}
    for name, sheet in sheets.items():
        rows = [(line, [text.cell_text(value) for value in row]) for line, row in enumerate(sheet, 1)]
        tables[name] = [row for row in rows if any(row[1])]

    def fits(rows: list[Row]) -> bool:
        if expect.header_names:
            return any(expect.header_names <= set(map(text.fold_heading, cells)) for _, cells in rows[:_HEAD_ROWS])
        return any(is_data(cells) for _, cells in rows[:_HEAD_ROWS])

    fitting = [name for name, rows in tables.items() if fits(rows)]
    if len(fitting) > 1:
        raise DataError(file, f"the sheets {', '.join(fitting)} each hold a table; save one sheet a file")
    return tables[fitting[0]] if fitting else max(tables.values(), key=len, default=[])


def sniff(content: bytes, file: object, expect: Expectation) -> tuple[str, Head]:
    """The separator and the head of a text table."""
    opening = content[: 2**16].decode(errors="ignore").split("\n")
    lines = [line for line in (opening[:-1] or opening)[:_HEAD_ROWS] if line.strip() and not line.startswith("# ")]
    separator = text.find_separator(lines) if lines else ","
    return separator, find_head(list(islice(_text_rows(content, separator), _HEAD_ROWS)), file, expect)


def from_text(
    content: bytes, file: object, separator: str, head: Head, expect: Expectation, lines_before: int = 0
) -> Table:
    closed = content.endswith(b"\n")
    table = None if expect.ragged else _read_clean(content, file, separator, head, expect, lines_before)
    if table is None:
        table = _from_rows(
            [(lines_before + at, cells) for at, cells in _text_rows(content, separator)], file, head, expect
        )
    if not closed and len(table) > 1 and not expect.ragged:
        before, last = table.columns[-1][-2:].to_pylist()
        if last in (None, "") and before not in (None, ""):
            raise table.error(-1, "the last line is cut off before its last value")
    return table


def _text_rows(content: bytes, separator: str) -> Iterator[Row]:
    stream: Iterator[str] = io.TextIOWrapper(io.BytesIO(content), encoding="utf-8")
    if separator == text.SPACES:
        stream = (line.replace("\t", " ").strip() + "\n" for line in stream)
    reader = csv.reader(stream, delimiter=separator, skipinitialspace=True)
    line = 1
    for cells in reader:
        if any(cells := [cell.strip() for cell in cells]):
            yield line, cells
        line = reader.line_num + 1


def _read_clean(
    content: bytes, file: object, separator: str, head: Head, expect: Expectation, lines_before: int
) -> Table | None:
    """The fast path. None if any row is out of the ordinary."""
    start = 0
    for _ in range(head.first_line - lines_before - 1):
        start = content.index(b"\n", start) + 1
    if content.find(b'"', start) >= 0:
        return None
    names = [str(at) for at in range(head.width)]
    identifiers = {text.fold_heading(name) for name in expect.identifiers}
    as_text = {str(at) for at, name in enumerate(head.header or []) if text.fold_heading(name) in identifiers}
    if any(isinstance(column, int) for column in expect.identifiers):
        return None
    try:
        parsed = arrow_csv.read_csv(
            pa.BufferReader(pa.py_buffer(content)[start:]),
            arrow_csv.ReadOptions(column_names=names, use_threads=False, block_size=2**24),
            arrow_csv.ParseOptions(delimiter=separator, ignore_empty_lines=False),
            arrow_csv.ConvertOptions(
                column_types={name: pa.string() if name in as_text else pa.float64() for name in names},
                null_values=_COMMON_MISSING,
            ),
        )
    except pa.ArrowInvalid:
        return None
    columns = [cells.chunk(0) if cells.num_chunks == 1 else cells.combine_chunks() for cells in parsed.columns]
    numeric = [cells for name, cells in zip(names, columns, strict=True) if name not in as_text]
    # An empty row looks like a row of missing values here; the careful path tells them apart.
    if all(cells.null_count for cells in numeric) or (expect.decimal == "," and b"." in content[start:]):
        return None
    if separator == text.SPACES and any(cells.null_count for cells in numeric):
        return None
    lines = np.arange(head.first_line, head.first_line + parsed.num_rows)
    return Table(file, head.header, columns, lines, head.header_line)


def _from_rows(rows: list[Row], file: object, head: Head, expect: Expectation) -> Table:
    body = [row for row in rows if row[0] >= head.first_line and not row[1][0].startswith("# ")]
    for line, cells in body:
        if len(cells) == head.width:
            continue
        short = len(cells) < head.width
        needed = max((at for at, name in enumerate(head.header or [], 1) if name), default=head.width)
        if expect.ragged:
            wanted = [at for at, name in enumerate(head.header or []) if text.fold_heading(name) in expect.header_names]
            needed = max(wanted, default=0) + 1 if line == body[-1][0] else 0
        if (short and len(cells) < needed) or (not short and any(cells[head.width :]) and not expect.ragged):
            cause = "the last line is cut off: " if short and line == body[-1][0] else ""
            raise DataError(file, f"{cause}{len(cells)} values where {head.width} are expected", line)
        cells[:] = (cells + [""] * head.width)[: head.width]
    columns = [pa.array([cells[at] for _, cells in body], pa.string()) for at in range(head.width)]
    return Table(file, head.header, columns, np.array([line for line, _ in body], int), head.header_line)
