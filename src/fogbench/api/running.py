"""`fogbench.run`: a study through the pipeline."""

from collections.abc import Sequence
from typing import Any

from rich.console import Console

from fogbench.api.arguments import PathLike, as_path, plan_study, public
from fogbench.api.study_results import StudyResults
from fogbench.errors import FogbenchError
from fogbench.layout import Layout
from fogbench.running.launch import Launch
from fogbench.running.outcome import Outcome, execute
from fogbench.schema.plan import Plan


class StudyFailedError(FogbenchError):
    """Some jobs of a study failed. `results` holds what finished, or None if nothing did."""

    def __init__(self, message: str, results: StudyResults | None = None) -> None:
        super().__init__(message)
        self.results = results


@public
def run(
    study: str,
    *overrides: str,
    workdir: PathLike | None = None,
    mirror: PathLike | None = None,
    cores: int | None = None,
    profile: str = "local",
    quiet: bool = False,
    **keys: Any,
) -> StudyResults:
    """Run a study, as `fogbench run` does. Cells that are up to date are not trained again.

    Parameters
    ----------
    study
        A name from `fogbench list`.
    *overrides, **keys
        Changes to the study, as `key=value` texts or as keyword arguments: `models=["lightgbm"]`, or
        `model={"lightgbm": {"params": {"rounds": 50}}}`.
    workdir
        The folder of `results/` and of your `config/`. By default the current one.
    mirror
        Take datasets from `mirror/<dataset>/` and download nothing.
    cores
        How many cores of this machine to use. By default, all.
    profile
        `local`, `slurm`, or a folder with a Snakemake profile.
    quiet
        Do not show progress on standard error.

    Returns
    -------
    StudyResults

    Raises
    ------
    FogbenchError
        If a key, a name or a file is wrong. If a job fails it is a StudyFailedError, with the `results` of the others.

    Examples
    --------
    >>> import fogbench
    >>> results = fogbench.run("demo", models=["freeze_index"], schemes=["group_kfold"], quiet=True)
    >>> list(results.table["model"])
    ['freeze_index', 'never_fog', 'always_fog']
    >>> auroc = results.scores.query("subject == 'pooled' and metric == 'auroc'")["value"].item()
    >>> auroc > 0.8
    True
    """
    plan = plan_study(study, overrides, keys, workdir, mirror)
    return run_plan(plan, Launch(Layout(as_path(workdir)), cores, profile), quiet)


def run_plan(plan: Plan, launch: Launch, quiet: bool = False) -> StudyResults:
    """Run a plan to its tables and return its results, or raise StudyFailedError."""
    outcome = execute(plan, launch, Console(stderr=True, quiet=quiet, markup=False, highlight=False))
    results = StudyResults.read(launch.layout.study(plan.study)) if outcome.has_tables else None
    if outcome.failures or results is None:
        raise StudyFailedError("\n".join(outcome.failures) or "The run ended before its tables.", results)
    return results


def launch_study(
    study: str, overrides: Sequence[str], launch: Launch, mirror: PathLike | None, console: Console
) -> Outcome:
    """As `run`, for the command line: it takes Snakemake's flags, and reports failures without raising."""
    return execute(plan_study(study, overrides, {}, launch.layout.workdir, mirror), launch, console)
