"""Start Snakemake on a plan and show its progress."""

import json
import os
import re
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from pathlib import Path

from rich.console import Console
from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn

from fogbench.errors import DISK_ADVICE, ConfigError, FogbenchError, unknown
from fogbench.layout import HOME, Layout
from fogbench.running.exclusive import exclusive_run
from fogbench.running.preparation import prepare, site_settings, stamps_to_drop
from fogbench.running.stopping import stages_to_finish
from fogbench.schema.plan import Plan
from fogbench.tracking.following import following_server

_STEPS = re.compile(r"(\d+) of (\d+) steps")
_RULE = re.compile(r"(?:local)?(?:rule|checkpoint) (\w+):")
_KEY = re.compile(r"\s+wildcards: key=([^,]+?)(?:-[0-9a-f]{8})?(?:, part=(.*))?$")
# Snakemake flags that print something instead of running jobs.
_INQUIRIES = re.compile(r"-n|--dry-?run|--(list.*|.*summary|dag|rulegraph|filegraph|lint|unlock|help|version)")
_LEAST_FREE_BYTES = 2**20


@dataclass(frozen=True)
class Launch:
    layout: Layout
    cores: int | None = None
    profile: str = "local"
    dry_run: bool = False
    flags: Sequence[str] = ()

    @property
    def only_asks(self) -> bool:
        return self.dry_run or any(_INQUIRIES.fullmatch(flag) for flag in self.flags)


def ask(plan: Plan, launch: Launch) -> int:
    """A dry run or another inquiry. It leaves the study's own files alone."""
    launch.layout.workdir.mkdir(parents=True, exist_ok=True)
    with tempfile.TemporaryDirectory() as folder:
        plan.save(Path(folder, "plan.json"))
        stale = [str(path.relative_to(launch.layout.workdir)) for path in stamps_to_drop(plan, launch.layout)]
        command, environment = _invocation(plan, launch, Path(folder, "plan.json"), forced=stale)
        return subprocess.run(command, cwd=launch.layout.workdir, env=environment).returncode


def run(plan: Plan, launch: Launch, console: Console) -> tuple[int, list[str]]:
    """Snakemake's exit status and all that it wrote."""
    layout = launch.layout
    command, environment = _invocation(plan, launch, Layout().plan(plan.study))
    with exclusive_run(layout) as lock:
        check_disk(layout)
        prepare(plan, layout)
        with (
            following_server(plan, layout),
            subprocess.Popen(
                command,
                cwd=layout.workdir,
                env=environment,
                pass_fds=[lock],
                stderr=subprocess.PIPE,
                text=True,
                errors="replace",
            ) as snakemake,
        ):
            assert snakemake.stderr
            try:
                lines = _show_progress(snakemake.stderr, console)
            except KeyboardInterrupt:
                snakemake.communicate()  # It has had the signal too, and is cancelling its jobs.
                raise
    return snakemake.returncode, lines


def disk_problem(layout: Layout) -> str:
    """A message if the disk of the results is full; else empty."""
    is_full = shutil.disk_usage(layout.results).free < _LEAST_FREE_BYTES
    return f"{layout.results.resolve()}: No space left on device. {DISK_ADVICE}" if is_full else ""


def check_disk(layout: Layout) -> None:
    """Raise if the disk of the results is full."""
    if problem := disk_problem(layout):
        raise FogbenchError(problem)


def _profile_folder(name: str) -> Path:
    packaged = {path.name: path for path in (HOME / "workflow" / "profiles").iterdir()}
    if name in packaged:
        return packaged[name]
    if Path(name).is_dir():
        return Path(name).resolve()
    raise unknown("profile", name, [*packaged, "a folder with a Snakemake profile"])


def _invocation(
    plan: Plan, launch: Launch, plan_path: Path, forced: Sequence[str] = ()
) -> tuple[list[str], dict[str, str]]:
    site = site_settings(launch.layout.workdir)
    command = [sys.executable, "-P", "-m", "snakemake", "--snakefile", str(HOME / "Snakefile")]
    stages, flags = stages_to_finish(plan, launch.flags)
    command += ["--config", f"plan={plan_path}", f"stages={'+'.join(stages)}"]
    command += ["--forcerun", *forced] if forced else []
    command += ["--profile", str(_profile_folder(launch.profile))]
    if launch.profile == "local":
        command += ["--cores", str(launch.cores or _usable_cores())]
        site = {}
    else:
        if launch.profile == "slurm" and not launch.only_asks and not shutil.which("sbatch"):
            raise ConfigError("--profile slurm needs SLURM's commands, and sbatch is not on the PATH.")
        command += [*(["--local-cores", str(launch.cores)] if launch.cores else []), *site["snakemake_flags"]]
    command += [*(["--dry-run"] if launch.dry_run else []), *flags]
    return command, os.environ | {"FOGBENCH_LAUNCHED": "1", "FOGBENCH_SITE": json.dumps(site)}


def _usable_cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def _show_progress(output: Iterable[str], console: Console) -> list[str]:
    """A line for each job that starts, and on a terminal a bar as well."""
    columns = (TextColumn("jobs"), BarColumn(), MofNCompleteColumn(), TimeElapsedColumn())
    lines, rule, count = [], "", ""
    with Progress(*columns, console=console, transient=True, disable=not console.is_terminal) as progress:
        bar = progress.add_task("jobs", total=None, visible=False)
        for line in output:
            lines.append(line := line.rstrip())
            if steps := _STEPS.match(line):
                count = f"[{steps[1]}/{steps[2]}] "
                progress.update(bar, completed=int(steps[1]), total=int(steps[2]), visible=True)
            elif started := _RULE.match(line):
                rule = started[1]
            elif rule and (job := _KEY.match(line)):
                console.print(f"{count}{rule} {job[1]} {job[2] or ''}".rstrip(), markup=False, style="dim")
                rule = ""
    return lines
