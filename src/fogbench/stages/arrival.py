"""Wait for what another node wrote, since a shared filesystem may show it late and in any order.

Snakemake waits for the files that rules declare. Beside them lie files whose names only the job knows, such as those of
each fold. The job lists these with their sizes in its stamp, and who reads them waits until they match.
"""

import time
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path

from fogbench import files
from fogbench.layout import Layout
from fogbench.results.jobs import Work, is_current, needs, outputs, parts, stamp
from fogbench.schema.plan import Plan

_POLL_S = 0.5
# By which the clocks of a node and of the file server may differ.
_CLOCK_SKEW_S = 60
# These show a study with its holes. What they read, `score` has waited for on the same machine.
_TAKE_WHAT_IS_THERE = ("tables", "track")


def undeclared_files(layout: Layout, work: Work, part: str) -> dict[str, int]:
    """The size of each file that a finished job wrote beside its outputs, by its path below results/."""
    first_output = outputs(layout, *work, part)[0]
    if work.stage == "train":
        folders = [layout.fold(work.key, fold) for fold in files.read_json(first_output)["folds"]]
    else:
        folders = [first_output.parent] if work.stage in ("clean", "resample") else []
    written = (path for folder in folders for path in sorted(folder.rglob("[!.]*")) if path.is_file())
    return {str(path.relative_to(layout.results)): path.stat().st_size for path in written if path != first_output}


def wait_for_inputs(plan: Plan, layout: Layout, work: Work, latency_s: float) -> None:
    """Return once all that the job reads shows here. TimeoutError if a job that it needs does not show as current."""
    if not latency_s or work.stage in _TAKE_WHAT_IS_THERE:
        return
    deadline = time.time() + latency_s
    for needed in needs(plan, work):
        for part in parts(plan, layout, needed):
            path = stamp(layout, *needed, part)
            if not _wait_until(partial(is_current, plan, layout, needed, part), deadline):
                raise TimeoutError(
                    f"{path} did not show on this machine within {latency_s:g} s. "
                    "If the filesystem lags that much, raise Snakemake's --latency-wait."
                )
            # A file that is missing long after it was written has been deleted, and the job may not need it.
            shown_by = path.stat().st_mtime + latency_s + _CLOCK_SKEW_S
            for name, size in files.read_json(path).get("sizes", {}).items():
                _wait_until(partial(_has_size, layout.results / name, size), min(deadline, shown_by))


def _has_size(path: Path, size: int) -> bool:
    # Opening a file, unlike asking for its size, makes an NFS client drop what it has cached of it.
    with suppress(OSError), path.open("rb"):
        return path.stat().st_size == size
    return False


def _wait_until(condition: Callable[[], bool], deadline: float) -> bool:
    while not condition():
        if time.time() >= deadline:
            return False
        time.sleep(_POLL_S)
    return True
