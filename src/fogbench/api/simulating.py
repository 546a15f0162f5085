"""`fogbench.simulate`: a recording for those who have none yet."""

import numpy as np
import pandas as pd

from fogbench.api.arguments import PathLike, as_path, public
from fogbench.errors import ConfigError
from fogbench.labelling.simulated_walk import RATE_HZ, simulated_walk
from fogbench.results.csv_files import write_csv

_LEAST_SECONDS, _MOST_SECONDS = 10, 3600


@public
def simulate(out: PathLike | None = None, seconds: int = 120, seed: int = 0) -> pd.DataFrame:
    """A SIMULATED walk with freezes and pauses, as an accelerometer at the lower back records it.

    It says nothing about people, nor about a detector: `pretrained` learned from such simulated freezes too.

    Parameters
    ----------
    out
        A CSV file to write it to, which must not exist yet.
    seconds
        Its length, from 10 s to an hour.
    seed
        Each number gives another walk.

    Returns
    -------
    DataFrame
        `time [s]`, `acc x [g]`, `acc y [g]` and `acc z [g]` at 100 Hz, and `fog`, which is 1 during a freeze.

    Raises
    ------
    FogbenchError
        If `out` exists or cannot be written.

    Examples
    --------
    >>> import fogbench
    >>> fogbench.simulate(seconds=60).shape
    (6000, 5)
    """
    if not (isinstance(seconds, int) and _LEAST_SECONDS <= seconds <= _MOST_SECONDS):
        raise ConfigError(f"`seconds` must be a whole number from {_LEAST_SECONDS} to {_MOST_SECONDS:,}.")
    if not (isinstance(seed, int) and seed >= 0):
        raise ConfigError("`seed` must be a whole number from 0.")
    if out is not None and as_path(out).exists():
        raise ConfigError(f"{out} already exists, and may be a real recording. Choose another name.")
    acceleration, is_frozen = simulated_walk(seconds, seed)
    walk = pd.DataFrame(acceleration.round(4), columns=[f"acc {axis} [g]" for axis in "xyz"])
    walk.insert(0, "time [s]", np.arange(len(walk)) / RATE_HZ)
    walk["fog"] = is_frozen.astype(int)
    if out is not None:
        write_csv(as_path(out), walk)
    return walk
