"""One run at a time in a folder, and no manual unlocking after a crash."""

import os
import socket
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager

from fogbench import files
from fogbench.errors import FogbenchError
from fogbench.layout import Layout
from fogbench.processes import locked
from fogbench.running.slurm.commands import cancel_leftovers

# Long enough for the children of a killed run to notice and end.
_WAIT_S = 2


@contextmanager
def exclusive_run(layout: Layout) -> Iterator[int]:
    """Yield the lock's descriptor. While any process holds it, the run counts as alive."""
    path = layout.lock("run")
    with ExitStack() as stack:
        try:
            descriptor = stack.enter_context(locked(path, _WAIT_S))
        except TimeoutError:
            holder = path.read_text(encoding="utf-8").strip() or "just starting"
            raise FogbenchError(
                f"Another run is using {layout.workdir.resolve()} ({holder}). "
                "Wait for it, stop it, or choose another --workdir."
            ) from None
        if path.stat().st_size:
            _clear_up_after_crash(layout)
        path.write_text(f"process {os.getpid()} on {socket.gethostname()}\n", encoding="utf-8")
        yield descriptor
        if not any((layout.workdir / ".snakemake" / "locks").glob("*")) or _locked_by_another(layout):
            path.write_text("", encoding="utf-8")


def _locked_by_another(layout: Layout) -> bool:
    """Snakemake locks from before this run began belong to a bare `snakemake`, and are not ours to clear."""
    began = layout.lock("run").stat().st_mtime_ns
    return any(lock.stat().st_mtime_ns < began for lock in (layout.workdir / ".snakemake" / "locks").glob("*"))


def _clear_up_after_crash(layout: Layout) -> None:
    """We hold the lock and it still names a holder, so that run is provably gone."""
    if not _locked_by_another(layout):
        files.remove(layout.workdir / ".snakemake" / "locks")
    if (layout.workdir / ".snakemake" / "slurm_logs").is_dir():
        # Cluster jobs outlive the run that submitted them, and would race with their replacements.
        cancel_leftovers(layout.workdir.resolve())
