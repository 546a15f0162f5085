"""A command to run on SLURM, and how several become one array."""

import os
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

# Linux limits one argument, here --wrap, to 128 KiB.
_LONGEST_SCRIPT = 100_000
# Fewer are submitted singly, which lets squeue show what each one is.
_SMALLEST_ARRAY = 3


@dataclass(frozen=True)
class Request:
    """What the tasks of an array share."""

    # Of sbatch, without --output, --comment, --array and --wrap.
    options: tuple[str, ...]
    # Shell commands that come before the task's own.
    setup: str
    log_folder: Path

    def value_of(self, option: str) -> str:
        """What follows the option; empty if it is not given."""
        return self.options[self.options.index(option) + 1] if option in self.options else ""


@dataclass(eq=False)
class Task:
    """One job. `job` is the caller's own object for it."""

    request: Request
    command: str
    comment: str
    job: Any = None
    # SLURM's, as 12 or 12_3; empty until it is submitted.
    id: str = ""

    @property
    def slurm_log(self) -> Path:
        """Where SLURM writes why it ended the task."""
        return self.request.log_folder / f"{self.id}.log"


def next_batch(alike: Sequence[Task], most: int) -> list[Task]:
    """The first of these tasks, as many as fit one submission."""
    batch, length = [], len(alike[0].request.setup)
    for task in alike[:most]:
        length += len(_branch(most, task).encode())
        if length > _LONGEST_SCRIPT:
            break
        batch.append(task)
    return batch if len(batch) >= _SMALLEST_ARRAY else [alike[0]]


def submission(batch: Sequence[Task]) -> tuple[list[str], str]:
    """The options and the script that run these tasks, which have the same request."""
    request = batch[0].request
    options = [*request.options, "--comment", os.path.commonprefix([task.comment for task in batch])]  # noqa: RUF071
    folder = str(request.log_folder).replace("%", "%%")
    if len(batch) == 1:
        options += ["--output", f"{folder}/%j.log"]
        command = f"({batch[0].command})"
    else:
        options += ["--output", f"{folder}/%A_%a.log", f"--array=1-{len(batch)}"]
        branches = "".join(_branch(index, task) for index, task in enumerate(batch, 1))
        command = f'case "$SLURM_ARRAY_TASK_ID" in {branches}*) false;; esac'
    # The shell stays as the job's parent, since a job ends when its parent does.
    return options, f"{request.setup} && {command}; exit $?"


def _branch(index: int, task: Task) -> str:
    return f"{index}) ({task.command});; "
