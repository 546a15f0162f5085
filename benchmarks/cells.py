"""CPU time and peak memory of planning, the tables and the MLflow import, for 300 cells and for 3,000.

The cells are 30 models with 10 or 100 seeds, and their results are copies of one cell's. To keep the case within
minutes a cell has one fold and no saved model, and the import draws no pictures: these cost the same for every cell.
"""

import multiprocessing
import resource
import shutil
import time
from collections.abc import Callable, Iterator
from importlib import import_module
from pathlib import Path
from unittest.mock import patch

from benchmarks.timing import Measure
from fogbench import files
from fogbench.layout import Layout
from fogbench.planning.planner import make_plan
from fogbench.results.jobs import Work, all_work, with_all_before, write_stamp
from fogbench.running.forecast import forecast
from fogbench.running.preparation import prepare
from fogbench.schema.plan import Plan
from fogbench.stages.job import Job

MODELS, FEW, MANY = 30, 300, 3000


def write_study(folder: Path, cells: int) -> None:
    names = [f"model{number}" for number in range(MODELS)]
    for name in names:
        files.write_text(folder / "config" / "model" / f"{name}.yaml", "defaults: [freeze_index, _self_]\n")
    grid = {"datasets": ["simulated"], "models": names, "windows": [2], "schemes": ["holdout"]}
    grid["seeds"] = list(range(cells // MODELS))
    files.write_text(folder / "config/study/many.yaml", "".join(f"{key}: {value}\n" for key, value in grid.items()))


def write_results(plan: Plan, layout: Layout) -> None:
    """Run the first cell, and give all others its files."""
    (first_key, first), *others = plan.cells.items()
    for work in with_all_before(plan, Work("score", first_key)):
        import_module(f"fogbench.stages.{work.stage}").run(Job(plan, layout, *work))
    for bundle in layout.cell(first_key).glob("folds/*/model"):
        shutil.rmtree(bundle)
    for key, _ in others:
        shutil.copytree(layout.cell(first_key), layout.cell(key))
    for split in set(plan.splits) - {first.split}:
        shutil.copytree(layout.index(first.split).parent, layout.index(split).parent)
    with patch("os.fsync"):
        for work in all_work(plan):
            write_stamp(plan, layout, work)


def cost(work: Callable[[], object]) -> tuple[float, float]:
    """CPU seconds, and the process's peak memory in MB."""
    began = time.process_time()
    work()
    return time.process_time() - began, resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1000


def planning(folder: Path) -> tuple[float, float]:
    """All that `fogbench run` and its dry run do before Snakemake, for a finished study."""

    def plan_and_prepare() -> None:
        plan = make_plan("many", [], folder)
        forecast(plan, Layout(folder), ["track"], {})
        prepare(plan, Layout(folder))

    return cost(plan_and_prepare)


def stage(folder: Path, name: str) -> tuple[float, float]:
    """Without the time of imports, which would flatter the ratio."""
    module, layout = import_module(f"fogbench.stages.{name}"), Layout(folder)
    with patch("fogbench.reporting.figures.cell.draw_cell"):
        return cost(lambda: module.run(Job(Plan.load(layout.plan("many")), layout, name, "many")))


def run(scratch: Path) -> Iterator[Measure]:
    folders = {cells: scratch / str(cells) for cells in (MANY, FEW)}
    for cells, folder in folders.items():
        write_study(folder, cells)
        plan = make_plan("many", [], folder)
        write_results(plan, Layout(folder))
        prepare(plan, Layout(folder))
    steps = {"MLflow import": (stage, "track"), "tables": (stage, "tables"), "planning": (planning,)}
    with multiprocessing.get_context("forkserver").Pool(2, maxtasksperchild=1) as pool:
        costs = {
            (step, cells): pool.apply_async(function, [folder, *arguments])
            for step, (function, *arguments) in steps.items()
            for cells, folder in folders.items()
        }
        for step in steps:
            few, many = costs[step, FEW].get(), costs[step, MANY].get()
            for at, (quantity, unit) in enumerate([("CPU time", "s"), ("peak memory", "MB")]):
                yield Measure(f"{step} of {FEW} cells: {quantity}", few[at], unit)
                yield Measure(f"{step} of {MANY} cells: {quantity}", many[at], unit, few[at] * MANY / FEW)
