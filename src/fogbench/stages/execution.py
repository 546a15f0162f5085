"""Run one job in this process: lock it, log it, check its code, and stamp its outputs."""

import gc
import importlib
import os
import traceback
from contextlib import ExitStack
from pathlib import Path

from fogbench import joblog, processes
from fogbench.errors import DISK_ADVICE, FogbenchError, describe
from fogbench.layout import ALL_FOLDS, Layout
from fogbench.results.jobs import Work, job_name, stamp, write_stamp
from fogbench.schema.plan import Plan
from fogbench.stages.arrival import undeclared_files, wait_for_inputs
from fogbench.stages.gpus import least_used_gpus
from fogbench.stages.job import Job
from fogbench.stages.planned_code import hold_to

# Faults of the config, the data or the code. Others, such as a lack of memory or a node's I/O error, may pass.
_LASTING = (
    FogbenchError,
    ArithmeticError,
    AssertionError,
    AttributeError,
    LookupError,
    ModuleNotFoundError,
    NameError,
    NotImplementedError,
    PermissionError,
    SyntaxError,
    TypeError,
    ValueError,
)


def execute(stage: str, key: str, *part: str, plan: Plan | None = None) -> int:
    """Run the job and return its exit status. Standard error is the job's log. `plan` saves reading FOGBENCH_PLAN."""
    layout, work, own_part = Layout(), Work(stage, key), part[0] if part else ALL_FOLDS
    with ExitStack() as held:
        try:
            # A job left over from a killed run may still be writing these outputs; wait for it.
            held.enter_context(processes.locked(layout.lock(f"{stage}/{job_name(work, own_part)}")))
            joblog.announce_start()
            _run(plan or Plan.load(Path(os.environ["FOGBENCH_PLAN"])), layout, work, own_part)
            joblog.announce_end()
        except Exception as error:
            if not isinstance(error, FogbenchError | OSError):
                traceback.print_exc()
            joblog.announce_failure(describe(error), is_lasting(error))
            return 1
    return 0


def is_lasting(error: Exception) -> bool:
    """Whether another attempt would fail in the same way."""
    return isinstance(error, _LASTING) or DISK_ADVICE in describe(error)


def _run(plan: Plan, layout: Layout, work: Work, part: str) -> None:
    plan.use_plugins()
    stamp(layout, *work, part).unlink(missing_ok=True)
    hold_to(plan.code)
    wait_for_inputs(plan, layout, work, float(os.environ.get("FOGBENCH_LATENCY_S", 0)))
    with least_used_gpus(layout, _gpus_used(plan, work)):
        gc.disable()  # Importing large libraries makes the collector sweep again and again.
        module = importlib.import_module(f"fogbench.stages.{work.stage}")
        gc.freeze()
        gc.enable()
        module.run(Job(plan, layout, *work, part))
    write_stamp(plan, layout, work, part, sizes=undeclared_files(layout, work, part))


def _gpus_used(plan: Plan, work: Work) -> int:
    if work.stage != "train" or plan.cells[work.key].candidates:
        return 0
    model = plan.cells[work.key].detector
    # A network takes a GPU that is there, even if it declares none.
    return model.resources.gpus or (1 if model.training else 0)
