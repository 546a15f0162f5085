"""Read a table that may be larger than memory, a part at a time."""

import csv
import io
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np
import pyarrow as pa

from fogbench.errors import DataError
from fogbench.reading import limits
from fogbench.reading.raw import RawFile, check_unpacked_size
from fogbench.reading.tables import parsing, text
from fogbench.reading.tables.header import Expectation
from fogbench.reading.tables.table import Table

_BYTES_PER_VALUE = 8


def read_table_in_parts(path: Path | RawFile, expect: Expectation, chunk_bytes: int) -> Iterator[Table]:
    """Yield a text, Parquet or spreadsheet table in parts of about `chunk_bytes`, at least one and none empty."""
    file = path if isinstance(path, RawFile) else RawFile.on_disk(path)
    opening = file.opening()
    if opening.startswith(parsing.SPREADSHEET_MARKS):  # A sheet ends at a million rows.
        tables = iter([parsing.read_table(file.read(), file, replace(expect, width=None))])
    elif opening.startswith(parsing.PARQUET_MARK):
        tables = _parquet_parts(file, chunk_bytes)
    else:
        tables = _text_parts(file, text.wide_encoding(opening), expect, chunk_bytes)
    has_rows = False
    try:
        for table in filter(len, tables):
            has_rows = True
            yield parsing.finished(table, expect)
    except (csv.Error, pa.ArrowException, UnicodeError) as error:
        raise DataError(file, f"is cut off or not a table ({error})") from None
    if not has_rows:
        raise DataError(file, "has no data rows")


def _parquet_parts(file: RawFile, chunk_bytes: int) -> Iterator[Table]:
    import pyarrow.parquet as pq

    with file.local_path() as path:
        try:
            stored, rows = pq.ParquetFile(path), 0
            row_bytes = _BYTES_PER_VALUE * max(1, stored.metadata.num_columns)
            check_unpacked_size(file, path.stat().st_size, stored.metadata.num_rows * row_bytes)
            for batch in stored.iter_batches(max(1, chunk_bytes // row_bytes), use_threads=False):
                table = parsing.from_arrow(pa.Table.from_batches([batch]), file)
                table.lines += rows
                rows += len(table)
                yield table
        except (pa.ArrowException, OSError) as error:
            raise DataError(file, f"is cut off or not a valid Parquet file ({error})") from None


def _text_parts(file: RawFile, wide: str | None, expect: Expectation, chunk_bytes: int) -> Iterator[Table]:
    with file.open() as raw:
        # Latin-1 hands the bytes of any one-byte or UTF-8 file on unchanged.
        has_plain_lines = not wide and b"\n" in file.opening()
        stream = raw if has_plain_lines else io.TextIOWrapper(raw, encoding=wide or "latin-1")

        def next_part(size: int, lines_before: int) -> tuple[bytes, bool]:
            """Whole lines as UTF-8, and whether the file ends with them."""
            part = stream.read(size)
            is_last = len(part) < size
            if not is_last:
                part += stream.readline(limits.MAX_LINE_BYTES + 1)  # type: ignore[operator]
            encoded = part if isinstance(part, bytes) else part.encode("utf-8" if wide else "latin-1")
            return text.to_utf8(encoded, file, lines_before), is_last

        lines_before = 0
        content, is_last = next_part(max(chunk_bytes, parsing.HEAD_BYTES), lines_before)
        separator, head = parsing.sniff(content, file, expect)
        while content:
            yield parsing.from_text(content, file, separator, head, expect, lines_before)
            if is_last:
                return
            lines_before += int(np.count_nonzero(np.frombuffer(content, np.uint8) == ord("\n")))  # Beats `count`.
            head = replace(head, first_line=lines_before + 1)
            content, is_last = next_part(chunk_bytes, lines_before)
