"""A study's result files. Tables, figures and the report are made from these alone."""

from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import pandas as pd

from fogbench import files
from fogbench.results.csv_files import read_csv, write_csv
from fogbench.schema.claims import Claims
from fogbench.schema.plan import CELL_COLUMNS
from fogbench.schema.study import Presentation

SCORE_COLUMNS = [*CELL_COLUMNS, "subject", "metric", "value"]
SUMMARIES = ("pooled", "mean")


@dataclass
class Results:
    scores: pd.DataFrame
    # The same rows for a constant guess on each cell's test windows.
    baseline: pd.DataFrame
    # A row a cell: its state, data, leakage and cost.
    cells: pd.DataFrame
    provenance: dict[str, Any]
    # By cell key, what figures need: curves, confusion, timeline. No sensor data.
    details: dict[str, Any]

    @classmethod
    def load(cls, folder: Path) -> Self:
        return cls(
            read_csv(folder / "scores.csv", SCORE_COLUMNS),
            read_csv(folder / "baseline.csv", SCORE_COLUMNS),
            read_csv(folder / "cells.csv", [*CELL_COLUMNS, "key", "state"]),
            files.read_json(folder / "provenance.json"),
            files.read_json(folder / "details.json"),
        )

    def save(self, folder: Path) -> None:
        write_csv(folder / "baseline.csv", self.baseline)
        write_csv(folder / "cells.csv", self.cells)
        files.write_json(folder / "provenance.json", self.provenance)
        files.write_json(folder / "details.json", self.details, indent=None)
        write_csv(folder / "scores.csv", self.scores)

    @property
    def is_whole(self) -> bool:
        return bool((self.cells["state"] == "done").all())

    @cached_property
    def presentation(self) -> Presentation:
        return Presentation.model_validate(self.provenance["presentation"])

    @cached_property
    def claims(self) -> Claims | None:
        return Claims.model_validate(self.provenance["claims"]) if self.provenance["claims"] else None

    def data_of(self, dataset: str) -> dict[str, Any]:
        return self.provenance["data"].get(dataset.partition("@")[0], {})

    @property
    def data_notes(self) -> list[str]:
        return [f"{name}: {data['coverage']}." for name, data in self.provenance["data"].items()]
