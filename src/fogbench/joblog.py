"""A job's log, which is its standard error, also tells whether it runs, ended or failed."""

import os
import socket
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from fogbench.layout import Layout
from fogbench.processes import is_locked

_STARTED, _ENDED, _FAILED = "started on ", "ended well", "FAILED: "
KILLED = "The job ended without a result: it was killed, cancelled, or out of time, memory or disk."


def announce_start() -> None:
    os.write(2, f"{_STARTED}{socket.gethostname()}\n".encode())


def announce_end() -> None:
    os.write(2, f"\n{_ENDED}\n".encode())


def announce_failure(cause: str) -> None:
    message = f"\n{_FAILED}{cause}\n".encode(errors="replace")
    try:
        os.write(2, message)
    except OSError:  # The log is on the full disk too.
        with suppress(OSError):
            os.write(1, message)


@dataclass(frozen=True)
class Outcome:
    state: str
    cause: str = ""
    log: Path | None = None


def unfinished_job(layout: Layout, stage: str, job: str) -> Outcome:
    """Waiting, running or failed; for a job whose output is not there."""
    log = layout.log(stage, job)
    try:
        text = log.read_text(encoding="utf-8", errors="replace")
    except FileNotFoundError:
        return Outcome("waiting")
    if text.endswith(f"\n{_ENDED}\n"):
        return Outcome("waiting")
    if f"\n{_FAILED}" in text:
        return Outcome("failed", text.rpartition(f"\n{_FAILED}")[2].strip(), log)
    # Another node's lock may not show here, so such a job counts as running for as long as the run does.
    here = text.startswith(f"{_STARTED}{socket.gethostname()}\n")
    if is_locked(layout.lock(f"{stage}/{job}" if here else "run")):
        return Outcome("running", log=log)
    return Outcome("failed", KILLED, log)
