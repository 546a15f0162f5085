"""How far a run has come, read from its files. The progress bar and `fogbench status` share this."""

import time
from collections import Counter
from collections.abc import Collection, Iterator
from contextlib import suppress
from dataclasses import dataclass, replace

from fogbench import files
from fogbench.joblog import Log, read_log
from fogbench.layout import Layout
from fogbench.results.jobs import STAGES, Work, job_name, needs
from fogbench.results.states import CellState, States
from fogbench.running.pending import pending_work, work_behind
from fogbench.running.resources import declared
from fogbench.running.time_left import TimeLeft, Timing, time_left
from fogbench.schema.plan import Plan

_MOST_DATA_WARNINGS = 10


@dataclass(frozen=True)
class Progress:
    """One look at a run."""

    cells: dict[str, CellState]
    running_jobs: int
    time_left: TimeLeft | None
    # Of the cleaned data, and of fits that fell back on another device or precision.
    warnings: list[str]

    @property
    def counts(self) -> Counter[str]:
        """The number of cells in each state."""
        return Counter(cell.state for cell in self.cells.values())


class Watch:
    """Looks at a run that finishes these stages, as often as asked. The files of finished work are read once."""

    def __init__(self, plan: Plan, layout: Layout, stages: Collection[str] = STAGES) -> None:
        self._plan, self._layout, self._stages = plan, layout, stages
        self._states, self._work = States(plan, layout), work_behind(plan, stages)
        self._final_logs: dict[tuple[Work, str], Log | None] = {}
        self._data_warnings: dict[str, list[str]] = {}

    def look(self, afresh: bool = False) -> Progress:
        """`afresh` also notices finished work that has been started again."""
        self._states.refresh(also_done=afresh)
        will_run = self._work_that_will_run()
        timings, warnings, running = [], list(self._warnings_of_data()), 0
        for work in self._work:
            untimed = self._timing(work)
            for part, job in self._states.of_jobs(work).items():
                log = self._log(work, part, job.state)
                warnings += log.warnings if log else []
                running += job.state == "running"
                if job.state == "done" and log and log.ended_well and log.started:
                    timings.append(replace(untimed, started=log.started, ended=log.modified))
                elif job.state in ("running", "waiting") and work in will_run:
                    timings.append(replace(untimed, started=log.started if log else None))
        return Progress(self._states.of_cells(), running, time_left(timings, time.time()), [*dict.fromkeys(warnings)])

    def _work_that_will_run(self) -> set[Work]:
        """What is pending and does not rest on a failure."""
        will_run: set[Work] = set()
        held_up: set[Work] = set()
        for work in pending_work(self._plan, self._stages, self._states.is_done):
            if held_up.isdisjoint(needs(self._plan, work)):
                will_run.add(work)
            if work not in will_run or any(job.state == "failed" for job in self._states.of_jobs(work).values()):
                held_up.add(work)
        return will_run

    def _log(self, work: Work, part: str, state: str) -> Log | None:
        if state == "done" and (work, part) in self._final_logs:
            return self._final_logs[work, part]
        self._final_logs.pop((work, part), None)
        log = read_log(self._layout.log(work.stage, job_name(work, part))) if state in ("done", "running") else None
        # A job logs its end just after it has stamped its outputs.
        if state == "done" and (log is None or log.ended_well):
            self._final_logs[work, part] = log
        return log

    def _timing(self, work: Work) -> Timing:
        needed = declared(self._plan, work)
        if work.stage != "train" or needed is None:
            return Timing((work.stage,), is_short=True)
        cell = self._plan.cells[work.key]
        if cell.candidates:  # It only chooses among trained cells.
            return Timing(("tuning",), is_short=True)
        family = "network" if cell.detector.training else "classical"
        kinds = ((cell.model, cell.budget, cell.dataset), (cell.model, cell.budget), (family,))
        return Timing(kinds, weight=needed.minutes)

    def _warnings_of_data(self) -> Iterator[str]:
        for key, data in self._plan.data.items():
            if key not in self._data_warnings and self._states.is_done(Work("clean", key)):
                with suppress(FileNotFoundError):  # It is being cleaned again.
                    self._data_warnings[key] = files.read_json(self._layout.manifest(key)).get("warnings", [])
            warnings = self._data_warnings.get(key, [])
            yield from (f"{data.name}: {warning}" for warning in warnings[:_MOST_DATA_WARNINGS])
            if more := len(warnings[_MOST_DATA_WARNINGS:]):
                yield f"{data.name}: {more} more, which `fogbench inspect {data.name}` shows."
