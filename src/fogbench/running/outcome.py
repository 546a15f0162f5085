"""Run a plan, and say how it went."""

from collections import Counter
from dataclasses import dataclass, field
from pathlib import Path

from rich.console import Console

from fogbench import files
from fogbench.joblog import unfinished_job
from fogbench.layout import Layout
from fogbench.results.jobs import Work, is_current
from fogbench.results.states import cell_states
from fogbench.running import runner
from fogbench.schema.plan import Plan

_SNAKEMAKE_LINES = 25


@dataclass(frozen=True)
class Outcome:
    """How a run or an inquiry ended."""

    exit_status: int
    # Whether the study's folder now shows this plan, even if with holes.
    has_tables: bool = False
    had_nothing_to_do: bool = False
    # A message for each distinct cause.
    failures: list[str] = field(default_factory=list)
    # The content of tracked.json, if this plan's import has run.
    tracking: dict[str, object] | None = None


def execute(plan: Plan, launch: runner.Launch, console: Console) -> Outcome:
    """Hand the plan to Snakemake, showing progress on `console`."""
    layout, study = launch.layout, plan.study
    console.print(f"{study}: {_cells(len(plan.cells))}")
    for data in plan.data.values():
        if data.mirror_is_gone:
            console.print(f"The mirror {data.mirror} no longer has {data.name}; what was cleaned from it is used.")
    if launch.only_asks:
        if launch.dry_run and not all(is_current(plan, layout, Work("clean", key)) for key in plan.data):
            console.print("Jobs for single folds show only once the data is cleaned and its subjects are known.")
        return Outcome(runner.ask(plan, launch))

    summary, tracked = layout.study(study) / "summary.json", layout.tracked(study)
    before = {path: _modified(path) for path in (summary, tracked)}
    status, lines = runner.run(plan, launch, console)

    def shows_this_plan(stage: str, path: Path) -> bool:
        return is_current(plan, layout, Work(stage, study)) or _modified(path) not in (before[path], None)

    return Outcome(
        exit_status=1 if status else 0,
        has_tables=shows_this_plan("tables", summary),
        had_nothing_to_do=any(line.startswith("Nothing to be done") for line in lines),
        failures=_failures(plan, layout, lines) if status else [],
        tracking=files.read_json(tracked) if shows_this_plan("track", tracked) else None,
    )


def _modified(path: Path) -> int | None:
    return path.stat().st_mtime_ns if path.exists() else None


def _cells(count: int) -> str:
    return f"{count:,} cell{'' if count == 1 else 's'}"


def _failures(plan: Plan, layout: Layout, snakemake_lines: list[str]) -> list[str]:
    failed = [state for state in cell_states(plan, layout).values() if state.state == "failed"]
    counts = Counter((state.stage, state.cause) for state in failed)
    logs = {(state.stage, state.cause): state.log for state in failed}
    messages = [
        f"{stage} failed for {count} of {_cells(len(plan.cells))}: {cause}\nLog: {logs[stage, cause]}"
        for (stage, cause), count in counts.items()
    ]
    for stage in ("tables", "track"):
        if (job := unfinished_job(layout, stage, plan.study)).state == "failed":
            messages.append(f"{stage} failed: {job.cause}\nLog: {job.log}")
    if full_disk := runner.disk_problem(layout):
        messages.append(full_disk)
    return messages or ["\n".join(["Snakemake stopped.", *snakemake_lines[-_SNAKEMAKE_LINES:]])]
