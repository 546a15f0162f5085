"""Group a study's cells into contests on the same test windows, with seeds averaged."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from fogbench.evaluation.scoring import ALWAYS_FOG, NEVER_FOG
from fogbench.evaluation.statistics import Standing, standings
from fogbench.results.added import ESTIMATOR, FILE
from fogbench.results.study_files import FROM_REFERENCE, SUMMARIES, Results
from fogbench.schema.plan import CELL_COLUMNS, window_name

SETTING_COLUMNS = [column for column in CELL_COLUMNS if column != "seed"]
LOWER_IS_BETTER = ("eer", "false_alarms_per_hour", "false_alarm_minutes_per_hour", "detection_delay_s")
_EQUAL = 1e-9
_WITHOUT_FOG = ("false_alarms_per_hour", "specificity")
# The constant guess on FoG data, that on other data, and the opposite of the first.
GUESSES = (NEVER_FOG, "constant_guess", ALWAYS_FOG)
# Follows a name in figures, which have no column for the source.
REFERENCE_MARK = "‡"
METRIC_NAMES = {
    "auroc": "AUROC",
    "auprc": "AUPRC",
    "eer": "EER",
    "f1": "F1",
    "f1_macro": "macro F1",
    "f1_weighted": "weighted F1",
    "gmean": "G-mean",
}


def metric_name(metric: str) -> str:
    """A metric's name as tables and figures show it, such as `macro F1` for `f1_macro`."""
    return METRIC_NAMES.get(metric, metric.replace("_", " "))


def sort_key(value: float, metric: str) -> float:
    """A key that sorts values of `metric` with the best first and NaN last."""
    if np.isnan(value):
        return np.inf
    return value if metric in LOWER_IS_BETTER else -value


def place(value: float, values: Iterable[float], metric: str) -> int:
    """The rank of `value` among `values`, from 1. Equal scores share one."""
    return 1 + sum(sort_key(other, metric) < sort_key(value, metric) - _EQUAL for other in values)


def still_improving(cells: pd.DataFrame) -> bool:
    """Whether the budget cut short half the folds of these rows of cells.csv, or more."""
    # Before every training row has been seen, a flat loss says nothing about convergence.
    if "passes" in cells and cells["passes"].mean() < 1:
        return True
    return "folds" in cells and bool(cells["folds_still_improving"].mean() >= cells["folds"].mean() / 2)


@dataclass
class Contender:
    """One setting of the grid over all its seeds: its rows of cells.csv and of scores.csv.

    `name` is its value in the column that the study compares, which is usually the model.
    """

    name: str
    setting: dict[str, Any]
    cells: pd.DataFrame
    scores: pd.DataFrame

    @cached_property
    def _values(self) -> dict[tuple[str, str], float]:
        return self.scores.groupby(["subject", "metric"])["value"].mean().to_dict()

    def value(self, metric: str, subject: str = "pooled") -> float:
        """The metric of a subject, or of `pooled` or `mean`, averaged over seeds; NaN if it has none."""
        return self._values.get((subject, metric), np.nan)

    def by_subject(self, metric: str) -> pd.Series:
        """The metric of each subject, averaged over seeds."""
        values = {s: v for (s, name), v in self._values.items() if name == metric and s not in SUMMARIES}
        return pd.Series(values, dtype=float)

    def seed_spread(self, metric: str) -> float:
        """The standard deviation, over seeds, of the mean over subjects; NaN with one seed."""
        return float(self.scores.query("subject == 'mean' and metric == @metric")["value"].std())

    def fact(self, name: str) -> float:
        """The mean over seeds of a numeric column of cells.csv; NaN if there is no such column."""
        return float(self.cells[name].mean()) if name in self.cells else np.nan

    def remark(self, name: str) -> str:
        """The distinct texts that its seeds have in a column of cells.csv, joined by semicolons."""
        return "; ".join(filter(None, self.cells[name].unique())) if name in self.cells else ""

    @property
    def from_reference(self) -> bool:
        return FROM_REFERENCE in self.cells and bool(self.cells[FROM_REFERENCE].any())

    @property
    def competes(self) -> bool:
        """False for a single setting of a sweep. Only the row that is tuned on validation rows stands for those."""
        return self.fact("ranked") != 0

    @property
    def is_audited(self) -> bool:
        """Whether fogbench saw what the model was fitted on."""
        return FILE not in self.remark("source")

    @property
    def source(self) -> str:
        """Where its scores come from, as tables say it."""
        if self.from_reference:
            return "reference" if self.is_audited else "reference, not audited"
        if not self.is_audited:
            return "file, not audited"
        return "evaluate" if ESTIMATOR in self.remark("source") else "this run"

    @property
    def label(self) -> str:
        """Its name in figures."""
        label = f"{self.name} {REFERENCE_MARK}" if self.from_reference else self.name
        return label if self.is_audited else f"{label} (not audited)"

    @property
    def hole(self) -> str:
        """What tables say of seeds without a result, such as `FAILED in 1 of 3 seeds`; empty if all are done."""
        unfinished = self.cells[self.cells["state"] != "done"]
        if unfinished.empty:
            return ""
        word = "FAILED" if (unfinished["state"] == "failed").any() else "not finished"
        return word if len(unfinished) == len(self.cells) else f"{word} in {len(unfinished)} of {len(self.cells)} seeds"

    @property
    def still_improving(self) -> bool:
        return still_improving(self.cells)

    @property
    def key(self) -> str | None:
        """The key of the first finished seed's cell, which figures show; None if none has finished."""
        return next(iter(self.cells.loc[self.cells["state"] == "done", "key"]), None)


