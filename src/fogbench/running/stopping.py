"""Snakemake's --until and --omit-from, turned into the stages to finish.

Snakemake prunes its graph for these flags once, before `clean` has told it the folds. It then loses every model that
trains fold by fold, and says that nothing is to be done.
"""

from collections.abc import Sequence
from itertools import takewhile

from fogbench.results.jobs import STAGES, all_work, needs
from fogbench.schema.plan import Plan

_UNTIL, _OMIT_FROM = ("--until", "-U"), ("--omit-from", "-O")
_CHANGING = (*_UNTIL, *_OMIT_FROM, "--force", "-f", "-F", "-R", "--set-", "--allowed-rules", "--rerun-triggers")


def stages_to_finish(plan: Plan, flags: Sequence[str]) -> tuple[list[str], list[str]]:
    """The stages that these flags ask for, and the flags that are left for Snakemake."""
    until, rest = _take_stages(list(flags), _UNTIL)
    omitted, rest = _take_stages(rest, _OMIT_FROM)
    for work in all_work(plan) if omitted else []:
        if work.stage not in omitted and any(needed.stage in omitted for needed in needs(plan, work)):
            omitted.append(work.stage)
    return [stage for stage in (until or STAGES) if stage not in omitted], rest


def changes_the_jobs(flags: Sequence[str]) -> bool:
    """Whether flags that `stages_to_finish` has left name targets, force jobs or change their resources."""
    names_target = bool(flags) and not flags[0].startswith("-")
    return names_target or any(flag.startswith(_CHANGING) for flag in flags)


def _take_stages(flags: list[str], spellings: tuple[str, ...]) -> tuple[list[str], list[str]]:
    """A flag that names files, or anything else but stages, stays as it is."""
    for at, flag in enumerate(flags):
        name, joined, value = flag.partition("=")
        if name in spellings:
            values = [value] if joined else list(takewhile(lambda each: not each.startswith("-"), flags[at + 1 :]))
            if values and set(values) <= set(STAGES):
                return values, flags[:at] + flags[at + 1 + (0 if joined else len(values)) :]
    return [], flags
