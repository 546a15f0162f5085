import json
import subprocess
import sys

import numpy as np
import pytest
from helpers import ANKLE, CATALOG, NINE, ROOT, all_windows, make_signals, model
from sklearn.metrics import f1_score, roc_auc_score

from fogbench.errors import DataError
from fogbench.evaluation.thresholds import best_f1_threshold
from fogbench.models.bundle import load_bundle, save_bundle
from fogbench.models.checks import Examination
from fogbench.models.detector import FitOptions, Task, TrainingError
from fogbench.models.factory import build_detector
from fogbench.models.fitting import FoldWindows
from fogbench.models.minimal_input import minimal_input
from fogbench.models.networks.training import Progress
from fogbench.planning.grids import model_settings
from fogbench.schema.components import Limits, Training
from fogbench.schema.dataset import FOG_CLASSES, Insoles
from fogbench.schema.study import Grid

MODELS = list(CATALOG.files("model"))
CATALOG.load(("model", name) for name in MODELS)


def separable(spec, classes=2):
    """Training, validation and test windows whose classes differ in frequency, size and level."""
    rng = np.random.default_rng(0)
    width = 64 if spec.needs.samples_multiple_of > 16 or not spec.training else 16
    width = max(width, spec.needs.min_samples)
    insoles = Insoles(rows=3, columns=1) if spec.needs.insoles else None
    channels = [f"{foot}_force_r{row}c1" for row in "123" for foot in ("left", "right")] if insoles else ANKLE
    labels = np.repeat(np.arange(288) // 6 % classes, width)
    wave = np.sin(2 * np.pi * (1.5 + 4.5 * labels) * np.arange(len(labels)) / 64) * (0.1 + 0.1 * labels)
    values = (wave + 0.5 * labels)[:, None] + rng.normal(0, 0.02, (len(labels), len(channels)))
    names = FOG_CLASSES if classes == 2 else list("abc")
    segments = [(f"S{at}", part) for at, part in enumerate(np.split(labels, 6))]
    windows = all_windows(make_signals(segments, values, channels, names), width)
    return Task(channels, names, 64, width, insoles=insoles), windows[:192], windows[192:240], windows[240:]


def quickly(spec, **training):
    """The full architecture, with a learning rate and batches that suit a tiny problem."""
    if "inner_folds" in spec.params:
        shorter = {"network": spec.params["network"] | {"steps": 20}, "trees": spec.params["trees"] | {"rounds": 20}}
        return spec.model_copy(update={"params": spec.params | shorter})
    if "panels" in spec.params:
        return spec.model_copy(update={"params": spec.params | {"panels": 2, "steps": 12}})
    if spec.training is None:
        return spec
    settings = {"batch_size": 16, "learning_rate": 0.002, "keep": "last", "patience": None} | training
    return spec.model_copy(update={"training": spec.training.model_copy(update=settings)})


def fitted(spec, classes=2, epochs=4, **options):
    task, train, validation, test = separable(spec, classes)
    detector = build_detector(spec, task)
    facts = detector.fit(train, validation, FitOptions(Limits(max_epochs=epochs), **options))
    return detector, test, facts


@pytest.mark.parametrize("name", MODELS)
def test_every_model_learns_a_separable_problem_and_survives_saving(name):
    assert model(name).description
    grid = Grid(datasets=["simulated"], models=[name], windows=[2], schemes=["loso"])
    spec = quickly(model_settings(CATALOG, name, grid)[0].spec)
    task, *windows = separable(spec)
    examination = Examination(spec, task, FoldWindows(*windows), FitOptions(Limits(max_epochs=4, batches_per_epoch=12)))
    assert [
        each for each in examination.findings(("contract", "saving", "causality")) if each.outcome != "passed"
    ] == []
    assert roc_auc_score(examination.fold.test.labels, examination.scores[:, 1]) > 0.95
    assert examination.detector.parameter_count() > 0
    assert examination.detector.lookahead_s == 0 or spec.sequence or "_offline" in name


@pytest.mark.parametrize("name", ["random_forest", "lightgbm", "svm_linear", "ashour_lstm", "dimoudis_cnn"])
def test_three_classes(name):
    detector, test, _ = fitted(quickly(model(name), learning_rate=0.004), classes=3, epochs=8)
    assert (detector.predict(test).argmax(axis=1) == test.labels).mean() > 0.9


def test_models_that_need_no_torch_do_not_import_it(tmp_path):
    script = f"""
import sys, pathlib, fogbench.stages.train, fogbench.models.bundle as bundle, helpers
from fogbench.models import detector, factory
windows = helpers.all_windows(helpers.simulated_signals(1), 64)
for name in ("freeze_index", "random_forest", "lightgbm"):
    fitted = factory.build_detector(helpers.model(name), detector.Task(helpers.NINE, {FOG_CLASSES}, 64, 64))
    fitted.fit(windows, windows[:0], detector.FitOptions())
    bundle.save_bundle(fitted, pathlib.Path(sys.argv[1]), 64)
print([name for name in ("skops", "torch", "lightning", "mlflow") if name in sys.modules])
"""
    printed = subprocess.check_output([sys.executable, "-c", script, tmp_path / "bundle"], cwd=ROOT / "tests")
    assert printed == b"['skops']\n"


def test_published_parameter_counts():
    lstm = build_detector(model("lstm"), Task(ANKLE, FOG_CLASSES, 64, 64))
    dense_layer = 70 * 2 + 2
    assert lstm.parameter_count() == 167_600 + dense_layer
    assert build_detector(model("isplinception"), Task(NINE, FOG_CLASSES, 64, 192)).parameter_count() == 1_323_636


def test_an_interrupted_fit_resumes_to_the_same_weights(tmp_path):
    spec = quickly(model("cnn_bilstm_raw"), keep="best", drop_rate_every_passes=1, drop_rate_factor=0.5)
    undisturbed, test, _ = fitted(spec)

    def interrupt(history):
        if len(history) == 2:
            raise InterruptedError

    with pytest.raises(InterruptedError):
        fitted(spec, checkpoint=tmp_path / "checkpoint.pt", on_epoch=interrupt)
    curves = []
    resumed, _, facts = fitted(spec, checkpoint=tmp_path / "checkpoint.pt", on_epoch=curves.append)
    assert (facts["resumed_after_epoch"], facts["epochs"]) == (2, 4)
    assert [epoch["learning_rate"] for epoch in curves[-1]] == [0.002, 0.001, 0.0005, 0.00025]
    np.testing.assert_array_equal(resumed.predict(test), undisturbed.predict(test))


def test_a_loss_that_goes_nan_fails_the_fit():
    with pytest.raises(TrainingError, match="NaN or infinite in epoch 1"):
        fitted(quickly(model("dimoudis_cnn"), learning_rate=1e30))


def test_a_budget_can_replace_the_batch_size_and_the_rate():
    spec = quickly(model("dimoudis_cnn"))
    task, train, validation, _ = separable(spec)
    curve = []
    limits = Limits(max_epochs=1, batches_per_epoch=1, batch_size=len(train) // 4, learning_rate=0.0123)
    facts = build_detector(spec, task).fit(train, validation, FitOptions(limits, on_epoch=curve.extend))
    assert (facts["passes"], curve[0]["learning_rate"]) == (0.25, 0.0123)


@pytest.mark.parametrize(("patience", "outcome"), [(None, (5, "budget")), (2, (3, "rule"))])
def test_a_budget_can_replace_the_patience(patience, outcome):
    # At this rate no weight moves, so the first epoch stays the best.
    spec = quickly(model("ashour_lstm"), learning_rate=1e-30, patience=70)
    task, train, validation, _ = separable(spec)
    limits = Limits(max_epochs=5, batches_per_epoch=1, patience=patience)
    facts = build_detector(spec, task).fit(train, validation, FitOptions(limits))
    assert (facts["epochs"], facts["stopped_by"]) == outcome


def test_bf16_trains():
    detector, test, _ = fitted(quickly(model("ln_inception")), precision="bf16")
    assert roc_auc_score(test.labels, detector.predict(test)[:, 1]) > 0.95


def test_lightning_ignores_the_slurm_job_around_it(monkeypatch):
    for name, value in {"NTASKS": "4", "JOB_NAME": "x", "PROCID": "3", "NODELIST": "node[1-4]"}.items():
        monkeypatch.setenv(f"SLURM_{name}", value)
    assert fitted(quickly(model("ashour_lstm")), epochs=1)[2]["epochs"] == 1


@pytest.mark.parametrize(
    ("settings", "losses", "stops", "kept"),
    [
        ({"patience": 2}, [3, 1, 2], False, 2),
        ({"patience": 2}, [3, 1, 2, 1], True, 2),
        ({"patience": 2, "overfit_ratio": 1.15, "keep": "last"}, [1.2, 1.1, 1.2], False, 3),
        ({"patience": 2, "overfit_ratio": 1.15, "keep": "last"}, [1.1, 1.3, 1.2], True, 3),
    ],
)
def test_stopping_rules(settings, losses, stops, kept):
    history = [{"train_loss": 1, "validation_loss": loss} for loss in losses]
    progress = Progress(Training(batch_size=1, learning_rate=1, max_epochs=9, **settings), history)
    assert (progress.stops_early, progress.kept_epoch) == (stops, kept)


def test_the_best_threshold_is_found_among_ties():
    rng = np.random.default_rng(0)
    labels = rng.integers(2, size=200)
    scores = (labels + rng.normal(size=200)).round(1)
    threshold, f1 = best_f1_threshold(scores, labels)
    assert f1 == pytest.approx(f1_score(labels, scores > threshold))
    assert f1 == pytest.approx(max(f1_score(labels, scores > cut) for cut in np.unique(scores)))


def test_the_freeze_index_can_run_untrained():
    fixed = {"index_threshold": 1.5, "power_threshold": 0.001}
    assert fitted(model("freeze_index").model_copy(update={"params": fixed}))[2] == fixed


def test_the_minimal_input_keeps_only_what_confidence_needs():
    window = np.arange(1.0, 13).reshape(3, 4)
    least, held = minimal_input(window, lambda x: float(x[0, 1] > 0 and x[2, 3] > 0), np.random.default_rng(0))
    assert (least[least > 0].tolist(), held) == ([2, 12], 0.999)


def test_a_bundle_cannot_name_code_or_be_altered(tmp_path):
    detector, _, _ = fitted(model("random_forest"))
    save_bundle(detector, tmp_path / "bundle", step=8)
    (tmp_path / "bundle" / "estimator.skops").write_bytes(b"changed")
    with pytest.raises(DataError, match="has changed since"):
        load_bundle(tmp_path / "bundle", [model("random_forest")])
    path = tmp_path / "bundle" / "bundle.json"
    description = json.loads(path.read_text())
    path.write_text(json.dumps(description | {"detector": {"target": "pathlib.Path"}}))
    with pytest.raises(DataError, match=r"names pathlib\.Path"):
        load_bundle(tmp_path / "bundle", [model("random_forest")])
    path.write_text(json.dumps(description | {"format_version": 99}))
    with pytest.raises(DataError, match="has format 99"):
        load_bundle(tmp_path / "bundle", [model("random_forest")])
