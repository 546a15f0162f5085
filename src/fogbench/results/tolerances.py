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
# Models whose fit does not amplify rounding. cells.csv marks them as `stable_fit`.
STABLE_TARGETS = (
    "fogbench.models.estimators.PresetSvm",
    "fogbench.models.freeze_index.FreezeIndex",
    "sklearn.neighbors.KNeighborsClassifier",
    "sklearn.svm.SVC",
)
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


SAME_FIT = Tolerance("classical models", CLASSICAL_TOLERANCE, CLASSICAL_TOLERANCE)
# The last bit of a feature can move a tree's split, and then all later splits differ. Perceptrons are alike.
OTHER_FIT = Tolerance("trees and other models whose fit came out differently", 0.06, 0.1)
# It chooses its threshold on a flat curve, so a small change of scores can move many decisions.
BLEND = Tolerance("blends with a network", 0.03, 0.08)
SAME_PATH = Tolerance("networks whose loss followed the reference's", NETWORK_TOLERANCE, 0.05)
OTHER_PATH = Tolerance("networks whose training took another path", 0.25, 0.25)


def tolerance_for(cell: dict[str, Any], ours: dict[str, Any], theirs: dict[str, Any]) -> Tolerance:
    """From the cell's row of cells.csv, and its entries of details.json in the run and in the reference."""
    if not cell["network"]:
        return SAME_FIT if cell.get("stable_fit") == 1 or _predict_alike(ours, theirs) else OTHER_FIT
    if "losses" not in ours or "losses" not in theirs:
        return BLEND
    # A network that always gives one class has nearly equal scores, which rounding alone puts in order.
    has_learned = np.count_nonzero(np.sum(theirs["confusion"], axis=0)) > 1
    return SAME_PATH if has_learned and _learn_alike(ours, theirs) else OTHER_PATH


def _predict_alike(ours: dict[str, Any], theirs: dict[str, Any]) -> bool:
    return all(ours.get(detail) == theirs.get(detail) for detail in ("confusion", "curves"))


def _learn_alike(ours: dict[str, Any], theirs: dict[str, Any]) -> bool:
    mine, others = ([*each["losses"]["train"], *each["losses"]["validation"]] for each in (ours, theirs))
    if list(map(len, mine)) != list(map(len, others)):
        return False
    # details.json keeps four decimals.
    return np.allclose(np.concatenate(mine), np.concatenate(others), rtol=_SAME_PATH, atol=2e-4)
