"""How far an honest rerun may lie from the reference. docs/reproduce.md has the measurements behind each figure."""

from dataclasses import dataclass
from typing import Any

import numpy as np

CLASSICAL_TOLERANCE = 0.005
NETWORK_TOLERANCE = 0.03
# Scores of single subjects and of episodes move more. They decide nothing, and are listed beyond this many tolerances.
SUBJECT_FACTOR = 3
# Relative, for a network's layer probe and for its loss in the first epoch, before rounding has had time to grow.
PROBE_TOLERANCE = 0.001
FIRST_EPOCH_TOLERANCE = 0.1
_SAME_PATH = 0.005
_THRESHOLD_FREE = ("auroc", "auprc", "eer")


@dataclass(frozen=True)
class Tolerance:
    """For one kind of cell: for metrics of the ranking of scores, and for those that depend on a threshold."""

    kind: str
    ranking: float
    decision: float

    def of(self, metric: str) -> float:
        return self.ranking if metric in _THRESHOLD_FREE else self.decision


CLASSICAL = Tolerance("classical models", CLASSICAL_TOLERANCE, CLASSICAL_TOLERANCE)
# It chooses its threshold on a flat curve, so a small change of scores can move many decisions.
BLEND = Tolerance("blends with a network", 0.02, 0.08)
SAME_PATH = Tolerance("networks whose loss followed the reference's", NETWORK_TOLERANCE, 0.05)
OTHER_PATH = Tolerance("networks whose training took another path", 0.25, 0.25)


def tolerance_for(is_network: bool, ours: dict[str, Any], theirs: dict[str, Any]) -> Tolerance:
    """From whether the model holds a network, and from the cell's details in the run and in the reference."""
    if not is_network:
        return CLASSICAL
    if "losses" not in ours or "losses" not in theirs:
        return BLEND
    curves = [[curve for role in ("train", "validation") for curve in each["losses"][role]] for each in (ours, theirs)]
    follows = len(curves[0]) == len(curves[1]) and all(
        len(mine) == len(other) and np.allclose(mine, other, rtol=_SAME_PATH, atol=2e-4)
        for mine, other in zip(*curves, strict=True)
    )
    # A network that always gives one class has nearly equal scores, which rounding alone puts in order.
    has_learned = np.count_nonzero(np.sum(theirs["confusion"], axis=0)) > 1
    return SAME_PATH if follows and has_learned else OTHER_PATH
