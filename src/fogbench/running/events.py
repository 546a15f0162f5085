"""What Snakemake's output says of a run."""

import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

# Begins a line that our executor writes for the user.
NOTE = "fogbench: "
_RULE = re.compile(r"(?:local)?(?:rule|checkpoint) (\w+):")
_KEY = re.compile(r"\s+wildcards: key=([^,]+?)(?:-[0-9a-f]{8})?(?:, part=(.*))?$")
_FAILED_LOG = re.compile(r"\s+log: \S*_logs/(\w+)/(\S+)\.log \(check log file")


class Started(NamedTuple):
    """A job has started, or been handed to the cluster. `title` is its stage and its readable key."""

    title: str


class Failed(NamedTuple):
    """An attempt at a job has failed. `job` is the name of its log."""

    stage: str
    job: str


class Note(NamedTuple):
    """A sentence for the user."""

    text: str


def events_in(lines: Iterable[str]) -> Iterator[tuple[str, Started | Failed | Note | None]]:
    """Each line, with the event that it completes."""
    rule = ""
    for line in map(str.rstrip, lines):
        event: Started | Failed | Note | None = None
        if line.startswith(NOTE):
            event = Note(line.removeprefix(NOTE))
        elif failed := _FAILED_LOG.match(line):
            event = Failed(failed[1], failed[2])
        elif started := _RULE.match(line):
            rule = started[1]
        elif rule and (job := _KEY.match(line)):
            event, rule = Started(f"{rule} {job[1]} {job[2] or ''}".rstrip()), ""
        yield line, event
