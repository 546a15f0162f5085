"""A study's result files. Tables, figures and the report are made from these alone."""

from dataclasses import dataclass, field, replace
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import pandas as pd

from fogbench import files
from fogbench.evaluation.scoring import ALWAYS_FOG, NEVER_FOG
from fogbench.results.added import PIPELINE
from fogbench.results.csv_files import TEXT_COLUMNS, read_csv, write_csv
from fogbench.schema.claims import Claims
from fogbench.schema.plan import CELL_COLUMNS
from fogbench.schema.study import Presentation

SCORE_COLUMNS = [*CELL_COLUMNS, "subject", "metric", "value"]
SUMMARIES = ("pooled", "mean")
# In a large reference, the rows of single subjects for the metrics that its tables do not rank by.
PACKED_SCORES = "more_scores.csv.gz"
# A column that `cells` has only in memory, while rows of the reference stand beside a study's own.
FROM_REFERENCE = "from_reference"
# What decides a cell's test windows, and so the scores of a guess.
_TEST_COLUMNS = [column for column in CELL_COLUMNS if column != "model"]


def _no_scores() -> pd.DataFrame:
    return pd.DataFrame(columns=SCORE_COLUMNS).astype({"value": float, "window_s": float, "seed": int})


@dataclass
class Results:
    """A study's result files in memory. `scores` has a row for each cell, subject and metric."""

    scores: pd.DataFrame
    # The same rows for a constant guess on each cell's test windows.
    baseline: pd.DataFrame
    # A row a cell: its state, data, leakage and cost.
    cells: pd.DataFrame
    provenance: dict[str, Any]
    # By cell key, what figures need: curves, confusion, timeline. No sensor data.
    details: dict[str, Any]
    # The rows of baseline.csv whose model is `never_fog` or `always_fog`. Older files have none.
    guesses: pd.DataFrame = field(default_factory=_no_scores)

    @classmethod
    def load(cls, folder: Path) -> Self:
        scores, baseline = (read_csv(folder / name, SCORE_COLUMNS) for name in ("scores.csv", "baseline.csv"))
        if (folder / PACKED_SCORES).exists():
            scores = pd.concat([scores, read_csv(folder / PACKED_SCORES, SCORE_COLUMNS)], ignore_index=True)
        cells = read_csv(folder / "cells.csv", [*CELL_COLUMNS, "key", "state"])
        is_named_guess = baseline["model"].isin({NEVER_FOG, ALWAYS_FOG} - set(cells["model"]))
        return cls(
            scores,
            baseline[~is_named_guess].reset_index(drop=True),
            cells,
            files.read_json(folder / "provenance.json"),
            files.read_json(folder / "details.json"),
            baseline[is_named_guess].reset_index(drop=True),
        )

    @property
    def baseline_and_guesses(self) -> pd.DataFrame:
        """The rows of baseline.csv."""
        return pd.concat([self.baseline, self.guesses], ignore_index=True) if len(self.guesses) else self.baseline

    def save(self, folder: Path) -> None:
        write_csv(folder / "baseline.csv", self.baseline_and_guesses)
        write_csv(folder / "cells.csv", self.cells)
        files.write_json(folder / "provenance.json", self.provenance)
        files.write_json(folder / "details.json", self.details, indent=None)
        write_csv(folder / "scores.csv", self.scores)
        # Its rows are in scores.csv now, and would count twice.
        files.remove(folder / PACKED_SCORES)

    def only(self, chosen: pd.Series) -> Self:
        """The results of just the cells for which `chosen`, a mask over `cells`, is true."""
        cells = self.cells[chosen].reset_index(drop=True)
        scores, baseline = (_rows_of(cells, rows, CELL_COLUMNS) for rows in (self.scores, self.baseline))
        guesses = _rows_of(cells, self.guesses, _TEST_COLUMNS)
        details = {key: self.details[key] for key in cells["key"] if key in self.details}
        return replace(self, scores=scores, baseline=baseline, cells=cells, details=details, guesses=guesses)

    def joined(self, other: Self) -> Self:
        """These results with the cells of `other` after their own. Of its provenance they take only descriptions."""
        cells = pd.concat([each.cells.assign(source=each.sources) for each in (self, other)], ignore_index=True)
        return replace(
            self,
            scores=pd.concat([self.scores, other.scores], ignore_index=True),
            baseline=pd.concat([self.baseline, other.baseline], ignore_index=True),
            cells=cells.fillna(dict.fromkeys(TEXT_COLUMNS, "")),
            provenance=self.provenance | {"descriptions": other.descriptions | self.descriptions},
            details=self.details | other.details,
            guesses=distinct_guesses([self.guesses, other.guesses]),
        )

    @property
    def sources(self) -> pd.Series:
        """For each cell, where its scores come from. Before fogbench had added models, it wrote no such column."""
        return self.cells["source"] if "source" in self.cells else pd.Series(PIPELINE, self.cells.index)

    @property
    def from_reference(self) -> pd.Series:
        """For each cell, whether it is the reference's and only stands beside the study's own."""
        return self.cells[FROM_REFERENCE] if FROM_REFERENCE in self.cells else pd.Series(False, self.cells.index)

    @property
    def is_whole(self) -> bool:
        """Whether every cell is done."""
        return bool((self.cells["state"] == "done").all())

    @cached_property
    def presentation(self) -> Presentation:
        return Presentation.model_validate(self.provenance["presentation"])

    @cached_property
    def claims(self) -> Claims | None:
        return Claims.model_validate(self.provenance["claims"]) if self.provenance["claims"] else None

    @property
    def descriptions(self) -> dict[str, str]:
        """What each dataset, model, scheme and augmentation is, by `group/name`. Older files do not say."""
        return self.provenance.get("descriptions", {})

    def data_of(self, dataset: str) -> dict[str, Any]:
        """What the provenance says of a dataset, whose name may have an `@` part; empty if nothing."""
        return self.provenance["data"].get(dataset.partition("@")[0], {})

    @property
    def data_notes(self) -> list[str]:
        """A sentence for each dataset on how much of it was there."""
        return [f"{name}: {data['coverage']}." for name, data in self.provenance["data"].items()]


def distinct_guesses(parts: list[pd.DataFrame]) -> pd.DataFrame:
    """The rows of these guesses, with those that several cells share only once."""
    rows = pd.concat([part for part in parts if len(part)] or [_no_scores()])
    return rows.drop_duplicates([*CELL_COLUMNS, "subject", "metric"], ignore_index=True)


def _rows_of(cells: pd.DataFrame, rows: pd.DataFrame, columns: list[str]) -> pd.DataFrame:
    """The `rows` that equal one of `cells` in these columns."""
    is_wanted = pd.MultiIndex.from_frame(rows[columns]).isin(pd.MultiIndex.from_frame(cells[columns]))
    return rows[is_wanted].reset_index(drop=True)
