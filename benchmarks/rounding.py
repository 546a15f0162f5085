"""How far a model's scores move when each feature changes in its last bit, as it may on another processor.

python -m benchmarks.rounding STUDY [key=value ...], for models with `features`. FOGBENCH_MIRROR names a mirror.
"""

import sys
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd

from fogbench.api.arguments import plan_study
from fogbench.api.preparing import UP_TO_FOLDS, prepared
from fogbench.evaluation.scoring import score_predictions
from fogbench.models.fitting import CellData
from fogbench.models.predictions import prediction_table
from fogbench.results.study_files import SUMMARIES

METRICS = ["auroc", "f1", "accuracy"]


def with_last_bits_changed(features: np.ndarray) -> np.ndarray:
    steps = np.random.default_rng(1).integers(-1, 2, features.shape).astype(np.float32)
    return features + np.spacing(features) * steps * (features != 0)


def headline_scores(data: CellData) -> pd.DataFrame:
    """A row for `pooled` and for `mean`, a column a metric."""
    predictions = []
    for fold in map(data.windows, data.fold_names):
        if len(fold.test):
            detector = None if fold.has_one_class else data.fit(fold)[0]
            predictions.append(prediction_table(data.test_scores(detector, fold), fold.test))
    scores = score_predictions(pd.concat(predictions), len(data.task.classes), None, data.task.rate_hz)
    return scores.pivot(index="subject", columns="metric", values="value").loc[list(SUMMARIES), METRICS]


def main(study: str, *overrides: str) -> None:
    plan = plan_study(study, overrides, {"data": "reference"}, None, None)
    with prepared(plan, Path(), (*UP_TO_FOLDS, "features")) as layout:
        for cell in plan.cells.values():
            data = CellData.read(plan, cell, layout)
            changed = replace(data, features=with_last_bits_changed(np.array(data.features)))
            moved = (headline_scores(changed) - headline_scores(data)).abs().max()
            print(f"{cell.title}: " + ", ".join(f"{metric} {gap:.3f}" for metric, gap in moved.items()))


if __name__ == "__main__":
    main(*sys.argv[1:])
