"""The one reader of tables: delimited text, Parquet and spreadsheets, as people save them."""

import csv
import io
import zipfile
from collections.abc import Iterator
from itertools import islice

import numpy as np
import pyarrow as pa

from fogbench.errors import DataError
from fogbench.reading import limits
from fogbench.reading.raw import RawFile, check_unpacked_size
from fogbench.reading.tables import bulk, text
from fogbench.reading.tables.header import Expectation, Head, Row, find_head, is_data
from fogbench.reading.tables.margins import fit_to_width
from fogbench.reading.tables.table import Table

PARQUET_MARK = b"PAR1"
SPREADSHEET_MARKS = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")
HEAD_BYTES = 2**16
# Most tables show their form within the short head. The long one is for a long preamble.
_SHORT_HEAD_ROWS, _HEAD_ROWS, _SEPARATOR_ROWS = 60, 2000, 40
_ROWS_OF_NOTES = 20
_INDEX = "__index_level_0__"


def read_table(raw: bytes, file: object, expect: Expectation) -> Table:
    """A whole table, whose format is told from its content. `file` names it in errors."""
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
    """The same table, given the expected decimal mark and trimmed to the expected width, if there is one."""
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
    """A table whose rows count as lines from 1. pandas' unnamed index is left out, unless it holds times."""
    _check_width(stored.num_columns, file)
    kept = [at for at, each in enumerate(stored.schema) if each.name != _INDEX or pa.types.is_temporal(each.type)]
    names = [stored.column_names[at] for at in kept]
    columns = [stored.column(at).combine_chunks() for at in kept]
    columns = [cells.dictionary_decode() if pa.types.is_dictionary(cells.type) else cells for cells in columns]
    return Table(file, names, columns, np.arange(1, stored.num_rows + 1))


def sheets(raw: bytes, file: object) -> dict[str, list[Row]]:
    """The rows that are not empty of each sheet of a spreadsheet, as text."""
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        if zipfile.is_zipfile(packed := io.BytesIO(raw)):
            members = zipfile.ZipFile(packed).infolist()
            if not any(member.filename.endswith((".xml", ".bin")) for member in members):
                raise DataError(file, "is a zip archive, not one table; unpack it, or add its folder as a dataset")
            unpacked = sum(member.file_size for member in members)
            check_unpacked_size(RawFile.of_bytes(file, raw, limits.MAX_WHOLE_BYTES / 2**30), len(raw), unpacked)
        book = CalamineWorkbook.from_filelike(io.BytesIO(raw))
        grids = {name: book.get_sheet_by_name(name).to_python(skip_empty_area=False) for name in book.sheet_names}
    except (CalamineError, zipfile.BadZipFile, NotImplementedError, ValueError) as error:
        raise DataError(file, f"is cut off or not a valid spreadsheet ({error})") from None
    tables = {}
    for name, sheet in grids.items():
        rows = [(line, [text.cell_text(value) for value in row]) for line, row in enumerate(sheet, 1)]
        tables[name] = [row for row in rows if any(row[1])]
    return tables


def _sheet_rows(raw: bytes, file: object, expect: Expectation) -> list[Row]:
    """The rows of the one sheet that holds the table."""
    tables = sheets(raw, file)

    def fits(rows: list[Row]) -> bool:
        if expect.header_names:
            return any(expect.header_names <= set(map(text.fold_heading, cells)) for _, cells in rows[:_HEAD_ROWS])
        return any(is_data(cells) for _, cells in rows[:_HEAD_ROWS])

    fitting = [name for name, rows in tables.items() if fits(rows)]
    # Programs add short sheets about the device and the session.
    if not expect.ragged:
        fitting = [name for name in fitting if len(tables[name]) > _ROWS_OF_NOTES] or fitting
    if len(fitting) > 1:
        raise DataError(file, f"the sheets {', '.join(fitting)} each hold a table; save one sheet a file")
    return tables[fitting[0]] if fitting else max(tables.values(), key=len, default=[])


