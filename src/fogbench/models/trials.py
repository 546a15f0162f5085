"""How one setting of a sweep does on a fold's validation rows, by a fit that did not learn from them."""

from typing import Any

import numpy as np
import pandas as pd

from fogbench.models.detector import Detector
from fogbench.models.factory import build_detector
from fogbench.models.fitting import CellData, FoldWindows
from fogbench.models.predictions import prediction_table
from fogbench.windows.window_set import WindowSet

VALIDATION_FILE = "validation.parquet"
_SHARES_SET_ASIDE = (0.2, 0.3, 0.4, 0.5)


def validation_predictions(
    data: CellData, fold: FoldWindows, fitted: Detector | None, estimator: Any = None
) -> pd.DataFrame:
    """Rows as in predictions.parquet. `fitted` is the fold's own fit; None if the training rows hold one class.

    A network's weights come from training rows alone, so its fit serves. Any other model may have learned from the
    validation rows, so it is fitted again without them.
    """
    trial = FoldWindows(*_with_own_validation(fold.train), test=fold.validation)
    if fitted is not None and data.cell.detector.training is None:
        fitted, _ = data.fit(trial, build_detector(data.cell.detector, data.task, estimator))
    return prediction_table(data.test_scores(fitted, trial), fold.validation)


def _with_own_validation(train: WindowSet) -> tuple[WindowSet, WindowSet]:
    """Split off the end of the training signal, for a detector that stops early or sets a threshold on validation rows.

    A model that learns from both parts gets all the training rows again.
    """
    position = train.signals.offsets[train.rows["segment"]] + train.rows["start"]
    classes = set(train.labels)
    splits = [position > np.quantile(position, 1 - share) for share in _SHARES_SET_ASIDE]
    possible = [aside for aside in splits if set(train.labels[~aside]) == classes]
    with_two_classes = [aside for aside in possible if len(set(train.labels[aside])) > 1]
    aside = next(iter(with_two_classes or possible), np.zeros(len(train), bool))
    return train[~aside], train[aside]
