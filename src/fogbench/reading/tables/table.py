"""A parsed table that can say on which line of its file a value stood."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pyarrow as pa
import pyarrow.compute as pc

from fogbench.errors import DataError
from fogbench.reading.tables import text
from fogbench.schema.dataset import Column


@dataclass
class Table:
    file: object
    header: list[str] | None
    columns: list[pa.Array]
    lines: np.ndarray
    header_line: int | None = None
    decimal: str | None = None

    def __len__(self) -> int:
        return len(self.lines)

    def error(self, row: int, cause: str) -> DataError:
        return DataError(self.file, cause, int(self.lines[row]))

    def position(self, column: Column) -> int:
        """The place of a column given by name, or by number counting from 1."""
        line = self.header_line or (int(self.lines[0]) if len(self) else None)
        if isinstance(column, int):
            if column > len(self.columns):
                raise DataError(self.file, f"column {column} is missing: there are {len(self.columns)}", line)
            return column - 1
        exact, retyped = (
            [at for at, name in enumerate(self.header or []) if fold(name) == fold(column)]
            for fold in (text.fold, text.fold_heading)
        )
        places = exact or retyped
        if not places:
            found = f"the header has {', '.join(self.header)}" if self.header else "there is no header"
            raise DataError(self.file, f"the column '{column}' is missing; {found}", line)
        if len(places) > 1:
            raise DataError(self.file, f"the column '{column}' appears {len(places)} times", line)
        return places[0]

    def categories(self, column: Column) -> tuple[list[str], np.ndarray]:
        """The distinct cells as text, and for each row the place of its cell among them."""
        encoded = self.columns[self.position(column)].dictionary_encode(null_encoding="encode")
        values = [text.cell_text(value) for value in encoded.dictionary.to_pylist()]
        return values, encoded.indices.to_numpy()

    def strings(self, column: Column) -> list[str]:
        values, codes = self.categories(column)
        return [values[code] for code in codes]

    def numbers(self, column: Column) -> np.ndarray:
        """Floats, with NaN for missing values."""
        cells = self.columns[self.position(column)]
        if self.decimal != "," or not pa.types.is_string(cells.type):
            try:
                return cells.cast(pa.float64(), safe=False).to_numpy(zero_copy_only=False)
            except (pa.ArrowInvalid, pa.ArrowNotImplementedError):
                pass
        values, codes = self.categories(column)
        parsed = np.empty(len(values))
        for code, value in enumerate(values):
            try:
                parsed[code] = text.parse_number(value, self._decimal_mark)
            except ValueError:
                row = int(np.argmax(codes == code))
                raise self.error(row, f"'{value}' in column {column!r} is not a number") from None
        return parsed[codes]

    @cached_property
    def _decimal_mark(self) -> str:
        if self.decimal:
            return self.decimal
        worded = [cells for cells in self.columns if pa.types.is_string(cells.type)]
        numbers = [c for cells in worded for c in pc.unique(cells).to_pylist() if c and text.looks_numeric(c)]
        if mark := text.find_decimal_mark(numbers):
            return mark
        example = next(number for number in numbers if "," in number)
        row = next(row for cells in worded if (row := cells.index(example).as_py()) >= 0)
        raise self.error(row, f"the comma in '{example}' may mark decimals or thousands; set `decimal`")
