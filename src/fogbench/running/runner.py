"""Start Snakemake on a plan."""

import shutil
import subprocess
import tempfile
from pathlib import Path

from rich.console import Console

from fogbench.errors import DISK_ADVICE, FogbenchError
from fogbench.layout import Layout
from fogbench.running.display import Display
from fogbench.running.exclusive import exclusive_run
from fogbench.running.job_server import job_server
from fogbench.running.launch import Launch, invocation
from fogbench.running.preparation import prepare, stamps_to_drop
from fogbench.running.stopping import stages_to_finish
from fogbench.schema.plan import Plan
from fogbench.tracking.following import following_server

_LEAST_FREE_BYTES = 2**20


def ask(plan: Plan, launch: Launch) -> int:
    """Let Snakemake answer a dry run or another inquiry, and return its status. The study's files are left alone."""
    launch.layout.workdir.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory() as folder:
        plan.save(Path(folder, "plan.json"))
        stale = [str(path.relative_to(launch.layout.workdir)) for path in stamps_to_drop(plan, launch.layout)]
        command, environment = invocation(plan, launch, Path(folder, "plan.json"), forced=stale)
        return subprocess.run(command, cwd=launch.layout.workdir, env=environment).returncode


def run(plan: Plan, launch: Launch, console: Console) -> tuple[int, list[str]]:
    """Run the plan, showing its progress on `console`. Return Snakemake's exit status and all that it wrote."""
    layout = launch.layout
    command, environment = invocation(plan, launch, Layout().plan(plan.study))
    display = Display(plan, layout, console, stages_to_finish(plan, launch.flags)[0], launch.verbose)
    with exclusive_run(layout) as lock:
        check_disk(layout)
        prepare(plan, layout)
        with (
            job_server(plan, launch, environment) as served_environment,
            following_server(plan, layout),
            subprocess.Popen(
                command,
                cwd=layout.workdir,
                env=served_environment,
                pass_fds=[lock],
                stderr=subprocess.PIPE,
                text=True,
                errors="replace",
            ) as snakemake,
        ):
            assert snakemake.stderr
            try:
                display.follow(snakemake.stderr)
            except KeyboardInterrupt:
                snakemake.wait()  # It has had the signal too, and is cancelling its jobs.
                raise
    return snakemake.returncode, display.lines


def disk_problem(layout: Layout) -> str:
    """A message if the disk of the results is full; else empty."""
    is_full = shutil.disk_usage(layout.results).free < _LEAST_FREE_BYTES
    return f"{layout.results.resolve()}: No space left on device. {DISK_ADVICE}" if is_full else ""


def check_disk(layout: Layout) -> None:
    """Raise if the disk of the results is full."""
    if problem := disk_problem(layout):
        raise FogbenchError(problem)
