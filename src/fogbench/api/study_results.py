"""A study's results as the API returns them."""

import html
from dataclasses import dataclass, field
from pathlib import Path
from typing import Self

import pandas as pd

from fogbench import files
from fogbench.results.study_files import Results
from fogbench.results.sweeps import choices


@dataclass(frozen=True, eq=False)
class StudyResults:
    """The results of a study, held in memory. docs/results.md describes the columns.

    Attributes
    ----------
    table
        The main table, as the report shows it, with its `notes`.
    scores
        A row for each cell, subject and metric.
    predictions
        A row for each cell and test window. It is empty for a reference, which keeps none.
    baseline
        As `scores`, for a constant guess on each cell's test windows, and for `never_fog` and `always_fog`.
    cells
        A row for each cell: state, data, leakage and cost.
    choices
        For a sweep, a row for each tuned cell, fold and setting, with its validation score and whether it was chosen.
    folder
        Where the files are. The next run of the study replaces them.
    warnings
        What a reader should know first, such as that the code has changed since the run.
    answer
        The sentence with which the report opens.
    """

    table: pd.DataFrame
    notes: list[str]
    scores: pd.DataFrame
    predictions: pd.DataFrame
    baseline: pd.DataFrame
    cells: pd.DataFrame
    choices: pd.DataFrame
    folder: Path
    warnings: list[str] = field(default_factory=list)
    answer: str = ""

    @classmethod
    def read(cls, folder: Path, scores_from: Path | None = None) -> Self:
        """From a study's folder. `scores_from` is the reference that its report was built from, if any."""
        results, summary = Results.load(scores_from or folder), files.read_json(folder / "summary.json")
        table = pd.DataFrame([[text for text, _ in row] for row in summary["rows"]], columns=summary["columns"])
        path = folder / "predictions.parquet"
        predictions = files.read_parquet(path) if path.exists() and not scores_from else pd.DataFrame()
        frames = (results.scores, predictions, results.baseline_and_guesses, results.cells, choices(results))
        return cls(table, summary["notes"], *frames, folder, answer=summary.get("answer", ""))

    @property
    def report(self) -> Path:
        """The offline HTML report."""
        return self.folder / "report.html"

    @property
    def _beneath_table(self) -> list[str]:
        return [*filter(None, [self.answer]), *self.warnings, *self.notes, f"Report: {self.report}"]

    def __repr__(self) -> str:
        return "\n".join([self.table.to_string(index=False), "", *self._beneath_table])

    def _repr_html_(self) -> str:
        notes = "".join(f"<li>{html.escape(note)}</li>" for note in self._beneath_table)
        return f"{self.table.to_html(index=False)}<ul>{notes}</ul>"
