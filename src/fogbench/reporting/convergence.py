"""How far a network's training got, from its rows of cells.csv."""

from collections.abc import Mapping
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

# Some rows of cells.csv, or their columns by name.
Cells: TypeAlias = pd.DataFrame | Mapping[str, Any]


def folds_in(cells: Cells, column: str) -> int:
    """The sum over seeds of a column that counts folds; 0 if older files lack it."""
    return int(np.nansum(np.asarray(cells[column], dtype=float))) if column in cells else 0


def never_began(cells: Cells) -> bool:
    """Whether the network learned nothing in half its folds or more. Its score then says nothing of the model."""
    return _in_half_the_folds(cells, "folds_not_learning")


def still_improving(cells: Cells) -> bool:
    """Whether the budget cut short half the folds of these rows of cells.csv, or more."""
    passes = np.asarray(cells.get("passes", []), dtype=float)
    # Before every training row has been seen, a flat loss says nothing about convergence.
    if not np.isnan(passes).all() and np.nanmean(passes) < 1:
        return True
    return _in_half_the_folds(cells, "folds_still_improving")


def is_provisional(cells: Cells) -> bool:
    """Whether the network began to learn, but its score may understate it: it was cut short, or failed in a fold."""
    return not never_began(cells) and (still_improving(cells) or folds_in(cells, "folds_not_learning") > 0)


def _in_half_the_folds(cells: Cells, column: str) -> bool:
    count = folds_in(cells, column)
    return count > 0 and count >= folds_in(cells, "folds") / 2
