"""Statistics with the subject as the unit. All of it is seeded."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

ALPHA = 0.05
RESAMPLES = 10_000
_MOST_FOR_EXACT_TEST = 14


def bootstrap_interval(values: np.ndarray) -> tuple[float, float]:
    """The low and high end of the 95% percentile bootstrap interval of the mean; NaN for fewer than two values."""
    if len(values) < 2:
        return np.nan, np.nan
    resamples = np.random.default_rng(0).integers(len(values), size=(RESAMPLES, len(values)))
    means = values[resamples].mean(axis=1)
    low, high = np.quantile(means, [ALPHA / 2, 1 - ALPHA / 2])
    return float(low), float(high)


def paired_permutation_p(differences: np.ndarray) -> float:
    """The two-sided p-value of the mean of paired `differences`, one a subject, by flipping their signs.

    It is exact for up to 14 subjects, and sampled for more.
    """
    count = len(differences)
    if count <= _MOST_FOR_EXACT_TEST:
        bits_of_each_pattern = (np.arange(2**count)[:, None] >> np.arange(count)) & 1
        signs = 1 - 2 * bits_of_each_pattern
    else:
        signs = np.vstack([np.ones(count), np.random.default_rng(0).choice([-1, 1], (RESAMPLES, count))])
    return float(np.mean(np.abs(signs @ differences) >= abs(differences.sum()) - 1e-12))


def holm(p_values: np.ndarray) -> np.ndarray:
    """The p-values after Holm's correction for multiple comparisons, in the same order."""
    order = np.argsort(p_values)
    adjusted = np.empty(len(order))
    adjusted[order] = np.maximum.accumulate(p_values[order] * np.arange(len(order), 0, -1))
    return np.minimum(adjusted, 1)


def can_separate(subjects: int, contenders: int) -> bool:
    """Whether a contender that leads on every subject would differ significantly after Holm's correction."""
    return (contenders - 1) * 2 / 2**subjects < ALPHA


def cohens_dz(differences: np.ndarray) -> float:
    """The mean of paired differences over their standard deviation; NaN if they do not vary."""
    spread = differences.std(ddof=1) if len(differences) > 1 else 0
    return float(differences.mean() / spread) if spread > 1e-12 else np.nan


@dataclass(frozen=True)
class Standing:
    """A contender's mean over subjects, and how it compares with the contender that has the best mean.

    `low` and `high` bound the 95% interval. `behind` (the mean gap), `effect` (Cohen's dz) and the p-values are over
    the subjects that both have, and are NaN for the best itself.
    """

    subjects: int
    mean: float
    low: float
    high: float
    behind: float
    effect: float
    p: float
    p_holm: float

    @property
    def among_best(self) -> bool:
        """Whether it is the best, or the corrected test cannot tell it from the best."""
        return not self.p_holm < ALPHA


def standings(by_subject: pd.DataFrame, lower_is_better: bool = False) -> dict[str, Standing]:
    """The standing of each contender, by name.

    `by_subject` has a row for each subject and a column for each contender. Contenders without values are left out.
    """
    table = by_subject.dropna(axis="columns", how="all")
    if table.empty:
        return {}
    best = table.mean().idxmin() if lower_is_better else table.mean().idxmax()
    gaps = {name: (table[best] - table[name]).dropna().to_numpy() for name in table if name != best}
    p_values = {name: paired_permutation_p(gap) for name, gap in gaps.items()}
    adjusted = dict(zip(p_values, holm(np.array(list(p_values.values()))), strict=True))
    result = {}
    for name in table:
        values, gap = table[name].dropna().to_numpy(), gaps.get(name, np.empty(0))
        result[name] = Standing(
            len(values),
            float(values.mean()),
            *bootstrap_interval(values),
            behind=float(abs(gap.mean())) if len(gap) else np.nan,
            effect=abs(cohens_dz(gap)),
            p=p_values.get(name, np.nan),
            p_holm=adjusted.get(name, np.nan),
        )
    return result
