"""What a study's files say that its runs should be: a run a cell, a child run a fold, and one for the report."""

import json
import math
import re
import shutil
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Any

from fogbench import __version__, files
from fogbench.datasets.store import coverage
from fogbench.joblog import unfinished_job
from fogbench.layout import ALL_FOLDS, Layout, digest, slug
from fogbench.models.bundle import DESCRIPTION
from fogbench.results.cell_files import REMARKS, CellFiles
from fogbench.results.csv_files import write_csv
from fogbench.results.jobs import Work, cleaned_samples
from fogbench.results.provenance import code_commit
from fogbench.results.states import CellState
from fogbench.results.study_files import FILE
from fogbench.schema.plan import Plan
from fogbench.tracking.store import without_logins, without_secrets
from fogbench.tracking.view import LONGEST_VALUE, cell_params, run_name, swept_params

NOTE_TAG, CAUSE_TAG, PARENT_TAG = "mlflow.note.content", "fogbench.cause", "mlflow.parentRunId"
SOURCE_TAG = "fogbench.source"
REPORT_KEY = "report"
_FOLD_FACTS = ("train_s", "epochs", "train_windows", "test_windows")
_NOT_AUDITED = "Not audited for leakage: these scores came from a file, and what they were fitted on is unknown."

Fit = dict[str, Any]


def _write_cell(cell_files: CellFiles, done: bool, target: Path) -> None:
    """The resolved config, and once the cell is done its scores and a picture."""
    (target / "config.json").write_text(json.dumps(cell_files.resolved_config(), indent=1), encoding="utf-8")
    if done:
        from fogbench.reporting.figures.cell import draw_cell  # Matplotlib is slow to import.

        write_csv(target / "scores.csv", cell_files.scores("model"))
        draw_cell(cell_files, target / "overview.png")


def _write_study(study_folder: Path, target: Path) -> None:
    """The report, the tables and the scores."""
    # The report quotes the command, which may hold the address of a private download.
    report = without_logins((study_folder / "report.html").read_text(encoding="utf-8"))
    (target / "report.html").write_text(report, encoding="utf-8")
    if (study_folder / "scores.csv").exists():
        shutil.copyfile(study_folder / "scores.csv", target / "scores.csv")
    if (study_folder / "tables").exists():
        shutil.copytree(study_folder / "tables", target / "tables")


def _main_table(study_folder: Path, longest: int) -> str:
    """The table that ends a run, as Markdown; or where to find it, if it has more than `longest` characters."""
    summary = study_folder / "summary.json"
    name = (files.read_json(summary) if summary.exists() else {}).get("file", "comparison.md")
    path = study_folder / "tables" / name
    table = path.read_text(encoding="utf-8") if path.exists() else ""
    # MLflow gives cells no padding, and drops any style.
    table = re.sub(r"(?<!---)(?<!---:) \|(?=\s)", "&emsp; |", table)
    return table if 0 < len(table) <= longest else f"See `report.html` and `tables/{name}` under Artifacts."


@dataclass(frozen=True)
class RunRecord:
    """A run as it should be."""

    # A run with the same key and attempt is continued. One with the same key and another attempt is replaced.
    key: str
    attempt: str
    name: str
    state: str
    started: float
    finished: float | None
    tags: dict[str, str]
    # Tags that say what made the run. They are set once, since a later import may come from other code.
    origin: dict[str, str]
    params: dict[str, str] = field(default_factory=dict)
    metrics: dict[str, float] = field(default_factory=dict)
    history: list[dict[str, float]] = field(default_factory=list)
    # Of the datasets, the tested one first.
    manifests: list[dict[str, Any]] = field(default_factory=list)
    # Writes the run's artifacts into an empty folder.
    write_artifacts: Callable[[Path], None] | None = None
    bundle: Path | None = None

    @property
    def started_ms(self) -> int:
        return int(self.started * 1000)

    @property
    def finished_ms(self) -> int | None:
        return int(self.finished * 1000) if self.finished else None


