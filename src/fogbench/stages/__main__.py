"""Run one job: `python -m fogbench.stages STAGE KEY [PART]`, with the plan's path in FOGBENCH_PLAN."""

import gc
import importlib
import os
import sys
import traceback
from pathlib import Path

from fogbench import joblog, processes
from fogbench.errors import FogbenchError, describe
from fogbench.layout import Layout
from fogbench.results.jobs import Work, stamp, write_stamp
from fogbench.schema.plan import Plan
from fogbench.stages.job import Job
from fogbench.stages.planned_code import hold_to


def main(stage: str, key: str, *part: str) -> int:
    """Run the job, stamp its outputs, and return the exit status. Standard error is the job's log."""
    processes.exit_with_parent()
    layout, work = Layout(), Work(stage, key)
    try:
        # A job left over from a killed run may still be writing these outputs; wait for it.
        with processes.locked(layout.lock(f"{stage}/{'.'.join([key, *part])}")):
            joblog.announce_start()
            plan = Plan.load(Path(os.environ["FOGBENCH_PLAN"]))
            plan.use_plugins()
            stamp(layout, *work, *part).unlink(missing_ok=True)
            hold_to(plan.code)
            gc.disable()  # Importing large libraries makes the collector sweep again and again.
            module = importlib.import_module(f"fogbench.stages.{stage}")
            gc.freeze()
            gc.enable()
            module.run(Job(plan, layout, stage, key, *part))
            write_stamp(plan, layout, work, *part)
            joblog.announce_end()
    except Exception as error:
        if not isinstance(error, FogbenchError | OSError):
            traceback.print_exc()
        joblog.announce_failure(describe(error))
        return 1
    return 0


if __name__ == "__main__":
    status = main(*sys.argv[1:])
    sys.stdout.flush()
    # Everything is written and closed; unloading torch or MLflow would take another second.
    os._exit(status)
