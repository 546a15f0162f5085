"""Undo the jumps of a clock that are not gaps: a counter that wraps, midnight and summer time."""

from collections.abc import Iterable, Iterator
from dataclasses import replace

import numpy as np

from fogbench.errors import DataError
from fogbench.reading.clock import SINCE_1970_S
from fogbench.reading.findings import Findings, tell
from fogbench.reading.moments import DAY_S
from fogbench.reading.rows import Rows

_HOUR_S = 3600
# What a counter's tick lasts. Those of a 32,768 Hz crystal wrap after a power of two of seconds.
_TICKS_S = (1e-3, 1e-4, 1e-6, 1e-9)
_CRYSTAL_WRAPS_S = (2.0, 512.0, 131_072.0)
_BITS = range(8, 49)
_LAST_HOUR_OF_SUMMER_TIME_CHANGES = 4


def unwrapped(
    blocks: Iterable[Rows], file: object, findings: Findings, is_wall_clock: bool, tick_s: float | None
) -> Iterator[Rows]:
    """The blocks with times that never run backwards. A step back that no habit of clocks explains is refused.

    `tick_s` is the length of a tick if the column counts samples.
    """
    last_s, last_line, added_s = np.nan, 0, 0.0
    for block in blocks:
        known = np.flatnonzero(np.isfinite(block.time_s))
        time_s, lines = np.r_[last_s, block.time_s[known]], np.r_[last_line, block.lines[known]]
        steps = np.diff(time_s)
        suspects = np.flatnonzero((steps < 0) | (is_wall_clock & (np.abs(steps - _HOUR_S) < 60)))
        added = np.zeros(len(block))
        # The longest step that sampling alone explains.
        slack_s = (
            2.5 * np.quantile(steps[steps > 0], 0.95, method="lower") if len(suspects) and (steps > 0).any() else 0
        )
        for at in suspects:
            jump = _explain(time_s[at], time_s[at + 1], float(slack_s), is_wall_clock, tick_s)
            if jump:
                added[known[at]] = jump[0]
                tell(findings.repairs, f"{jump[1]}; the samples are taken to go on unbroken.")
            elif steps[at] < 0:
                cause = f"time runs backwards from line {lines[at]} to this line, by {-steps[at]:.4g} s"
                raise DataError(file, f"{cause}; if the rows are in order, set `time: rows`", int(lines[at + 1]))
        yield replace(block, time_s=block.time_s + (added_s + np.cumsum(added))) if added_s or added.any() else block
        last_s, last_line, added_s = time_s[-1], lines[-1], added_s + added.sum()


def _explain(
    before_s: float, after_s: float, slack_s: float, is_wall_clock: bool, tick_s: float | None
) -> tuple[float, str] | None:
    """The seconds to add from this step on, and what happened; None if nothing usual did."""

    def goes_on(added_s: float) -> bool:
        return -1e-6 <= after_s + added_s - before_s <= slack_s

    if after_s > before_s:
        hour, into_hour_s = divmod(after_s % DAY_S, _HOUR_S)
        is_spring = goes_on(-_HOUR_S) and into_hour_s <= slack_s and hour <= _LAST_HOUR_OF_SUMMER_TIME_CHANGES
        return (-_HOUR_S, "The clock goes forward an hour, as when summer time begins") if is_spring else None
    if (is_wall_clock or before_s > SINCE_1970_S[0]) and goes_on(_HOUR_S):
        return _HOUR_S, "The clock goes back an hour, as when summer time ends"
    if is_wall_clock and goes_on(DAY_S / 2):
        return DAY_S / 2, "The clock counts only twelve hours"
    # A time of day may pass midnight during a gap.
    if 0 <= after_s < _HOUR_S and DAY_S - _HOUR_S < before_s < DAY_S and (is_wall_clock or goes_on(DAY_S)):
        return DAY_S, "The clock passes midnight"
    lengths_s = [tick * 2**bits for tick in ([tick_s] if tick_s else _TICKS_S) for bits in _BITS]
    for length_s in sorted([*lengths_s, *_CRYSTAL_WRAPS_S]):
        starts_over = min(abs(after_s), abs(after_s + length_s / 2)) <= slack_s  # A signed counter starts below zero.
        if starts_over and goes_on(length_s) and length_s > 2 * slack_s:
            return length_s, f"The clock is a counter that wraps every {length_s:.6g} s"
    return None
