"""The one reader of tables: delimited text, Parquet and spreadsheets, as people save them."""

import csv
import io
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import islice

import numpy as np
import pyarrow as pa
import pyarrow.csv as arrow_csv

from fogbench.datasets import text
from fogbench.datasets.table import Table
from fogbench.errors import DataError
from fogbench.schema.dataset import Column

Row = tuple[int, list[str]]
_HEAD_ROWS = 200
_INDEX_NAME = re.compile(r"|unnamed.*|index|idx|#|row|__index_level_0__", re.IGNORECASE)


@dataclass(frozen=True)
class Expectation:
    """What the caller knows of a table."""

    names: Sequence[Column] = ()
    # Identifiers such as `007` or `9e11` must not be taken for numbers.
    identifiers: Sequence[Column] = ()
    width: int | None = None
    decimal: str | None = None
    ragged: bool = False

    @property
    def header_names(self) -> set[str]:
        return {text.fold(name) for name in (*self.names, *self.identifiers) if isinstance(name, str)}


@dataclass(frozen=True)
class _Head:
    header: list[str] | None
    header_line: int | None
    first_line: int
    width: int


def read_table(raw: bytes, file: object, expect: Expectation) -> Table:
    if raw.startswith(b"PAR1"):
        table = _from_parquet(raw, file)
    elif raw.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0")):
        rows = _sheet_rows(raw, file, expect)
        table = _from_rows(rows, file, _find_head(rows[:_HEAD_ROWS], file, expect), expect)
    else:
        try:
            table = _from_text(text.to_utf8(raw, file), file, expect)
        except csv.Error as error:
            raise DataError(file, f"is not a table ({error})") from None
    table.decimal = expect.decimal
    _drop_extra_columns(table, expect.width)
    return table


def _from_parquet(raw: bytes, file: object) -> Table:
    import pyarrow.parquet as pq

    try:
        stored = pq.ParquetFile(pa.BufferReader(raw)).read()
    except (pa.ArrowException, OSError) as error:
        raise DataError(file, f"is cut off or not a valid Parquet file ({error})") from None
    names = [name for name in stored.column_names if name != "__index_level_0__"]
    columns = [stored[name].combine_chunks() for name in names]
    columns = [cells.dictionary_decode() if pa.types.is_dictionary(cells.type) else cells for cells in columns]
    return Table(file, names, columns, np.arange(1, stored.num_rows + 1))


def _sheet_rows(raw: bytes, file: object, expect: Expectation) -> list[Row]:
    """The rows of the one sheet that holds the table."""
    from python_calamine import CalamineError, CalamineWorkbook

    def cell(value: object) -> str:
        return str(int(value) if isinstance(value, float) and value.is_integer() else value).strip()

    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(raw))
        sheets = {name: book.get_sheet_by_name(name).to_python(skip_empty_area=False) for name in book.sheet_names}
    except CalamineError as error:
        raise DataError(file, f"is cut off or not a valid spreadsheet ({error})") from None
    tables = {}
    for name, sheet in sheets.items():
        rows = [(line, [cell(value) for value in row]) for line, row in enumerate(sheet, 1)]
        tables[name] = [row for row in rows if _has_content(row[1])]

    def fits(rows: list[Row]) -> bool:
        if expect.header_names:
            return any(expect.header_names <= set(map(text.fold, cells)) for _, cells in rows[:_HEAD_ROWS])
        return any(_is_data(cells) for _, cells in rows[:_HEAD_ROWS])

    fitting = [name for name, rows in tables.items() if fits(rows)]
    if len(fitting) > 1:
        raise DataError(file, f"the sheets {', '.join(fitting)} each hold a table; save one sheet a file")
    return tables[fitting[0]] if fitting else max(tables.values(), key=len, default=[])


