"""`fogbench.simulate`: a recording for those who have none yet."""

import numpy as np
import pandas as pd

from fogbench.api.arguments import PathLike, as_path, public
from fogbench.datasets.simulation import FREEZING, RATE_HZ, simulate_recording
from fogbench.errors import ConfigError
from fogbench.results.csv_files import write_csv

# Columns of a simulated recording.
_ANKLE, _LABEL = slice(1, 4), -1
_MOST_SECONDS = 86_400


@public
def simulate(out: PathLike | None = None, seconds: int = 120, seed: int = 0) -> pd.DataFrame:
    """A SIMULATED walk with freezes and pauses, as an accelerometer at the ankle. It says nothing about people.

    Parameters
    ----------
    out
        A CSV file to write it to, which must not exist yet.
    seconds
        Its length, up to a day.
    seed
        Each number gives another walk.

    Returns
    -------
    DataFrame
        `time [s]`, `acc x [g]`, `acc y [g]` and `acc z [g]` at 64 Hz, and `fog`, which is 1 during a freeze.

    Raises
    ------
    FogbenchError
        If `out` exists or cannot be written.

    Examples
    --------
    >>> import fogbench
    >>> fogbench.simulate(seconds=60).shape
    (3840, 5)
    """
    if not (isinstance(seconds, int) and 1 <= seconds <= _MOST_SECONDS and isinstance(seed, int) and seed >= 0):
        raise ConfigError(f"`seconds` must be a whole number from 1 to {_MOST_SECONDS:,}, and `seed` one from 0.")
    if out is not None and as_path(out).exists():
        raise ConfigError(f"{out} already exists, and may be a real recording. Choose another name.")
    rows = simulate_recording(np.random.default_rng(seed), seconds)
    walk = pd.DataFrame(rows[:, _ANKLE] / 1000, columns=[f"acc {axis} [g]" for axis in "xyz"])
    walk.insert(0, "time [s]", np.arange(len(walk)) / RATE_HZ)
    walk["fog"] = (rows[:, _LABEL] == FREEZING).astype(int)
    if out is not None:
        write_csv(as_path(out), walk)
    return walk
