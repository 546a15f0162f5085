"""Test the contender with the best average against the others over several datasets, by Stouffer's method."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy.special import ndtr, ndtri

from fogbench.evaluation.intervals import ALPHA
from fogbench.evaluation.permutations import one_sided_mid_p


@dataclass(frozen=True)
class Combined:
    """The evidence of all datasets that the best is ahead of one rival. `p_adjusted` allows for the choice of both."""

    z: float
    p: float
    p_adjusted: float

    @property
    def among_best(self) -> bool:
        """Whether the adjusted test cannot tell the rival from the best."""
        return not self.p_adjusted < ALPHA


def stouffer_z(gaps_by_dataset: Sequence[np.ndarray]) -> float:
    """The z-score that combines a one-sided permutation test of each dataset's paired gaps, one gap a subject.

    As in MOABB, a dataset weighs the square root of its number of subjects. Without any subject the result is 0.
    """
    tested = [gaps[~np.isnan(gaps)] for gaps in gaps_by_dataset if not np.isnan(gaps).all()]
    z_scores = -ndtri([one_sided_mid_p(gaps) for gaps in tested])
    weights = np.sqrt([len(gaps) for gaps in tested])
    return float(weights @ z_scores / np.linalg.norm(weights)) if tested else 0.0


def across_datasets(tables: Sequence[pd.DataFrame], best: str, lower_is_better: bool = False) -> dict[str, Combined]:
    """The test of `best` against each other contender, by name.

    Each table has a row for each subject and the same columns, one for each contender. No two tables may share people.
    """
    rivals = [name for name in tables[0] if name != best]
    direction = -1 if lower_is_better else 1
    gaps_by_dataset = [direction * (table[[best]].to_numpy() - table[rivals].to_numpy()) for table in tables]
    z_scores = [stouffer_z([gaps[:, at] for gaps in gaps_by_dataset]) for at in range(len(rivals))]
    # Two-sided, since either could have come out ahead. Evidence for the rival is none against it.
    p_values = np.minimum(2 * ndtr(-np.array(z_scores)), 1)
    adjusted = _adjusted_for_all_pairs(p_values)
    return {name: Combined(z_scores[at], float(p_values[at]), float(adjusted[at])) for at, name in enumerate(rivals)}


def _adjusted_for_all_pairs(p_values: np.ndarray) -> np.ndarray:
    """A step-down Bonferroni correction that counts every pair of the contenders left, as any could have been best."""
    order = np.argsort(p_values)
    contenders_left = np.arange(len(order) + 1, 1, -1)
    pairs_left = contenders_left * (contenders_left - 1) / 2
    adjusted = np.empty(len(order))
    adjusted[order] = np.maximum.accumulate(p_values[order] * pairs_left)
    return np.minimum(adjusted, 1)