def _from_text(content: bytes, file: object, expect: Expectation) -> Table:
    opening = content[: 2**17].decode(errors="ignore").split("\n")
    lines = [line for line in opening[:-1] or opening if line.strip() and not line.startswith("# ")]
    separator = text.find_separator(lines[:_HEAD_ROWS]) if lines else ","
    head = _find_head(list(islice(_text_rows(content, separator), _HEAD_ROWS)), file, expect)
    closed = content.endswith(b"\n")
    table = None if expect.ragged else _read_clean(content, file, separator, head, expect)
    if table is None:
        table = _from_rows(list(_text_rows(content, separator)), file, head, expect)
    if not closed and len(table) > 1 and not expect.ragged:
        before, last = table.columns[-1][-2:].to_pylist()
        if last in (None, "") and before not in (None, ""):
            raise table.error(-1, "the last line is cut off before its last value")
    return table


def _has_content(cells: list[str]) -> bool:
    return any(cells)


def _text_rows(content: bytes, separator: str) -> Iterator[Row]:
    stream: Iterator[str] = io.TextIOWrapper(io.BytesIO(content), encoding="utf-8")
    if separator == text.SPACES:
        stream = (line.replace("\t", " ").strip() + "\n" for line in stream)
    reader = csv.reader(stream, delimiter=separator, skipinitialspace=True)
    line = 1
    for cells in reader:
        if _has_content(cells := [cell.strip() for cell in cells]):
            yield line, cells
        line = reader.line_num + 1


def _is_data(cells: list[str]) -> bool:
    numbers = sum(map(text.looks_numeric, cells))
    return numbers > 1 and numbers >= sum(cell.casefold() not in text.MISSING for cell in cells) / 2


def _filled_width(cells: list[str]) -> int:
    return max((at for at, cell in enumerate(cells, 1) if cell), default=0)


def _find_head(rows: list[Row], file: object, expect: Expectation) -> _Head:
    """Tell the title, the header and the first data row apart."""
    if not rows:
        raise DataError(file, "is empty")
    hits = [len(expect.header_names & set(map(text.fold, cells))) for _, cells in rows]
    if max(hits):
        first = hits.index(max(hits)) + 1
        header: Row | None = rows[first - 1]
        if first < len(rows) and _is_units_row(rows[first][1]) and not expect.ragged:
            first += 1
    else:
        first = next((at for at, (_, cells) in enumerate(rows) if _is_data(cells)), 1)
        if _is_numbered_header(rows[first][1] if first < len(rows) else []):
            first += 1
        above = rows[first - 1] if first else None
        wide = above and _filled_width(above[1]) > max(1, _filled_width(rows[-1][1]) / 2)
        header = above if wide else None
    if first >= len(rows):
        if expect.ragged and header:
            return _Head(header[1], header[0], header[0] + 1, len(header[1]))
        raise DataError(file, "has no data rows", rows[-1][0])
    width = Counter(len(cells) for _, cells in rows[first:]).most_common(1)[0][0]
    if header is None:
        return _Head(None, None, rows[first][0], width)
    names = header[1]
    filled = max(_filled_width(cells) for _, cells in rows[first:])
    if expect.ragged:
        width = len(names)
    elif len(names) == width - 1 == filled - 1:
        names = ["", *names]  # R leaves its row names without a heading.
    elif (expect.header_names and not filled <= len(names)) or _filled_width(names) > width:
        if max(hits):
            width = len(names)
        elif len(names) != width:
            names = []
    return _Head((names + [""] * width)[:width], header[0], rows[first][0], width)


def _is_units_row(cells: list[str]) -> bool:
    units = sum(bool(re.fullmatch(r"[\[(]?(m?s|m?g|m/s\S*|(deg|rad|°)/s|n|kpa)[\])]?", c, re.I)) for c in cells)
    return units > 1 and not any(map(text.looks_numeric, cells))


def _is_numbered_header(cells: list[str]) -> bool:
    """pandas names the columns of a table without a header 0, 1, 2…"""
    filled = [cell for cell in cells if cell]
    return len(filled) > 3 and any(filled == [str(at + base) for at in range(len(filled))] for base in (0, 1))


