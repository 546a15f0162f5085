"""A table apart from any format."""

import math
from dataclasses import dataclass, field
from typing import Any

Value = str | float | int | None


@dataclass(frozen=True)
class Entry:
    """One cell of a table. A `value` of None means that it is undefined."""

    value: Value
    # How the value is shown; CSV files get the value itself.
    text: str
    bold: bool = False

    @property
    def is_number(self) -> bool:
        return isinstance(self.value, int | float)


def number(value: Any, style: str = ".3f", bold: bool = False) -> Entry:
    """An entry that shows `value` in the format `style`. None and NaN give an empty one."""
    if value is None or math.isnan(value):
        return Entry(None, "")
    # The option z keeps a value that rounds to zero from showing as -0.0.
    sign = "+" if style.startswith("+") else ""
    return Entry(float(value), format(float(value), f"{sign}z{style.removeprefix('+')}"), bold)


def p_value(value: float) -> Entry:
    """An entry with three decimals, or `<0.001`."""
    return Entry(value, "<0.001") if value < 0.001 else number(value)


@dataclass
class Table:
    """Rows, each a dict by column heading, with a title and notes. `name` is that of its files, without a suffix."""

    name: str
    title: str
    rows: list[dict[str, Entry | str]]
    notes: list[str] = field(default_factory=list)
    # Columns that the notes repeat. Only CSV files, which have no notes, carry them.
    csv_only: tuple[str, ...] = ("data",)

    def columns(self, for_csv: bool = False) -> list[str]:
        """The headings of the columns that hold anything. Those in `csv_only` come last, and only `for_csv`."""
        used = {name for row in self.rows for name, entry in row.items() if _entry(entry).text}
        names = dict.fromkeys(name for row in self.rows for name in row if name in used)
        always = [name for name in names if name not in self.csv_only]
        return always + [name for name in self.csv_only if name in names] if for_csv else always

    def entries(self, for_csv: bool = False) -> list[list[Entry]]:
        """The rows as lists, in the order of `columns`."""
        columns = self.columns(for_csv)
        return [[_entry(row.get(column, "")) for column in columns] for row in self.rows]

    def numeric(self) -> list[bool]:
        """For each of the `columns`, whether it holds a number, and so is aligned to the right."""
        return [any(entry.is_number for entry in column) for column in zip(*self.entries(), strict=True)]


def _entry(entry: Entry | str) -> Entry:
    return entry if isinstance(entry, Entry) else Entry(entry, entry)
