"""What a run would do, for --dry-run."""

from collections.abc import Collection
from contextlib import suppress
from dataclasses import dataclass, field
from typing import Any

from fogbench.errors import ConfigError
from fogbench.layout import Layout
from fogbench.results.jobs import Work, fold_names, stamp
from fogbench.results.states import States
from fogbench.running.pending import pending_work, work_behind
from fogbench.running.preparation import stamps_to_drop
from fogbench.running.resources import declared, requested
from fogbench.schema.plan import Plan


@dataclass
class StageForecast:
    """The jobs of one stage, and the hours that the first attempts of those to run request."""

    jobs: int = 0
    to_run: int = 0
    core_hours: float = 0
    gpu_hours: float = 0


@dataclass
class Forecast:
    """The cells of a plan, its jobs by stage, and sentences on how to read the figures."""

    cells: int
    cached_cells: int
    stages: dict[str, StageForecast] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)


def forecast(plan: Plan, layout: Layout, stages: Collection[str], site: dict[str, Any]) -> Forecast:
    """What finishing these stages takes at this site. It writes nothing."""
    states, dropped = States(plan, layout), set(stamps_to_drop(plan, layout))

    def is_done(work: Work) -> bool:
        return states.is_done(work) and stamp(layout, *work) not in dropped

    pending = pending_work(plan, stages, is_done)
    scores = [Work("score", key) for key in plan.cells]
    found = Forecast(len(scores), sum(is_done(score) and score not in pending for score in scores))
    has_guessed_folds = forgoes_gpus = False
    for work in work_behind(plan, stages):
        jobs = states.of_jobs(work).values()
        count = len(jobs)
        if _folds_are_unknown(plan, layout, work):
            count, is_sure = _expected_folds(plan, work)
            has_guessed_folds |= not is_sure
        kept = sum(job.state == "done" for job in jobs) if len(jobs) > 1 and not pending.get(work) else 0
        to_run = count - kept if work in pending else 0
        row = found.stages.setdefault(work.stage, StageForecast())
        row.jobs += count
        row.to_run += to_run
        if to_run and (needed := declared(plan, work)):
            request = requested(needed, site)
            row.core_hours += to_run * request.threads * request.minutes / 60
            row.gpu_hours += to_run * request.gpus * request.minutes / 60
            forgoes_gpus |= needed.gpus > request.gpus
    if any(row.core_hours for row in found.stages.values()):
        found.notes.append("Hours are the time limits that the jobs request; most jobs end well before them.")
    if has_guessed_folds:
        found.notes.append(
            "Some folds depend on the subjects, so their jobs are an estimate until the data is cleaned."
        )
    if forgoes_gpus:
        found.notes.append("config/site.yaml names no GPUs, so networks would train on CPUs.")
    return found


def _folds_are_unknown(plan: Plan, layout: Layout, work: Work) -> bool:
    if work.stage != "train" or not (cell := plan.cells[work.key]).detector.job_per_fold:
        return False
    return not fold_names(plan, layout, cell)


def _expected_folds(plan: Plan, training: Work) -> tuple[int, bool]:
    """The number of folds that the dataset's description suggests, and whether any other data gives the same."""
    split = plan.splits[plan.cells[training.key].split]
    dataset, scheme = plan.dataset_of(split.cut), split.scheme.build()

    def folds_with(subjects: int) -> int:
        with suppress(ConfigError):  # Too few subjects.
            return len(scheme.fold_names([str(number) for number in range(subjects)]))
        return 1

    if folds_with(1000) == folds_with(1001):
        return folds_with(1000), True
    simulated = dataset.simulator.params.get("subjects", 1) if dataset.simulator else 1
    return folds_with(dataset.expected.subjects if dataset.expected else simulated), False
