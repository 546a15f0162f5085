"""A recording as a reader hands it to cleaning."""

from dataclasses import dataclass

import numpy as np

DROPPED = -1
UNLABELLED = -2


@dataclass
class Recording:
    file: object
    subject: str
    name: str
    rate_hz: float
    time_s: np.ndarray
    # Samples × channels in the stored units, NaN where a value is missing.
    values: np.ndarray
    # Class numbers, DROPPED for rows outside the experiment, UNLABELLED where the label is missing.
    labels: np.ndarray
