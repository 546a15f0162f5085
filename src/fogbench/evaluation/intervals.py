"""Confidence intervals for a mean over few subjects, and limits of agreement."""

import numpy as np
from scipy.special import expit, logit, stdtrit

ALPHA = 0.05
_NORMAL_QUANTILE = 1.96


def mean_interval(values: np.ndarray, bounds: tuple[float, float] | None = None) -> tuple[float, float]:
    """The low and high end of a 95% interval of the mean; NaN for fewer than two values.

    Scores pile up near a bound and have a long tail away from it, where Student's t interval covers too seldom. So
    this one also spans the t interval on the logit scale, or on the log scale if there is no upper bound. `bounds` are
    the least and the most that a value can be. By default they are 0 and 1, as far as the values allow.
    """
    count = len(values)
    if count < 2:
        return np.nan, np.nan
    least, most = bounds or _likely_bounds(values)
    mean = values.mean()
    reach = stdtrit(count - 1, 1 - ALPHA / 2) * values.std(ddof=1) / np.sqrt(count) * np.array([-1, 1])
    ends = mean + reach
    if np.isfinite(least) and least < mean < most:
        ends = np.append(ends, least + _on_open_scale(mean - least, reach, most - least))
    return float(max(ends.min(), least)), float(min(ends.max(), most))


def _likely_bounds(values: np.ndarray) -> tuple[float, float]:
    return 0 if values.min() >= 0 else -np.inf, 1 if values.min() >= 0 and values.max() <= 1 else np.inf


def _on_open_scale(mean: float, reach: np.ndarray, most: float) -> np.ndarray:
    """`mean + reach` for a mean between 0 and `most`, taken by the delta method on a scale without bounds."""
    if np.isinf(most):
        return mean * np.exp(reach / mean)
    share = mean / most
    return most * expit(logit(share) + reach / most / (share * (1 - share)))


def limits_of_agreement(differences: np.ndarray) -> tuple[float, float, float]:
    """Bland and Altman's lower limit, bias and upper limit. The limits are NaN for a single difference."""
    bias = float(differences.mean())
    reach = _NORMAL_QUANTILE * float(differences.std(ddof=1)) if len(differences) > 1 else np.nan
    return bias - reach, bias, bias + reach
