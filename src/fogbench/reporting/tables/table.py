"""A table apart from any format."""

import math
from dataclasses import dataclass, field
from functools import lru_cache
from typing import Any

Value = str | float | int | None


@dataclass(frozen=True)
class Entry:
    """One cell of a table. A `value` of None means that it is undefined."""

    value: Value
    # How the value is shown; CSV files get the value itself.
    text: str
    bold: bool = False
    # The standard deviation over seeds, which the text shows after ±.
    spread: float | None = None

    @property
    def is_number(self) -> bool:
        return isinstance(self.value, int | float)


_EMPTY = Entry(None, "")


def number(value: Any, style: str = ".3f", bold: bool = False, spread: float = math.nan) -> Entry:
    """An entry that shows `value` in the format `style`, with its `spread` if any. None and NaN give an empty one."""
    if value is None or math.isnan(value):
        return _EMPTY
    # The option z keeps a value that rounds to zero from showing as -0.0.
    sign = "+" if style.startswith("+") else ""
    text = format(float(value), f"{sign}z{style.removeprefix('+')}")
    if math.isnan(spread):
        return Entry(float(value), text, bold)
    return Entry(float(value), f"{text} ± {spread:{style}}", bold, spread)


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
        used = {name for row in self.rows for name, entry in row.items() if getattr(entry, "text", entry)}
        names = [name for name in self._headings() if name in used]
        always = [name for name in names if name not in self.csv_only]
        return always + [name for name in self.csv_only if name in names] if for_csv else always

    def _headings(self) -> list[str]:
        """All headings. One that only later rows have stands before the heading that follows it there."""
        headings: list[str] = []
        for names in dict.fromkeys(tuple(row) for row in self.rows):
            at = len(headings)
            for name in reversed(names):
                if name in headings:
                    at = headings.index(name)
                else:
                    headings.insert(at, name)
        return headings

    def entries(self, for_csv: bool = False) -> list[list[Entry]]:
        """The rows as lists, in the order of `columns`."""
        columns = self.columns(for_csv)
        return [[_entry(row.get(column, "")) for column in columns] for row in self.rows]

    def shared(self) -> dict[str, str]:
        """The text columns that say the same in all of several rows, with that text."""
        rows = self.entries()
        return {
            name: entries[0].text
            for name, entries in zip(self.columns(), zip(*rows, strict=True), strict=True)
            if len(rows) > 1 and len(set(entries)) == 1 and not entries[0].is_number
        }

    def numeric(self) -> list[bool]:
        """For each of the `columns`, whether it holds a number, and so is aligned to the right."""
        return [any(_entry(row.get(name, "")).is_number for row in self.rows) for name in self.columns()]


def _entry(entry: Entry | str) -> Entry:
    return entry if isinstance(entry, Entry) else _text_entry(entry)


@lru_cache(maxsize=4096)
def _text_entry(text: str) -> Entry:
    return Entry(text, text)
