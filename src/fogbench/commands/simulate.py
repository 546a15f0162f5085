"""fogbench simulate"""

import shlex
from pathlib import Path

from fogbench.api.simulating import simulate
from fogbench.commands.terminal import console


def write_simulated(out: Path, seconds: int, seed: int) -> None:
    """Write a simulated recording, and say what to do with it."""
    frozen_percent = 100 * simulate(out, seconds, seed)["fog"].mean()
    console().print(
        f"Wrote {out}: {seconds} s of a SIMULATED walk, {frozen_percent:.1f}% of it frozen.\n"
        f"Label it with: fogbench predict pretrained {shlex.quote(str(out))}"
    )
