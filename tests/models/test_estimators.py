import numpy as np
import pytest
from helpers import NINE, all_windows, simulated_signals
from sklearn.ensemble import ExtraTreesClassifier
from sklearn.linear_model import LogisticRegression
from sklearn.metrics import roc_auc_score
from sklearn.pipeline import make_pipeline
from sklearn.preprocessing import FunctionTransformer

from fogbench.models.bundle import save_bundle
from fogbench.models.detector import FitOptions, Task, TrainingError, UnsavableError
from fogbench.models.factory import build_detector
from fogbench.schema.components import Model
from fogbench.schema.dataset import FOG_CLASSES

WINDOWS = all_windows(simulated_signals(subjects=2), 64)
TRAIN, TEST = WINDOWS[WINDOWS.subjects == 0], WINDOWS[WINDOWS.subjects == 1]
TASK = Task(NINE, FOG_CLASSES, 64, 64)


def spectrum(X):
    return np.log(np.abs(np.fft.rfft(X))[:, :, 1:9].mean(axis=1))


class Plain:
    """No get_params and no classes_, and its `fit` returns nothing."""

    def fit(self, X, y):
        self.shape, self.means = X.shape, X.mean(axis=(0, 2))
        self.linear = LogisticRegression().fit(spectrum(X), y)

    def predict_proba(self, X):
        return self.linear.predict_proba(spectrum(X))


class OneColumn(Plain):
    def predict_proba(self, X):
        return super().predict_proba(X)[:, 1]


class Transposed(Plain):
    def predict_proba(self, X):
        return super().predict_proba(X).T


def forest_on_samples():
    return make_pipeline(FunctionTransformer(spectrum), ExtraTreesClassifier(5))


def fitted(target, estimator=None, **settings):
    target = target if "." in target else f"{__name__}.{target}"
    detector = build_detector(Model(target=target, **settings), TASK, estimator)
    detector.fit(TRAIN, TRAIN[:0], FitOptions())
    return detector


def test_a_plain_class_gets_windows_by_channel_and_time():
    detector = fitted("Plain")
    assert detector.pipeline[-1].shape == (len(TRAIN), 9, 64)
    assert roc_auc_score(TEST.labels, detector.predict(TEST)[:, 1]) > 0.8
    np.testing.assert_allclose(fitted("OneColumn").predict(TEST), detector.predict(TEST), atol=1e-6)
    np.testing.assert_allclose(fitted("Plain", scaling="standard").pipeline[-1].means, 0, atol=1e-4)


@pytest.mark.parametrize("make", [Plain, forest_on_samples])
def test_a_live_object_scores_as_its_model_file_does_and_stays_unfitted(make):
    live = make()
    np.testing.assert_array_equal(fitted("live", live).predict(TEST), fitted(make.__name__).predict(TEST))
    assert not hasattr(live, "linear")
    assert not hasattr(live, "classes_")


@pytest.mark.parametrize(
    ("target", "message"),
    [
        ("Transposed", "a row for each window"),
        ("sklearn.linear_model.LinearRegression", "is no classifier"),
        ("sklearn.linear_model.LogisticRegression", "give the model `features"),
    ],
)
def test_a_classifier_that_breaks_the_contract_is_told_how(target, message):
    with pytest.raises(TrainingError, match=message):
        fitted(target).predict(TEST)


@pytest.mark.parametrize("target", ["Plain", "forest_on_samples"])
def test_a_model_with_code_of_its_own_is_refused_before_training_and_leaves_no_bundle(target, tmp_path):
    with pytest.raises(UnsavableError, match=__name__):
        build_detector(Model(target=f"{__name__}.{target}"), TASK).check_savable()
    with pytest.raises(UnsavableError, match="runs no code of its own"):
        save_bundle(fitted(target), tmp_path / "bundle", step=8)
    assert list(tmp_path.iterdir()) == []
