"""Group a study's cells into contests on the same test windows, with seeds averaged."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from fogbench.evaluation.statistics import Standing, standings
from fogbench.results.added import ESTIMATOR, FILE
from fogbench.results.study_files import FROM_REFERENCE, SUMMARIES, Results
from fogbench.schema.plan import CELL_COLUMNS, window_name

SETTING_COLUMNS = [column for column in CELL_COLUMNS if column != "seed"]
LOWER_IS_BETTER = ("eer", "false_alarms_per_hour", "detection_delay_s")
_EQUAL = 1e-9
_WITHOUT_FOG = ("false_alarms_per_hour", "specificity")
# The constant guess on FoG data, and on other data.
GUESSES = ("never_fog", "constant_guess")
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
    return METRIC_NAMES.get(metric, metric.replace("_", " "))


def sort_key(value: float, metric: str) -> float:
    """The best first, the undefined last."""
    return np.inf if np.isnan(value) else value if metric in LOWER_IS_BETTER else -value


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
    """One setting of the grid, over its seeds."""

    name: str
    setting: dict[str, Any]
    cells: pd.DataFrame
    scores: pd.DataFrame

    @cached_property
    def _values(self) -> dict[tuple[str, str], float]:
        return self.scores.groupby(["subject", "metric"])["value"].mean().to_dict()

    def value(self, metric: str, subject: str = "pooled") -> float:
        return self._values.get((subject, metric), np.nan)

    def by_subject(self, metric: str) -> pd.Series:
        values = {s: v for (s, name), v in self._values.items() if name == metric and s not in SUMMARIES}
        return pd.Series(values, dtype=float)

    def seed_spread(self, metric: str) -> float:
        return float(self.scores.query("subject == 'mean' and metric == @metric")["value"].std())

    def fact(self, name: str) -> float:
        return float(self.cells[name].mean()) if name in self.cells else np.nan

    def remark(self, name: str) -> str:
        """What a text column of cells.csv says of its seeds."""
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
        marks = [REFERENCE_MARK] * self.from_reference + ["(not audited)"] * (not self.is_audited)
        return " ".join([self.name, *marks])

    @property
    def hole(self) -> str:
        """Empty when every seed is done."""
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
        """The first finished seed, which figures show."""
        return next(iter(self.cells.loc[self.cells["state"] == "done", "key"]), None)


@dataclass
class Contest:
    setting: dict[str, Any]
    contenders: list[Contender]
    baseline: Contender | None
    two_classes: bool
    data: str

    def __post_init__(self) -> None:
        self._standings: dict[str, dict[str, Standing]] = {}

    @property
    def title(self) -> str:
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
        return [each for each in self.contenders if each.competes]

    @property
    def has_reference(self) -> bool:
        return any(each.from_reference for each in self.contenders)

    def standings(self, metric: str) -> dict[str, Standing]:
        if metric not in self._standings:
            by_subject = pd.DataFrame({each.name: each.by_subject(metric) for each in self.competitors})
            self._standings[metric] = standings(by_subject, metric in LOWER_IS_BETTER)
        return self._standings[metric]

    def among_best(self, contender: Contender, metric: str) -> bool:
        ranked = self.standings(metric)
        return len(ranked) > 1 and contender.name in ranked and ranked[contender.name].among_best

    def ranked(self, metric: str) -> list[Contender]:
        """The competitors from the best down, and then the single settings of sweeps in their own order."""
        competitors = sorted(self.competitors, key=lambda each: sort_key(each.value(metric, "mean"), metric))
        return [*competitors, *(each for each in self.contenders if not each.competes)]


def contests(results: Results) -> list[Contest]:
    compared = results.presentation.compare
    shared = [column for column in SETTING_COLUMNS if column != compared]
    scores, baselines = (dict(iter(rows.groupby(SETTING_COLUMNS))) for rows in (results.scores, results.baseline))
    found = []
    for values, cells in results.cells.groupby(shared, sort=False):
        setting = dict(zip(shared, values, strict=True))
        data = results.data_of(setting["dataset"])
        two_classes = len(data.get("classes", "ab")) == 2
        contenders, baseline = [], None
        for name, own in cells.groupby(compared, sort=False):
            full = {column: own[column].iloc[0] for column in SETTING_COLUMNS}
            identity = tuple(full.values())
            contenders.append(Contender(name, full, own, scores.get(identity, results.scores[:0])))
            if baseline is None and identity in baselines:
                guess = GUESSES[0] if data["classes"][1] == "fog" else GUESSES[1]
                constant = full | {"model": guess, "augmentation": "none"}
                baseline = Contender(
                    guess, constant, own.loc[own["state"] == "done", ["key", "state"]], baselines[identity]
                )
        found.append(Contest(setting, contenders, baseline, two_classes, data.get("coverage", "")))
    return found
