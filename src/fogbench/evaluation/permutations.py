"""Paired permutation tests, which flip the signs of each subject's differences. All of them are seeded."""

from functools import lru_cache

import numpy as np

RESAMPLES = 10_000
_MOST_FOR_EXACT_TEST = 14
# Sums that differ by less are equal but for rounding.
_ROUNDING = 1e-12


@lru_cache(maxsize=8)
def sign_flips(subjects: int) -> np.ndarray:
    """Rows of 1 and -1, a column a subject: all patterns for up to 14 subjects, else a sample. The first flips none."""
    if subjects <= _MOST_FOR_EXACT_TEST:
        bits_of_each_pattern = (np.arange(2**subjects)[:, None] >> np.arange(subjects)) & 1
        return 1.0 - 2 * bits_of_each_pattern
    return np.vstack([np.ones(subjects), np.random.default_rng(0).choice([-1, 1], (RESAMPLES, subjects))])


def paired_permutation_p(differences: np.ndarray) -> float:
    """The two-sided p-value of the mean of paired `differences`, one a subject, by flipping their signs.

    It is exact for up to 14 subjects, and sampled for more.
    """
    sums = sign_flips(len(differences)) @ differences
    return float(np.mean(np.abs(sums) >= abs(differences.sum()) - _ROUNDING))


def one_sided_mid_p(differences: np.ndarray) -> float:
    """The p-value for a mean above 0, with ties counted half. So it is never 0 or 1, and is 0.5 without evidence."""
    sums = sign_flips(len(differences)) @ differences
    excess = sums - sums[0]
    return float(np.mean(excess > _ROUNDING) + np.mean(np.abs(excess) <= _ROUNDING) / 2)


def step_down_max_t(gaps: np.ndarray) -> np.ndarray:
    """For each rival of the best contender, the p-value of its gap, adjusted by the step-down max-T method.

    `gaps` is (subject, rival): how far the rival lies behind the best, NaN where one of them has no value. The best
    was chosen on these same scores, so each permutation chooses its own best too. Holding it fixed would find
    differences among equal contenders far more often than the test's level allows.
    """
    gaps = np.where(np.abs(gaps) > _ROUNDING, gaps, 0)
    observed = _t_like(gaps.sum(axis=0), (gaps**2).sum(axis=0))
    closest_first = np.argsort(observed, kind="stable")
    scores = np.vstack([np.zeros(len(gaps)), -gaps.T[closest_first]])
    sums = scores @ sign_flips(len(gaps)).T

    # The rivals join one by one. For each permutation, keep who leads so far and the largest statistic against it.
    leader, leading_sum, largest = np.zeros(sums.shape[1], int), sums[0].copy(), np.zeros(sums.shape[1])
    p_values = np.empty(len(observed))
    for new, rival in enumerate(closest_first, 1):
        squares = ((scores[:new] - scores[new]) ** 2).sum(axis=1)
        largest = np.maximum(largest, _t_like(leading_sum - sums[new], squares[leader]))
        overtaken = np.flatnonzero(sums[new] > leading_sum)
        leader[overtaken], leading_sum[overtaken] = new, sums[new, overtaken]
        largest[overtaken] = _t_like(sums[new, overtaken] - sums[:new, overtaken], squares[:, None]).max(axis=0)
        p_values[rival] = np.mean(largest >= observed[rival] - 1e-9)

    # A rival is only told from the best if all with a larger statistic are.
    farthest_first = closest_first[::-1]
    p_values[farthest_first] = np.maximum.accumulate(p_values[farthest_first])
    return p_values


def _t_like(sums: np.ndarray, sums_of_squares: np.ndarray) -> np.ndarray:
    """A statistic that rises with the paired t statistic, and whose denominator no flip of signs changes."""
    return sums / np.sqrt(np.maximum(sums_of_squares, _ROUNDING))
