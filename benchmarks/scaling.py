"""Time and peak memory of the data stages on simulated cohorts, one ten times as long as the other."""

import multiprocessing
import resource
from collections.abc import Iterator
from importlib import import_module
from pathlib import Path

from benchmarks.timing import Measure, seconds
from fogbench.layout import Layout
from fogbench.planning.planner import make_plan
from fogbench.stages.job import Job

STAGES = ("clean", "resample", "window", "augment", "features")


def measure_stage(job: Job) -> tuple[float, int]:
    """Without the time of imports, which would flatter the ratio."""
    module = import_module(f"fogbench.stages.{job.stage}")
    return seconds(lambda: module.run(job)), resource.getrusage(resource.RUSAGE_SELF).ru_maxrss


def measure(folder: Path, length_s: int) -> dict[str, tuple[float, int]]:
    overrides = ["models=[random_forest]", "schemes=[loso]", f"dataset.simulated.simulator.params.seconds={length_s}"]
    plan = make_plan("demo", overrides, folder)
    keys = dict(job.split("/") for job in plan.versions)
    import_module("fogbench.stages.download").run(Job(plan, Layout(folder), "download", keys["download"]))
    with multiprocessing.get_context("forkserver").Pool(1, maxtasksperchild=1) as pool:
        return {stage: pool.apply(measure_stage, [Job(plan, Layout(folder), stage, keys[stage])]) for stage in STAGES}


def run(scratch: Path) -> Iterator[Measure]:
    small, large = measure(scratch / "small", 1200), measure(scratch / "large", 12000)
    for stage in STAGES:
        yield Measure(f"{stage}: time for ten times the data", large[stage][0] / small[stage][0], "×", 12)
        yield Measure(f"{stage}: peak memory for ten times the data", large[stage][1] / small[stage][1], "×", 12)
