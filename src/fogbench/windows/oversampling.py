"""Add altered or plain copies of FoG training windows, as index rows."""

import math
from collections.abc import Sequence

import numpy as np
import pandas as pd

from fogbench.schema.channels import rotation_planes
from fogbench.schema.components import Step


def plan_copies(index: pd.DataFrame, steps: Sequence[Step], seed: int) -> pd.DataFrame:
    """A table of the copies to add: the `source` row of `index`, and the `step`, `operation` and `seed` of each.

    Every step copies original FoG training windows only, fold by fold.
    """
    rng = np.random.default_rng([seed, len(steps)])
    sources, numbers = [np.empty(0, int)], [np.empty(0, int)]
    for _, rows in index[index["role"] == "train"].groupby("fold", observed=True):
        originals = rows.index[rows["label"] == 1].to_numpy()
        positives, negatives = len(originals), len(rows) - len(originals)
        for number, step in enumerate(steps if len(originals) else []):
            if step.share:
                count = max(0, math.ceil(negatives * step.share / (1 - step.share) - 1e-9) - positives)
            else:
                count = ((step.times or 1) - 1) * len(originals)
            sources.append(np.resize(rng.permutation(originals), count))
            numbers.append(np.full(count, number))
            positives += count
    source, made_by = np.concatenate(sources), np.concatenate(numbers)
    operation = np.array([step.operation for step in steps], str)[made_by]
    seeds = rng.integers(2**31, size=len(source))
    return pd.DataFrame({"source": source, "step": made_by, "operation": operation, "seed": seeds})


def with_copies(index: pd.DataFrame, copies: pd.DataFrame) -> pd.DataFrame:
    """`index` followed by a row for each copy from `plan_copies`. `step` and `seed` are NaN in the originals."""
    copied = index.iloc[copies["source"]].reset_index(drop=True).join(copies[["step", "seed"]])
    return pd.concat([index, copied], ignore_index=True)


def apply_step(windows: np.ndarray, step: Step, seeds: np.ndarray, channels: Sequence[str]) -> np.ndarray:
    """A rotated or permuted copy of `windows`, shaped (window, time, channel). `seeds` has one for each window."""
    altered = windows.copy()
    if step.operation == "rotation":
        cos, sin = math.cos(math.radians(step.degrees)), math.sin(math.radians(step.degrees))
        for vertical, lateral in rotation_planes(channels) or []:
            altered[..., vertical] = cos * windows[..., vertical] - sin * windows[..., lateral]
            altered[..., lateral] = sin * windows[..., vertical] + cos * windows[..., lateral]
    elif step.operation == "permutation":
        pieces = np.array_split(np.arange(windows.shape[1]), step.parts)
        for row, seed in enumerate(seeds):
            order = np.random.default_rng(seed).permutation(step.parts)
            altered[row] = windows[row, np.concatenate([pieces[piece] for piece in order])]
    return altered
