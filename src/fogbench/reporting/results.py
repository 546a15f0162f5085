"""A study's result files. Tables, figures and the report are made from these alone."""

import re
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any, Self

import pandas as pd

from fogbench import files
from fogbench.errors import DataError
from fogbench.schema.claims import Claims
from fogbench.schema.plan import CELL_COLUMNS
from fogbench.schema.study import Presentation

SCORE_COLUMNS = [*CELL_COLUMNS, "subject", "metric", "value"]
SUMMARIES = ("pooled", "mean")
_TEXT_COLUMNS = (
    *("dataset", "model", "scheme", "augmentation", "budget", "subject", "metric"),
    *("key", "state", "cause", "data", "fingerprint", "absent_recordings"),
)
# A spreadsheet would run text that starts like a formula. A leading apostrophe keeps it text.
_FORMULA = re.compile(r"^('*[=+\-@\t\r])")
_GUARDED = re.compile(r"^'('*[=+\-@\t\r])")


def write_csv(path: Path, frame: pd.DataFrame) -> None:
    def guard(value: Any) -> Any:
        return _FORMULA.sub(r"'\1", value) if isinstance(value, str) else value

    guarded = frame.rename(columns=guard)
    for column in guarded.select_dtypes(exclude="number"):
        if changes := {value: guard(value) for value in guarded[column].dropna().unique() if guard(value) != value}:
            guarded[column] = guarded[column].replace(changes)
    with files.atomic(path) as scratch:
        guarded.to_csv(scratch, index=False, lineterminator="\n")


def read_csv(path: Path, required: list[str]) -> pd.DataFrame:
    try:
        frame = pd.read_csv(path, dtype=str, keep_default_na=False)
    except ValueError as error:
        raise DataError(path, f"cannot be read ({str(error).strip()})") from None
    if absent := [column for column in required if column not in frame]:
        raise DataError(path, f"the column '{absent[0]}' is missing", 1)
    for column in frame:
        if column in _TEXT_COLUMNS:
            frame[column] = frame[column].map({value: _GUARDED.sub(r"\1", value) for value in frame[column].unique()})
            continue
        unreadable = pd.to_numeric(frame[column], errors="coerce").isna() & (frame[column] != "")
        if unreadable.any():
            row = int(unreadable.argmax())
            raise DataError(path, f"'{frame[column][row]}' in column {column} is not a number", row + 2)
        frame[column] = frame[column].replace("", "nan").astype(int if column == "seed" else float)
    return frame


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
