"""A recording as a reader hands it to cleaning."""

from dataclasses import dataclass, field

import numpy as np

from fogbench.reading.findings import Findings

DROPPED = -1
UNLABELLED = -2


@dataclass
class Recording:
    """One recording's samples, whole and not yet cleaned. `file` names it in messages."""

    file: object
    subject: str
    name: str
    rate_hz: float
    time_s: np.ndarray
    # Samples × channels in the stored units, NaN where a value is missing.
    values: np.ndarray
    # Class numbers, DROPPED for rows outside the experiment, UNLABELLED where the label is missing.
    labels: np.ndarray
    findings: Findings = field(default_factory=Findings)
    # The units and axes that were found, by their keys, so that a file can be held against its neighbours.
    read_as: dict[str, str] = field(default_factory=dict)
