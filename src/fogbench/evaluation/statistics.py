"""Statistics with the subject as the unit. All of it is seeded."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from fogbench.evaluation.intervals import ALPHA as ALPHA
from fogbench.evaluation.intervals import mean_interval
from fogbench.evaluation.permutations import RESAMPLES as RESAMPLES
from fogbench.evaluation.permutations import paired_permutation_p as paired_permutation_p
from fogbench.evaluation.permutations import step_down_max_t


def bootstrap_interval(values: np.ndarray) -> tuple[float, float]:
    """The low and high end of the 95% percentile bootstrap interval of the mean; NaN for fewer than two values.

    It is too narrow for few values, so tables use `mean_interval`.
    """
    if len(values) < 2:
        return np.nan, np.nan
    resamples = np.random.default_rng(0).integers(len(values), size=(RESAMPLES, len(values)))
    means = values[resamples].mean(axis=1)
    low, high = np.quantile(means, [ALPHA / 2, 1 - ALPHA / 2])
    return float(low), float(high)


def holm(p_values: np.ndarray) -> np.ndarray:
    """The p-values after Holm's correction for multiple comparisons, in the same order."""
    order = np.argsort(p_values)
    adjusted = np.empty(len(order))
    adjusted[order] = np.maximum.accumulate(p_values[order] * np.arange(len(order), 0, -1))
    return np.minimum(adjusted, 1)


def can_separate(subjects: int, contenders: int) -> bool:
    """Whether a contender that leads on every subject could differ significantly from its rivals."""
    return contenders > 1 and 2 / 2**subjects < ALPHA


def cohens_dz(differences: np.ndarray) -> float:
    """The mean of paired differences over their standard deviation; NaN if they do not vary."""
    spread = differences.std(ddof=1) if len(differences) > 1 else 0
    return float(differences.mean() / spread) if spread > 1e-12 else np.nan


@dataclass(frozen=True)
class Standing:
    """A contender's mean over subjects, and how it compares with the contender that has the best mean.

    `low` and `high` bound the 95% interval. `behind` (the mean gap), `effect` (Cohen's dz) and the p-values are over
    the subjects that both have, and are NaN for the best itself. `p` is unadjusted, `p_holm` allows for the number of
    rivals, and `p_max_t` also for their correlation and for the choice of the best.
    """

    subjects: int
    mean: float
    low: float
    high: float
    behind: float
    effect: float
    p: float
    p_holm: float
    p_max_t: float = np.nan

    @property
    def among_best(self) -> bool:
        """Whether it is the best, or the adjusted test cannot tell it from the best."""
        adjusted = self.p_holm if np.isnan(self.p_max_t) else self.p_max_t
        return not adjusted < ALPHA


def standings(
    by_subject: pd.DataFrame, lower_is_better: bool = False, bounds: tuple[float, float] | None = None
) -> dict[str, Standing]:
    """The standing of each contender, by name.

    `by_subject` has a row for each subject and a column for each contender. Contenders without values are left out.
    `bounds` are the least and the most that the metric can be; see `mean_interval`.
    """
    table = by_subject.dropna(axis="columns", how="all")
    if table.empty:
        return {}
    values = table.to_numpy(float)
    merits = -values if lower_is_better else values
    best = int(np.nanmean(merits, axis=0).argmax())
    gaps = (merits[:, [best]] - merits)[~np.isnan(merits[:, best])]

    is_rival = np.arange(values.shape[1]) != best
    p, p_holm, p_max_t = np.full((3, len(is_rival)), np.nan)
    p[is_rival] = [paired_permutation_p(_defined(gap)) for gap in gaps.T[is_rival]]
    p_holm[is_rival] = holm(p[is_rival])
    p_max_t[is_rival] = step_down_max_t(gaps[:, is_rival])

    result = {}
    for at, name in enumerate(table):
        own, gap = _defined(values[:, at]), _defined(gaps[:, at]) if is_rival[at] else np.empty(0)
        result[name] = Standing(
            len(own),
            float(own.mean()),
            *mean_interval(own, bounds),
            behind=float(abs(gap.mean())) if len(gap) else np.nan,
            effect=abs(cohens_dz(gap)),
            p=float(p[at]),
            p_holm=float(p_holm[at]),
            p_max_t=float(p_max_t[at]),
        )
    return result


def _defined(values: np.ndarray) -> np.ndarray:
    return values[~np.isnan(values)]