def _read_clean(content: bytes, file: object, separator: str, head: _Head, expect: Expectation) -> Table | None:
    """The fast path. None if any row is out of the ordinary."""
    start = 0
    for _ in range(head.first_line - 1):
        start = content.index(b"\n", start) + 1
    if content.find(b'"', start) >= 0:
        return None
    names = [str(at) for at in range(head.width)]
    identifiers = {text.fold(name) for name in expect.identifiers}
    as_text = {str(at) for at, name in enumerate(head.header or []) if text.fold(name) in identifiers}
    if any(isinstance(column, int) for column in expect.identifiers):
        return None
    try:
        parsed = arrow_csv.read_csv(
            pa.BufferReader(pa.py_buffer(content)[start:]),
            arrow_csv.ReadOptions(column_names=names, use_threads=False, block_size=2**24),
            arrow_csv.ParseOptions(delimiter=separator, ignore_empty_lines=False),
            arrow_csv.ConvertOptions(
                column_types={name: pa.string() if name in as_text else pa.float64() for name in names}
            ),
        )
    except pa.ArrowInvalid:
        return None
    columns = [cells.combine_chunks() for cells in parsed.columns]
    numeric = [cells for name, cells in zip(names, columns, strict=True) if name not in as_text]
    # An empty row looks like a row of missing values here; the careful path tells them apart.
    if all(cells.null_count for cells in numeric) or (expect.decimal == "," and b"." in content[start:]):
        return None
    if separator == text.SPACES and any(cells.null_count for cells in numeric):
        return None
    lines = np.arange(head.first_line, head.first_line + parsed.num_rows)
    return Table(file, head.header, columns, lines, head.header_line)


def _from_rows(rows: list[Row], file: object, head: _Head, expect: Expectation) -> Table:
    body = [row for row in rows if row[0] >= head.first_line and not row[1][0].startswith("# ")]
    for line, cells in body:
        if len(cells) == head.width:
            continue
        short = len(cells) < head.width
        needed = max((at for at, name in enumerate(head.header or [], 1) if name), default=head.width)
        if expect.ragged:
            wanted = [at for at, name in enumerate(head.header or []) if text.fold(name) in expect.header_names]
            needed = max(wanted, default=0) + 1 if line == body[-1][0] else 0
        if (short and len(cells) < needed) or (not short and any(cells[head.width :]) and not expect.ragged):
            cause = "the last line is cut off: " if short and line == body[-1][0] else ""
            raise DataError(file, f"{cause}{len(cells)} values where {head.width} are expected", line)
        cells[:] = (cells + [""] * head.width)[: head.width]
    columns = [pa.array([cells[at] for _, cells in body], pa.string()) for at in range(head.width)]
    return Table(file, head.header, columns, np.array([line for line, _ in body], int), head.header_line)


def _drop_extra_columns(table: Table, width: int | None) -> None:
    """Columns addressed by number must not shift: remove empty margins and a leading index."""
    if width is None:
        return

    def drop(position: int) -> None:
        del table.columns[position]
        if table.header:
            del table.header[position]

    for edge in (-1, 0):
        while len(table.columns) > width and _is_blank(table.columns[edge]):
            drop(edge)
    while len(table.columns) > width and _starts_with_index(table):
        drop(0)
    if len(table.columns) != width:
        cause = "a column is missing" if len(table.columns) < width else "it is unclear which to leave out"
        raise table.error(0, f"{len(table.columns)} columns where {width} are expected: {cause}")
    if table.header and table.header[0] == "" and all(table.header[1:]) and _counts_rows(table):
        raise table.error(0, f"{width - 1} columns after the index where {width} are expected: one is missing")


def _is_blank(cells: pa.Array) -> bool:
    return all(value in (None, "") for value in cells.unique().to_pylist())


def _counts_rows(table: Table) -> bool:
    steps = np.diff(table.numbers(1))
    return bool((steps >= 1).all() and (steps == 1).sum() >= len(steps) / 2)


def _starts_with_index(table: Table) -> bool:
    named = table.header is not None and any(table.header) and _INDEX_NAME.fullmatch(table.header[0])
    return bool(named) or _counts_rows(table)
