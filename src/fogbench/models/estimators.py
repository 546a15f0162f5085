"""scikit-learn classifiers on window features."""

import sys
import warnings
from pathlib import Path
from typing import Any

import numpy as np
from scipy.special import expit, softmax
from sklearn.exceptions import ConvergenceWarning
from sklearn.pipeline import Pipeline, make_pipeline
from sklearn.preprocessing import StandardScaler

from fogbench.errors import DataError
from fogbench.models.detector import Detector, FitOptions, two_class_scores
from fogbench.windows.window_set import WindowSet

# Plain containers of numbers that skops does not trust by itself.
_DATA_TYPES = (
    "sklearn.tree._tree.Tree",
    "sklearn.neighbors._kd_tree.KDTree",
    "sklearn.metrics._dist_metrics.EuclideanDistance64",
)


def _skops() -> Any:
    """On import skops walks all of scikit-learn, which would load torch as well and take seconds."""
    hidden = sys.modules.setdefault("torch", None) is None  # type: ignore[arg-type]
    try:
        import skops.io
    finally:
        if hidden:
            del sys.modules["torch"]
    return skops.io


class EstimatorDetector(Detector):
    pipeline: Pipeline

    def make_estimator(self, feature_count: int) -> Any:
        return self.spec.build()

    def fit(self, train: WindowSet, validation: WindowSet, options: FitOptions) -> dict[str, Any]:
        # Nothing is chosen on validation rows here, so they are more to learn from.
        windows = (train + validation).sample(options.limits.fit_windows, self.task.seed)
        features = self.features(windows)
        estimator = self.make_estimator(features.shape[1])
        if "random_state" in estimator.get_params():
            estimator.set_params(random_state=self.task.seed)
        self.pipeline = make_pipeline(*[StandardScaler()] * (self.spec.scaling == "standard"), estimator)
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ConvergenceWarning)
            self.pipeline.fit(features, windows.labels)
        return {"fit_windows": len(windows)}

    def predict(self, windows: WindowSet) -> np.ndarray:
        features = self.features(windows)
        if hasattr(self.pipeline, "predict_proba"):
            known = self.pipeline.predict_proba(features)
        else:
            margins = self.pipeline.decision_function(features)
            known = two_class_scores(expit(margins)) if margins.ndim == 1 else softmax(margins, axis=1)
        scores = np.zeros((len(windows), len(self.task.classes)))
        scores[:, self.pipeline.classes_] = known
        return scores

    def save(self, folder: Path) -> None:
        _skops().dump(self.pipeline, folder / "estimator.skops")

    def load(self, folder: Path) -> None:
        path = folder / "estimator.skops"
        if foreign := set(_skops().get_untrusted_types(file=path)) - set(_DATA_TYPES):
            raise DataError(path, f"holds types that could run code: {', '.join(sorted(foreign))}")
        self.pipeline = _skops().load(path, trusted=list(_DATA_TYPES))

    def parameter_count(self) -> int:
        """Nodes of trees; stored numbers otherwise."""
        estimator = self.pipeline[-1]
        if hasattr(estimator, "estimators_"):
            return sum(tree.tree_.node_count for tree in np.ravel(estimator.estimators_) if hasattr(tree, "tree_"))
        if hasattr(estimator, "n_samples_fit_"):
            return int(estimator.n_samples_fit_ * estimator.n_features_in_)
        stored = ("support_vectors_", "dual_coef_") if hasattr(estimator, "dual_coef_") else ("coef_", "coefs_")
        return sum(np.size(part) for name in stored for part in getattr(estimator, name, []))


class PresetSvm(EstimatorDetector):
    """The six SVM presets of MATLAB's Classification Learner."""

    def make_estimator(self, feature_count: int) -> Any:
        from sklearn.svm import SVC

        if degree := self.spec.params.get("degree"):
            return SVC(kernel="poly", degree=degree, gamma=1 / feature_count, coef0=1)
        if scale := self.spec.params.get("gaussian_scale"):
            return SVC(kernel="rbf", gamma=1 / (scale**2 * feature_count))
        return SVC(kernel="linear")
