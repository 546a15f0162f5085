"""Whether each cell of a plan is done, running, failed or waiting, read from its files."""

from dataclasses import dataclass
from functools import cache
from pathlib import Path

from fogbench.joblog import unfinished_job
from fogbench.layout import Layout
from fogbench.results.jobs import Work, is_current, job_name, parts, shown_of_cell, with_all_before
from fogbench.schema.plan import Plan


@dataclass(frozen=True)
class CellState:
    state: str
    stage: str = ""
    cause: str = ""
    log: Path | None = None


def cell_states(plan: Plan, layout: Layout) -> dict[str, CellState]:
    """The state of each cell, by its key. Results of other code or data than the plan's do not count as done."""
    plan.use_plugins()

    @cache
    def unfinished_jobs(work: Work) -> list[str]:
        stale_parts = [part for part in parts(plan, layout, work) if not is_current(plan, layout, work, part)]
        return [job_name(work, part) for part in stale_parts]

    def state_of(key: str) -> CellState:
        if not any(map(unfinished_jobs, shown_of_cell(plan, key))):
            return CellState("done")
        outcomes = [
            (work.stage, unfinished_job(layout, work.stage, job))
            for work in with_all_before(plan, Work("score", key))
            for job in unfinished_jobs(work)
        ]
        for state in ("failed", "running"):
            for stage, outcome in outcomes:
                if outcome.state == state:
                    return CellState(state, stage, outcome.cause, outcome.log)
        return CellState("waiting")

    return {key: state_of(key) for key in plan.cells}
