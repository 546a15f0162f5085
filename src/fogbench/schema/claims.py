"""A paper's published tables, and where to find each figure's measured counterpart."""

from typing import Self

from pydantic import model_validator

from fogbench.schema.base import Spec

# Values of result columns: the cell columns, `subject` and `metric`. A model or augmentation is named without the
# values of a sweep. `setting` selects by those, as in `dropout=0.2`; without it, only the sweep's tuned row matches.
Where = dict[str, str | float]


class Heading(Spec):
    """A column or row of a paper's table. `where` selects the results that measure it."""

    label: str
    where: Where = {}
    scale: float | None = None
    # Of several matching cells, take the one that is highest in this metric.
    best_by: str | None = None
    note: str = ""


class Row(Heading):
    """A row of a paper's table, with its figure for each column; None where the paper gives none."""

    claimed: list[float | None]
    # Recordings without which the row is not the paper's.
    recordings: list[str] = []


class Reading(Spec):
    """Another way to measure a table's claims, shown in a column of its own. `where` says what differs."""

    label: str
    where: Where


class ClaimedTable(Spec):
    """One table of a paper.

    Our values are multiplied by `scale` to be in its units. A figure's measured counterpart matches the `where` of the
    table, its row and its column together.
    """

    name: str
    title: str
    where: Where = {}
    scale: float = 100
    digits: int = 1
    # False when our data is not the paper's, so that a difference would mean nothing.
    comparable: bool = True
    channel_statistics: bool = False
    notes: list[str] = []
    columns: list[Heading]
    rows: list[Row]
    readings: list[Reading] = []

    @model_validator(mode="after")
    def _rectangular(self) -> Self:
        for row in self.rows:
            if len(row.claimed) != len(self.columns):
                raise ValueError(f"row '{row.label}' needs {len(self.columns)} claimed values")
        return self


class Claims(Spec):
    """A claims file: the tables of one paper."""

    tables: list[ClaimedTable]
