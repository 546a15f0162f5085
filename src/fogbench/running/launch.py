"""The options of a run, and the Snakemake command that they make."""

import json
import os
import re
import shutil
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from fogbench.errors import ConfigError, unknown
from fogbench.layout import HOME, Layout
from fogbench.running.cores import usable_cores
from fogbench.running.preparation import site_settings
from fogbench.running.stopping import stages_to_finish
from fogbench.schema.plan import Plan

# Snakemake flags that print something instead of running jobs.
_INQUIRIES = re.compile(r"-n|--dry-?run|--(list.*|.*summary|dag|rulegraph|filegraph|lint|unlock|help|version)")


@dataclass(frozen=True)
class Launch:
    """Where and how to run a plan. `flags` go to Snakemake, and `verbose` shows what it writes."""

    layout: Layout
    cores: int | None = None
    profile: str = "local"
    dry_run: bool = False
    flags: Sequence[str] = ()
    verbose: bool = False

    @property
    def has_inquiry(self) -> bool:
        """Whether the flags ask Snakemake to print something instead of running jobs."""
        return any(_INQUIRIES.fullmatch(flag) for flag in self.flags)

    @property
    def only_asks(self) -> bool:
        return self.dry_run or self.has_inquiry


def invocation(
    plan: Plan, launch: Launch, plan_path: Path, forced: Sequence[str] = ()
) -> tuple[list[str], dict[str, str]]:
    """The command and environment of Snakemake, for the plan saved at `plan_path`. `forced` files count as missing."""
    site = site_settings(launch.layout.workdir)
    command = [sys.executable, "-P", "-m", "snakemake", "--snakefile", str(HOME / "Snakefile")]
    stages, flags = stages_to_finish(plan, launch.flags)
    command += ["--config", f"plan={plan_path}", f"stages={'+'.join(stages)}"]
    command += ["--forcerun", *forced] if forced else []
    command += ["--profile", str(profile_folder(launch.profile))]
    if launch.profile == "local":
        command += ["--cores", str(launch.cores or usable_cores())]
        site = {}
    else:
        if launch.profile == "slurm" and not launch.only_asks and not shutil.which("sbatch"):
            raise ConfigError("--profile slurm needs SLURM's commands, and sbatch is not on the PATH.")
        command += [*(["--local-cores", str(launch.cores)] if launch.cores else []), *site["snakemake_flags"]]
    command += [*(["--dry-run"] if launch.dry_run else []), *flags]
    return command, os.environ | {"FOGBENCH_LAUNCHED": "1", "FOGBENCH_SITE": json.dumps(site)}


def profile_folder(name: str) -> Path:
    """The folder of a packaged profile, or the folder that `name` is. ConfigError if there is neither."""
    packaged = {path.name: path for path in (HOME / "workflow" / "profiles").iterdir()}
    if name in packaged:
        return packaged[name]
    if Path(name).is_dir():
        return Path(name).resolve()
    raise unknown("profile", name, [*packaged, "a folder with a Snakemake profile"])
