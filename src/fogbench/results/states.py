"""Whether each cell of a plan is done, running, failed or waiting, read from its files."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import lru_cache
from pathlib import Path
from typing import Any

from fogbench import files
from fogbench.errors import ConfigError
from fogbench.joblog import unfinished_job
from fogbench.layout import ALL_FOLDS, Layout, slug
from fogbench.schema.plan import Cell, Plan
from fogbench.windows.selection import tested_subjects


@dataclass(frozen=True)
class CellState:
    state: str
    stage: str = ""
    cause: str = ""
    log: Path | None = None


@lru_cache(maxsize=32)
def _recordings(manifest: Path, modified: int) -> list[dict[str, Any]]:
    return files.read_json(manifest)["recordings"]


def fold_names(plan: Plan, layout: Layout, cell: Cell) -> list[str]:
    """Empty until the data is cleaned, or if the scheme cannot split it, which the window job reports."""
    split = plan.splits[cell.split]
    manifest = layout.manifest(plan.data_keys(split.cut)[0])
    try:
        subjects = tested_subjects(_recordings(manifest, manifest.stat().st_mtime_ns), split.cut.recordings)
        return split.scheme.build().fold_names(subjects)
    except (FileNotFoundError, ConfigError):
        return []


def training_parts(plan: Plan, layout: Layout, cell: Cell) -> list[str]:
    folds = fold_names(plan, layout, cell) if cell.detector.job_per_fold else []
    return [slug(fold) for fold in folds] or [ALL_FOLDS]


def cell_states(plan: Plan, layout: Layout) -> dict[str, CellState]:
    plan.use_plugins()
    return {key: _cell_state(plan, layout, key) for key in plan.cells}


def _cell_state(plan: Plan, layout: Layout, key: str) -> CellState:
    outputs = {(stage, job): _modified(path) for stage, jobs in _jobs(plan, layout, key) for job, path in jobs.items()}
    # Results older than what they were made from belong to earlier data or code.
    prepared = max(modified or 0 for (stage, _), modified in outputs.items() if stage not in ("train", "score"))
    unfinished = [
        (stage, job)
        for (stage, job), modified in outputs.items()
        if modified is None or (stage in ("train", "score") and modified < prepared)
    ]
    outcomes = [(stage, unfinished_job(layout, stage, job)) for stage, job in unfinished]
    for state in ("failed", "running"):
        for stage, outcome in outcomes:
            if outcome.state == state:
                return CellState(state, stage, outcome.cause, outcome.log)
    return CellState("waiting" if unfinished else "done")


def _modified(path: Path) -> int | None:
    try:
        return path.stat().st_mtime_ns
    except FileNotFoundError:
        return None


def _jobs(plan: Plan, layout: Layout, key: str) -> Iterator[tuple[str, dict[str, Path]]]:
    """The jobs behind a cell, stage by stage, with their outputs."""
    cell = plan.cells[key]
    cut = plan.cut_of(cell)
    yield "download", {data: layout.source(data) for data in plan.data_keys(cut)}
    yield "clean", {data: layout.manifest(data) for data in plan.data_keys(cut)}
    yield "resample", {signal: layout.signal(signal) for signal in cut.signals}
    if cell.features:
        yield "features", {cell.features: layout.features(cell.features)}
    yield "window", {cell.split: layout.index(cell.split)}
    if plan.oversamplings[cell.oversampling].steps:
        yield "augment", {cell.oversampling: layout.copies(cell.oversampling)}
    yield "train", {f"{key}.{part}": layout.trained(key, part) for part in training_parts(plan, layout, cell)}
    yield "score", {key: layout.scores(key)}
