"""A paper's published tables, and where to find each figure's measured counterpart."""

from typing import Self

from pydantic import model_validator

from fogbench.schema.base import Spec

# Values of result columns: `subject`, `metric` and the cell columns other than `seed`. A model or augmentation is named
# without the values of a sweep. `setting` selects by those, as in `dropout=0.2`; otherwise only the tuned row matches.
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


class MainClaim(Spec):
    """The percentage that the paper is known for, by the name of its table and the labels of its row and column.

    `of` says what it measures, to follow "For". `readings` are the labels of those to quote beside our figure.
    """

    of: str
    table: str
    row: str
    column: str
    readings: list[str] = []


class Claims(Spec):
    """A claims file: the tables of one paper, and the claim with which the report opens."""

    tables: list[ClaimedTable]
    main: MainClaim | None = None

    @model_validator(mode="after")
    def _main_claim_exists(self) -> Self:
        if self.main is None:
            return self
        table = next((each for each in self.tables if each.name == self.main.table), None)
        if table is None:
            raise ValueError(f"main: there is no table '{self.main.table}'")
        unknown_labels = {
            "row": {self.main.row} - {row.label for row in table.rows},
            "column": {self.main.column} - {column.label for column in table.columns},
            "reading": set(self.main.readings) - {reading.label for reading in table.readings},
        }
        for kind, labels in unknown_labels.items():
            if labels:
                raise ValueError(f"main: table '{table.name}' has no {kind} '{min(labels)}'")
        return self
