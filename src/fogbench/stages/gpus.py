"""Jobs that share a machine spread over its GPUs."""

import os
import socket
import subprocess
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from itertools import count

from fogbench.layout import Layout
from fogbench.processes import locked


@contextmanager
def least_used_gpus(layout: Layout, wanted: int) -> Iterator[None]:
    """Narrow CUDA_VISIBLE_DEVICES to the `wanted` GPUs that the fewest jobs use. Call it before CUDA starts."""
    with ExitStack() as seats:
        if gpus := visible_gpus() if wanted else []:
            if "CUDA_VISIBLE_DEVICES" not in os.environ:
                os.environ["FOGBENCH_GPU_FOUND"] = "1"
            taken = gpus if len(gpus) <= wanted else _take_seats(layout, gpus, wanted, seats)
            os.environ["CUDA_VISIBLE_DEVICES"] = ",".join(taken)
        yield


def _take_seats(layout: Layout, gpus: list[str], wanted: int, seats: ExitStack) -> list[str]:
    """A seat is a lock, so a killed job frees it. Every GPU's first seat is tried before any second one."""
    taken: list[str] = []
    rows = count()
    while len(taken) < wanted:
        row = next(rows)
        for gpu in gpus:
            if gpu not in taken and len(taken) < wanted:
                with suppress(TimeoutError):
                    seats.enter_context(locked(layout.lock(f"gpus/{socket.gethostname()}/{gpu}.{row}"), wait_s=0))
                    taken.append(gpu)
    return taken


def visible_gpus() -> list[str]:
    """The GPUs that this process may use, as CUDA_VISIBLE_DEVICES names them."""
    if "CUDA_VISIBLE_DEVICES" in os.environ:
        names = (name.strip() for name in os.environ["CUDA_VISIBLE_DEVICES"].split(","))
        return list(dict.fromkeys(filter(None, names)))
    if "SLURM_JOB_ID" in os.environ:  # The node's GPUs are other jobs'.
        return []
    try:
        command = ["nvidia-smi", "--query-gpu=index", "--format=csv,noheader"]
        listing = subprocess.run(command, capture_output=True, text=True, check=True, timeout=60).stdout
    except (OSError, subprocess.SubprocessError):
        return []
    return [str(index) for index in range(len(listing.strip().splitlines()))]