class CellRecords:
    """The records of one cell and its folds. `differing` are the params that their names begin with."""

    def __init__(self, cell_files: CellFiles, state: CellState, differing: Sequence[str]) -> None:
        self._files, self._state, self._done = cell_files, state, state.state == "done"
        self._params = cell_params(cell_files.plan, cell_files.cell)
        self._name = run_name(self._params, differing)
        self._manifests = cell_files.manifests()
        plan, job = cell_files.plan, f"train/{cell_files.key}"
        code = plan.versions[job]
        fingerprints = [manifest["fingerprint"] for manifest in self._manifests]
        # A retry continues a run; new code or data replaces it. A plan of fogbench 0.1 has no lineages.
        lineage = plan.lineages.get(job)
        self._samples = cleaned_samples(plan, cell_files.layout, Work("train", cell_files.key)) if lineage else []
        self._attempt = (
            digest([lineage, self._samples], 12) if self._samples else lineage or digest([code, fingerprints], 12)
        )
        self._origin = _origin(plan) | {
            "fogbench.code": code,
            "fogbench.data_fingerprint": " ".join(fingerprints),
            "fogbench.data": "; ".join(map(coverage, self._manifests)),
        }
        # While a cell is retrained, folds of the former code are still there.
        self._fits = {fold: fit for fold, fit in cell_files.fits().items() if self._done or fit["code"] == code}

    @property
    def has_begun(self) -> bool:
        # Until the data is cleaned anew, it is unknown whether the fits that are there still stand.
        return (bool(self._fits) and self._samples is not None) or self._state.state == "failed"

    def cell(self) -> RunRecord:
        state, fits = self._state, list(self._fits.values())
        failed_at = state.log.stat().st_mtime if state.log and state.log.exists() else 0
        return RunRecord(
            key=self._files.key,
            attempt=self._attempt,
            name=self._name,
            state=state.state,
            started=min((fit["started"] for fit in fits), default=failed_at),
            finished=max(fit["finished"] for fit in fits) if self._done else None,
            tags=self._tags("cell", fits) | _failure(state.state, state.cause),
            origin=self._origin,
            params=self._params,
            metrics=self._cell_metrics() if self._done else {},
            manifests=self._manifests,
            write_artifacts=partial(_write_cell, self._files, self._done),
        )

    def _tags(self, kind: str, fits: list[Fit]) -> dict[str, str]:
        cell, source = self._files.cell, self._files.source
        tags = {"fogbench.kind": kind, SOURCE_TAG: source, "fogbench.ranked": str(cell.ranked).lower()}
        if source == FILE:
            tags |= {"fogbench.leakage": "not audited", NOTE_TAG: _NOT_AUDITED}
        # Tags, not params: a retry may land on another device, and a param cannot change.
        for name in REMARKS:
            if texts := sorted({fit[name] for fit in fits if fit.get(name)}):
                tags[f"fogbench.{name}"] = ", ".join(texts)[:LONGEST_VALUE]
        return tags

    def _cell_metrics(self) -> dict[str, float]:
        means = {f"mean_{name}": value for name, value in self._files.metrics("model", "mean").items()}
        return _finite(self._files.metrics("model", "pooled") | self._files.facts() | means)

    def folds(self, parent_id: str) -> list[RunRecord]:
        return [self._fold(fold, fit, parent_id) for fold, fit in self._fits.items()]

    def _fold(self, fold: str, fit: Fit, parent_id: str) -> RunRecord:
        state, cause = self._fold_state(fold, fit)
        facts = {name: fit[name] for name in _FOLD_FACTS if name in fit}
        scores = self._files.metrics("fold", fold) if self._done else {}
        bundle = self._files.layout.fold(self._files.key, fold) / "model"
        return RunRecord(
            key=f"{self._files.key}/{fold}",
            attempt=digest([self._attempt, fit["attempt"], parent_id], 12),
            name=f"{fold} · {self._name}",
            state=state,
            started=fit["started"],
            finished=fit.get("finished"),
            tags=self._tags("fold", [fit]) | {PARENT_TAG: parent_id} | _failure(state, cause),
            origin=self._origin,
            params=self._params | {"fold": fold} | swept_params(fit.get("chosen", {})),
            metrics=_finite(facts | scores),
            history=fit["history"],
            manifests=self._manifests,
            bundle=bundle if state == "done" and (bundle / DESCRIPTION).exists() else None,
        )

    def _fold_state(self, fold: str, fit: Fit) -> tuple[str, str]:
        """Its state, and the cause if it failed."""
        if "finished" in fit:
            return "done", ""
        part = slug(fold) if self._files.cell.detector.job_per_fold else ALL_FOLDS
        outcome = unfinished_job(self._files.layout, "train", f"{self._files.key}.{part}")
        return outcome.state, outcome.cause


def report_record(plan: Plan, layout: Layout) -> RunRecord | None:
    """The run that holds the study's report and tables, since an experiment has no artifacts. None before a report."""
    folder = layout.study(plan.study)
    report = folder / "report.html"
    if not report.exists():
        return None
    written = report.stat().st_mtime
    return RunRecord(
        key=REPORT_KEY,
        attempt=files.checksum(report)[:12],
        name=f"Report · {plan.study}",
        state="done",
        started=written,
        finished=written,
        tags={"fogbench.kind": "study", NOTE_TAG: _main_table(folder, LONGEST_VALUE)},
        origin=_origin(plan),
        write_artifacts=partial(_write_study, folder),
    )


def _origin(plan: Plan) -> dict[str, str]:
    tags = {
        "fogbench.version": __version__,
        "mlflow.source.name": without_secrets(plan.command)[:LONGEST_VALUE],
        "mlflow.source.type": "JOB",
    }
    commit = plan.commit or code_commit()
    return tags | ({"mlflow.source.git.commit": commit} if commit else {})


def _failure(state: str, cause: str) -> dict[str, str]:
    if state != "failed":
        return {}
    text = without_secrets(cause)[:LONGEST_VALUE]
    return {CAUSE_TAG: text, NOTE_TAG: f"Failed: {text}"}


def _finite(metrics: Mapping[str, float]) -> dict[str, float]:
    return {name: float(value) for name, value in metrics.items() if math.isfinite(value)}