def sniff(content: bytes, file: object, expect: Expectation) -> tuple[str, Head]:
    """The separator and the head of a text table."""
    opening = content[:HEAD_BYTES].decode(errors="ignore").split("\n", _HEAD_ROWS)
    whole_lines = opening[:-1] or opening
    for count in (_SHORT_HEAD_ROWS, _HEAD_ROWS):
        lines = [line for line in whole_lines[:count] if line.strip() and not line.startswith("# ")]
        # The last of these lines are the ones least likely to be a preamble.
        separator = text.find_separator(lines[-_SEPARATOR_ROWS:]) if lines else ","
        _check_width(max((len(text.split_line(line, separator)) for line in lines[-1:]), default=0), file)
        rows = list(islice(text_rows(content, separator), count))
        if len(rows) < count or all(is_data(cells) for _, cells in rows[-_SEPARATOR_ROWS::10]):
            break
    return separator, find_head(rows, file, expect)


def _check_width(columns: int, file: object) -> None:
    if columns > limits.MAX_COLUMNS:
        raise DataError(file, f"is past the limit of {limits.MAX_COLUMNS:,} columns; a row must be one sample")


def from_text(
    content: bytes, file: object, separator: str, head: Head, expect: Expectation, lines_before: int = 0
) -> Table:
    """The rows of `content` from `head.first_line` on. `lines_before` places a part in its file."""
    _check_width(head.width, file)
    body = None if expect.ragged else bulk.read_body(content, separator, head, expect, lines_before)
    if body:
        table = _table(file, head, *body)
    else:
        rows = [(lines_before + at, cells) for at, cells in text_rows(content, separator)]
        table = _from_rows(rows, file, head, expect)
    if not content.endswith(b"\n") and len(table) > 1 and not expect.ragged:
        before, last = table.columns[-1][-2:].to_pylist()
        if last in (None, "") and before not in (None, ""):
            raise table.error(-1, "the last line is cut off before its last value")
    return table


def _table(file: object, head: Head, columns: list[pa.Array], lines: np.ndarray) -> Table:
    header, units = (list(cells) if cells else None for cells in (head.header, head.units))
    return Table(file, header, columns, lines, head.header_line, units=units, preamble=head.preamble)


def text_rows(content: bytes, separator: str) -> Iterator[Row]:
    """The rows that are not empty, each with its line."""
    stream: Iterator[str] = io.TextIOWrapper(io.BytesIO(content), encoding="utf-8")
    if separator == text.SPACES:
        stream = (line.replace("\t", " ").strip() + "\n" for line in stream)
    reader = csv.reader(stream, delimiter=separator, skipinitialspace=True)
    line = 1
    for cells in reader:
        if any(cells := [cell.strip() for cell in cells]):
            yield line, cells
        line = reader.line_num + 1


def _from_rows(rows: list[Row], file: object, head: Head, expect: Expectation) -> Table:
    body = [row for row in rows if row[0] >= head.first_line and not row[1][0].startswith("# ")]
    while len(body) > 1 and not expect.ragged and _is_closing_remark(body[-1][1], head.width):
        body.pop()
    for line, cells in body:
        if len(cells) == head.width:
            continue
        short = len(cells) < head.width
        needed = max((at for at, name in enumerate(head.header or [], 1) if name), default=head.width)
        if expect.ragged:
            wanted = [at for at, name in enumerate(head.header or []) if text.fold_heading(name) in expect.header_names]
            needed = max(wanted, default=0) + 1 if line == body[-1][0] else 0
        lacks_values = short and len(cells) < needed
        has_extra_values = not short and any(cells[head.width :]) and not expect.ragged
        if lacks_values or has_extra_values:
            cause = "the last line is cut off: " if short and line == body[-1][0] else ""
            raise DataError(file, f"{cause}{len(cells)} values where {head.width} are expected", line)
        cells[:] = (cells + [""] * head.width)[: head.width]
    columns = [pa.array([cells[at] for _, cells in body], pa.string()) for at in range(head.width)]
    return _table(file, head, columns, np.array([line for line, _ in body], int))


def _is_closing_remark(cells: list[str], width: int) -> bool:
    """Such as `End of recording`. A row that was cut off would hold a digit."""
    return len(cells) < width and not any(letter.isdigit() for letter in "".join(cells))