@dataclass
class Contest:
    """The contenders that differ only in what the study compares, and so stand in one ranking.

    `setting` is what they share. `baseline` is the constant guess, or None while no cell is done. `data` says how much
    of the dataset was there.
    """

    setting: dict[str, Any]
    contenders: list[Contender]
    baseline: Contender | None
    two_classes: bool
    data: str

    def __post_init__(self) -> None:
        self._standings: dict[str, dict[str, Standing]] = {}

    @property
    def title(self) -> str:
        """The shared setting for people, such as `daphnet · 2 s · loso`."""
        shown = {**self.setting, "window_s": window_name(self.setting["window_s"])}
        return " · ".join(str(value) for key, value in shown.items() if key != "budget" and value != "none")

    def metrics(self, wanted: list[str]) -> list[str]:
        """The wanted metrics, or those that stand in for them with more than two classes or without any FoG."""
        if self.baseline and self.shows_only_alarms(wanted):
            return [metric for metric in _WITHOUT_FOG if not np.isnan(self.baseline.value(metric))]
        swap = {} if self.two_classes else {"auroc": "accuracy", "f1": "f1_macro"}
        return list(dict.fromkeys(swap.get(metric, metric) for metric in wanted))

    def shows_only_alarms(self, wanted: list[str]) -> bool:
        """Whether no test window is FoG, and the first of the wanted metrics is therefore undefined."""
        guess = self.baseline
        if guess is None or guess.value("specificity") != 1 or guess.value("accuracy") != 1:
            return False
        return bool(np.isnan(guess.value(wanted[0])))

    @property
    def competitors(self) -> list[Contender]:
        """The contenders that are ranked: all but the single settings of sweeps."""
        return [each for each in self.contenders if each.competes]

    @property
    def has_reference(self) -> bool:
        return any(each.from_reference for each in self.contenders)

    def standings(self, metric: str) -> dict[str, Standing]:
        """Each competitor's statistics over subjects, by name. Those without a value are left out."""
        if metric not in self._standings:
            by_subject = pd.DataFrame({each.name: each.by_subject(metric) for each in self.competitors})
            self._standings[metric] = standings(by_subject, metric in LOWER_IS_BETTER)
        return self._standings[metric]

    def among_best(self, contender: Contender, metric: str) -> bool:
        """Whether the contender is the best of several, or cannot be told from the best. Tables set it in bold."""
        ranked = self.standings(metric)
        return len(ranked) > 1 and contender.name in ranked and ranked[contender.name].among_best

    def ranked(self, metric: str) -> list[Contender]:
        """The competitors from the best down, and then the single settings of sweeps in their own order."""
        competitors = sorted(self.competitors, key=lambda each: sort_key(each.value(metric, "mean"), metric))
        return [*competitors, *(each for each in self.contenders if not each.competes)]


def contests(results: Results) -> list[Contest]:
    """Group the cells of `results` into contests, in the order of cells.csv."""
    compared = results.presentation.compare
    shared = [column for column in SETTING_COLUMNS if column != compared]
    scores, baselines = (dict(iter(rows.groupby(SETTING_COLUMNS))) for rows in (results.scores, results.baseline))
    found = []
    for values, cells in results.cells.groupby(shared, sort=False):
        setting = dict(zip(shared, values, strict=True))
        data = results.data_of(setting["dataset"])
        two_classes = "classes" not in data or len(data["classes"]) == 2
        contenders, baseline = [], None
        for name, own in cells.groupby(compared, sort=False):
            full = {column: own[column].iloc[0] for column in SETTING_COLUMNS}
            identity = tuple(full.values())
            contenders.append(Contender(name, full, own, scores.get(identity, results.scores[:0])))
            if baseline is None and identity in baselines:
                guess = GUESSES[0] if data["classes"][1] == "fog" else GUESSES[1]
                constant = full | {"model": guess, "augmentation": "none"}
                finished = own.loc[own["state"] == "done", ["key", "state"]]
                baseline = Contender(guess, constant, finished, baselines[identity])
        found.append(Contest(setting, contenders, baseline, two_classes, data.get("coverage", "")))
    return found
