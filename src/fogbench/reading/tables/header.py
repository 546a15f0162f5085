"""Tell a table's title, header and first data row apart."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from fogbench.errors import DataError
from fogbench.reading.tables import text
from fogbench.schema.dataset import Column

# A line number, and the cells on that line.
Row = tuple[int, list[str]]
_UNIT = re.compile(r"[\[(].*[\])]|[mµun]?s|sec(onds)?|samples|m?g|m/s\S*|(deg|rad|°)/s|n|kpa", re.IGNORECASE)


@dataclass(frozen=True)
class Expectation:
    """What the caller knows of a table."""

    names: Sequence[Column] = ()
    # Identifiers such as `007` or `9e11` must not be taken for numbers.
    identifiers: Sequence[Column] = ()
    width: int | None = None
    # Set where a file may lack the label columns that close its rows.
    width_without_labels: int | None = None
    decimal: str | None = None
    ragged: bool = False

    @property
    def header_names(self) -> set[str]:
        return {text.fold_heading(name) for name in (*self.names, *self.identifiers) if isinstance(name, str)}


@dataclass(frozen=True)
class Head:
    header: list[str] | None
    header_line: int | None
    first_line: int
    width: int


def is_data(cells: list[str]) -> bool:
    numbers = sum(map(text.looks_numeric, cells))
    return numbers > 1 and numbers >= sum(cell.casefold() not in text.MISSING for cell in cells) / 2


def _filled_width(cells: list[str]) -> int:
    return max((at for at, cell in enumerate(cells, 1) if cell), default=0)


def find_head(rows: list[Row], file: object, expect: Expectation) -> Head:
    if not rows:
        raise DataError(file, "is empty")
    wanted = expect.header_names
    hits = [len(wanted.intersection(map(text.fold_heading, cells))) for _, cells in rows] if wanted else [0]
    if max(hits):
        first = hits.index(max(hits)) + 1
        header: Row | None = rows[first - 1]
        if first < len(rows) and _is_units_row(rows[first][1]):
            first += 1
    else:
        first = next((at for at, (_, cells) in enumerate(rows) if is_data(cells)), 1)
        if _is_numbered_header(rows[first][1] if first < len(rows) else []):
            first += 1
        above = rows[first - 1] if first else None
        wide = above and _filled_width(above[1]) > max(1, _filled_width(rows[-1][1]) / 2)
        header = above if wide else None
    if first >= len(rows):
        if expect.ragged and header:
            return Head(header[1], header[0], header[0] + 1, len(header[1]))
        raise DataError(file, "has no data rows", rows[-1][0])
    width = Counter(len(cells) for _, cells in rows[first:]).most_common(1)[0][0]
    if header is None:
        return Head(None, None, rows[first][0], width)
    names = header[1]
    filled = max(_filled_width(cells) for _, cells in rows[first:])
    if expect.ragged:
        width = len(names)
    elif len(names) == width - 1 == filled - 1:
        names = ["", *names]  # R leaves its row names without a heading.
    elif max(hits) and (filled > len(names) or _filled_width(names) > width):
        width = len(names)  # The rows disagree with the header, and will be reported.
    elif _filled_width(names) > width:
        names = []  # Headings with spaces in a table split at spaces; the columns go by number anyway.
    return Head((names + [""] * width)[:width], header[0], rows[first][0], width)


def _is_units_row(cells: list[str]) -> bool:
    filled = [cell for cell in cells if cell.casefold() not in text.MISSING]
    units = sum(_UNIT.fullmatch(cell) is not None for cell in filled)
    return units > len(filled) / 2 and not any(map(text.looks_numeric, cells))


def _is_numbered_header(cells: list[str]) -> bool:
    """pandas names the columns of a table without a header 0, 1, 2…"""
    filled = [cell for cell in cells if cell]
    return len(filled) > 3 and any(filled == [str(at + base) for at in range(len(filled))] for base in (0, 1))
