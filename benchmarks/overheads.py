"""How long the command line and the planning of a large grid take."""

import re
from collections.abc import Iterator
from pathlib import Path

from benchmarks.inputs import fogbench
from benchmarks.timing import Measure, interleaved


def run(scratch: Path) -> Iterator[Measure]:
    yield Measure("fogbench --help", *interleaved([lambda: fogbench("--help")], 5), "s", 0.5)
    # The data is cleaned first, so that the dry run sees a job for every fold.
    fogbench("run", "demo", "--workdir", scratch, "--", "--until", "clean")
    grid = ["datasets=[simulated]", "windows=[1,2,3,4]", f"seeds={list(range(50))}".replace(" ", "")]
    command = ["run", "quick", *grid, "augmentations=[replication]", "--workdir", scratch, "--dry-run", "--verbose"]
    printed = []
    (time_s,) = interleaved([lambda: printed.append(fogbench(*command))], 1)
    jobs = re.findall(r"^total\s+([\d,]+)", printed[0], re.MULTILINE)[0]
    yield Measure(f"dry run of {jobs} jobs", time_s, "s", 20)
