"""The freeze index of Moore and Bächlin, with both thresholds taken from training rows."""

from pathlib import Path
from typing import Any

import numpy as np

from fogbench import files
from fogbench.models.detector import Detector, FitOptions, two_class_scores
from fogbench.windows.window_set import WindowSet


def best_f1_threshold(scores: np.ndarray, labels: np.ndarray) -> tuple[float, float]:
    """The cut, midway between two scores, above which F1 is highest; and that F1."""
    order = np.argsort(-scores, kind="stable")
    ranked = scores[order].astype(np.float64)
    f1 = 2 * np.cumsum(labels[order]) / (np.arange(1, len(order) + 1) + labels.sum())
    cuts = np.flatnonzero(ranked[:-1] > ranked[1:])
    if len(cuts) == 0:
        return float(ranked[0]), 0.0
    best = cuts[f1[cuts].argmax()]
    return float(ranked[best : best + 2].mean()), float(f1[best])


class FreezeIndex(Detector):
    """A threshold given in the model file is kept, so giving both makes the model untrained."""

    index_threshold: float
    power_threshold: float

    def fit(self, train: WindowSet, validation: WindowSet, options: FitOptions) -> dict[str, Any]:
        windows = train + validation
        index, power = self.features(windows).T
        gates = [self.spec.params.get("power_threshold")]
        if gates[0] is None:
            gates = [0.0, *np.quantile(power, np.linspace(0.025, 0.8, 32)).tolist()]
        tried = [best_f1_threshold(np.where(power >= gate, index, 0), windows.labels) for gate in gates]
        best = int(np.argmax([f1 for _, f1 in tried]))
        self.power_threshold = float(gates[best] or 0)
        self.index_threshold = self.spec.params.get("index_threshold") or max(tried[best][0], 1e-12)
        return self._thresholds()

    def predict(self, windows: WindowSet) -> np.ndarray:
        index, power = self.features(windows).T
        gated = np.where(power >= self.power_threshold, index, 0).astype(np.float64)
        return two_class_scores(gated / (gated + self.index_threshold))

    def _thresholds(self) -> dict[str, Any]:
        return {"index_threshold": self.index_threshold, "power_threshold": self.power_threshold}

    def save(self, folder: Path) -> None:
        files.write_json(folder / "thresholds.json", self._thresholds())

    def load(self, folder: Path) -> None:
        saved = files.read_json(folder / "thresholds.json")
        self.index_threshold, self.power_threshold = saved["index_threshold"], saved["power_threshold"]

    def parameter_count(self) -> int:
        return 2
