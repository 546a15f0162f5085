"""What tables and figures know of each metric: its name, its better direction, its range and its format."""

from bisect import bisect_left
from collections.abc import Iterable, Mapping

import numpy as np

LOWER_IS_BETTER = ("eer", "false_alarms_per_hour", "false_alarm_minutes_per_hour", "detection_delay_s")
METRIC_NAMES = {
    "auroc": "AUROC",
    "auprc": "AUPRC",
    "eer": "EER",
    "f1": "F1",
    "f1_macro": "macro F1",
    "f1_weighted": "weighted F1",
    "gmean": "G-mean",
    "segment_f1": "segment F1",
}
# All others are shares, from 0 to 1.
_HIGHEST = {
    **dict.fromkeys(("false_alarms_per_hour", "detection_delay_s", "episode_count", "episode_count_labelled"), np.inf),
    **dict.fromkeys(("percent_frozen", "percent_frozen_labelled"), 100),
    "false_alarm_minutes_per_hour": 60,
}
_STYLES = {"false_alarms_per_hour": ".1f", "false_alarm_minutes_per_hour": ".2f"}
_EQUAL = 1e-9


def metric_name(metric: str) -> str:
    """A metric's name as tables and figures show it, such as `macro F1` for `f1_macro`."""
    return METRIC_NAMES.get(metric, metric.replace("_", " "))


def style_of(metric: str) -> str:
    """The format of the metric's values, such as `.3f`."""
    return _STYLES.get(metric, ".3f")


def bounds_of(metric: str) -> tuple[float, float]:
    """The least and the most that the metric can be."""
    return 0, _HIGHEST.get(metric, 1)


def sort_key(value: float, metric: str) -> float:
    """A key that sorts values of `metric` with the best first and NaN last."""
    if np.isnan(value):
        return np.inf
    return value if metric in LOWER_IS_BETTER else -value


def is_better(value: float, other: float, metric: str) -> bool:
    """Whether `value` beats `other` by more than rounding."""
    return sort_key(value, metric) < sort_key(other, metric) - _EQUAL


def places(values: Mapping[str, float], metric: str) -> dict[str, int]:
    """The rank of each name by its value, from 1. Equal values share one, and NaN has none."""
    keys = {name: sort_key(value, metric) for name, value in values.items() if not np.isnan(value)}
    ordered = sorted(keys.values())
    return {name: 1 + bisect_left(ordered, key - _EQUAL) for name, key in keys.items()}


def spread(values: Iterable[float]) -> float:
    """The standard deviation of the values that are defined; NaN if there are fewer than two."""
    defined = [value for value in values if not np.isnan(value)]
    return float(np.std(defined, ddof=1)) if len(defined) > 1 else np.nan
