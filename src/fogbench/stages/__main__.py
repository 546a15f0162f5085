"""Run one job: `python -m fogbench.stages STAGE KEY [PART]`.

FOGBENCH_PLAN holds the plan's path, and FOGBENCH_LATENCY_S how long to wait for the files of other nodes.
"""

import os
import sys

from fogbench import processes
from fogbench.stages.warm.client import run_on_server


def main(stage: str, key: str, *part: str) -> int:
    """Run the job, on the run's job server if that takes it, and return the exit status. Standard error is the log."""
    processes.exit_with_parent()
    if (status := run_on_server([stage, key, *part])) is not None:
        return status
    from fogbench.stages.execution import execute

    return execute(stage, key, *part)


if __name__ == "__main__":
    status = main(*sys.argv[1:])
    sys.stdout.flush()
    # Everything is written and closed; unloading torch or MLflow would take another second.
    os._exit(status)
