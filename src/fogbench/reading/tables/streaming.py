"""Read a table that may be larger than memory, a part at a time, with the one table reader."""

import csv
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import pyarrow as pa

from fogbench.errors import DataError
from fogbench.reading.tables import parsing, text
from fogbench.reading.tables.header import Expectation
from fogbench.reading.tables.table import Table

_PARQUET_BYTES_PER_ROW = 64


def read_table_in_parts(path: Path, expect: Expectation, chunk_bytes: int) -> Iterator[Table]:
    with path.open("rb") as stream:
        opening = stream.read(400)
    if opening.startswith(parsing.SPREADSHEET_MARKS):  # A sheet ends at a million rows.
        yield parsing.read_table(path.read_bytes(), path, expect)
        return
    try:
        parts = _parquet_parts if opening.startswith(parsing.PARQUET_MARK) else _text_parts
        for table in parts(path, opening, expect, chunk_bytes):
            yield parsing.finished(table, expect)
    except (csv.Error, pa.ArrowException, UnicodeError) as error:
        raise DataError(path, f"is cut off or not a table ({error})") from None


def _parquet_parts(path: Path, opening: bytes, expect: Expectation, chunk_bytes: int) -> Iterator[Table]:
    import pyarrow.parquet as pq

    rows = 0
    for batch in pq.ParquetFile(path).iter_batches(chunk_bytes // _PARQUET_BYTES_PER_ROW):
        table = parsing.from_arrow(pa.Table.from_batches([batch]), path)
        table.lines += rows
        rows += len(table)
        yield table
    if rows == 0:
        raise DataError(path, "has no data rows")


def _text_parts(path: Path, opening: bytes, expect: Expectation, chunk_bytes: int) -> Iterator[Table]:
    # Latin-1 hands the bytes of any one-byte or UTF-8 file on unchanged.
    wide = text.wide_encoding(opening)
    with path.open(encoding=wide or "latin-1") as stream:

        def next_part() -> bytes:
            return text.to_utf8(
                (stream.read(chunk_bytes) + stream.readline()).encode("utf-8" if wide else "latin-1"), path
            )

        content, lines_before = next_part(), 0
        separator, head = parsing.sniff(content, path, expect)
        while content.strip():
            table = parsing.from_text(content, path, separator, head, expect, lines_before)
            if len(table):
                yield table
            lines_before += content.count(b"\n")
            content, head = next_part(), replace(head, first_line=lines_before + 1)
