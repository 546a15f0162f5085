"""How long the rest of a run will take, judged by its finished jobs."""

from collections import defaultdict
from collections.abc import Hashable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

# Of a job that has run for longer than expected, this share of its time so far is taken to remain.
_OVERRUN = 0.2


@dataclass(frozen=True)
class Timing:
    """One job. Those that wait have no times, and those that run have no end."""

    # The groups of jobs that it resembles, the closest first.
    kinds: tuple[Hashable, ...]
    # Within a group, time is taken to be in proportion to this: the minutes that the job requests.
    weight: float = 1
    # Whether it takes seconds, so that an estimate holds without it.
    is_short: bool = False
    started: float | None = None
    ended: float | None = None


class TimeLeft(NamedTuple):
    """An estimate in seconds. It is a lower bound while some long jobs are like none that has finished."""

    seconds: float
    is_lower_bound: bool = False

    def __str__(self) -> str:
        return f"{'at least' if self.is_lower_bound else 'about'} {duration(self.seconds)}"


def duration(seconds: float) -> str:
    """A length of time in words, as 40 s, 12 min, 3 h 20 min or 2 d 5 h."""
    minutes = round(seconds / 60)
    if seconds < 90:
        return f"{max(1, round(seconds))} s"
    if minutes < 60:
        return f"{minutes} min"
    if minutes < 48 * 60:
        return f"{minutes // 60} h {minutes % 60} min"
    return f"{minutes // 1440} d {minutes % 1440 // 60} h"


def time_left(jobs: Sequence[Timing], now: float) -> TimeLeft | None:
    """The time until all `jobs` have ended, from the Unix time `now`; None while nothing can be said.

    Time in a cluster's queue is not foreseen.
    """
    finished = [(job, job.started, job.ended) for job in jobs if job.started and job.ended]
    seconds: dict[Hashable, float] = defaultdict(float)
    weights: dict[Hashable, float] = defaultdict(float)
    for job, started, ended in finished:
        for kind in job.kinds:
            seconds[kind] += max(0, ended - started)
            weights[kind] += job.weight

    unfinished = [(job, now - job.started if job.started else 0) for job in jobs if not job.ended]
    longest_so_far: dict[Hashable, float] = defaultdict(float)
    for job, elapsed in unfinished:
        longest_so_far[job.kinds[0]] = max(longest_so_far[job.kinds[0]], elapsed)

    remaining, is_lower_bound = [], False
    for job, elapsed in unfinished:
        measured = next((kind for kind in job.kinds if weights[kind]), None)
        expected = 0 if measured is None else job.weight * seconds[measured] / weights[measured]
        if measured != job.kinds[0]:
            expected = max(expected, longest_so_far[job.kinds[0]])
        is_lower_bound |= measured is None and not job.is_short
        remaining.append(max(expected - elapsed, _OVERRUN * elapsed))
    if not remaining:
        return TimeLeft(0)
    if not sum(remaining):
        return None
    running = sum(bool(job.started) for job, _ in unfinished)
    at_once = max(running, _mean_overlap([(started, ended) for _, started, ended in finished]), 1)
    return TimeLeft(max(sum(remaining) / at_once, *remaining), is_lower_bound)


def _mean_overlap(spans: list[tuple[float, float]]) -> float:
    """How many jobs ran at once, on average over the time in which any did."""
    covered = reached = 0.0
    for start, end in sorted(spans):
        covered += max(0, end - max(start, reached))
        reached = max(reached, end)
    return sum(end - start for start, end in spans) / covered if covered else 0
