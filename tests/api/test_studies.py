import numpy as np
import pandas as pd
import pytest
from helpers import model, write_config, write_small_study
from hypothesis import given
from hypothesis import strategies as st

import fogbench
from fogbench.models.bundle import load_bundle
from fogbench.planning.overrides import as_arguments, parse


@pytest.fixture
def workdir(tmp_path):
    write_small_study(tmp_path)
    return tmp_path


def test_folds_are_the_pipelines_and_a_failed_cell_leaves_the_others_results(workdir):
    features = {"target": "fogbench.features.spectral.band_features"}
    (workdir / "broken.py").write_text("from sklearn.svm import SVC\nclass Broken(SVC):\n    fit = None\n")
    write_config(workdir, "model", "broken", target="broken.Broken", features=features)
    with pytest.raises(fogbench.StudyFailedError, match="train failed for 1 of 2 cells") as caught:
        fogbench.run("small", models=["freeze_index", "broken"], workdir=workdir, quiet=True)
    results = caught.value.results
    assert "FAILED" in repr(results)
    assert "<table" in results._repr_html_()
    pd.testing.assert_frame_equal(results.predictions, pd.read_parquet(workdir / "results/small/predictions.parquet"))

    folds = fogbench.folds("small", "simulated", workdir=workdir)
    assert [fold.name for fold in folds] == ["S01", "S02", "S03"]
    for fold in folds:
        tested = results.predictions.query("fold == @fold.name").reset_index(drop=True)
        pd.testing.assert_frame_equal(fold.test.index, tested[["subject", "recording", "start", "stop"]])
        np.testing.assert_array_equal(fold.test.y, tested["label"])
        assert fold.name not in {*fold.train.index["subject"], *fold.validation.index["subject"]}


def test_x_is_window_channel_time_and_only_training_is_augmented(workdir):
    plain, copied = (
        fogbench.folds("small", "simulated@ankle", augmentations=name, workdir=workdir)[0]
        for name in ("none", "replication")
    )
    assert plain.test.X.shape == (len(plain.test), 3, 64)
    assert plain.test.X[:, plain.channels.index("ankle_acc_vertical")].mean() == pytest.approx(1, abs=0.2)
    assert copied.train.y.sum() > plain.train.y.sum()
    np.testing.assert_array_equal(copied.test.X, plain.test.X)
    assert not (workdir / "results").exists()


def test_a_dataset_under_train_on_joins_training_and_is_never_tested(workdir):
    write_config(workdir, "dataset", "extra", defaults=["simulated", "_self_"], simulator={"params": {"seed": 1}})
    for scheme in ("loso", "random_kfold"):
        alone = fogbench.folds("small", schemes=scheme, workdir=workdir)
        joined = fogbench.folds(
            "small", "simulated", f"scheme.{scheme}.train_on=extra", schemes=scheme, workdir=workdir
        )
        assert sum(len(fold.test) for fold in joined) == sum(len(fold.test) for fold in alone)
        assert len(joined[0].train) > 3 * len(alone[0].train)


def test_a_fitted_model_saves_as_a_bundle_and_overwrites_nothing_unasked(tmp_path):
    fitted = fogbench.fit("freeze_index", "simulated@ankle", windows=1, workdir=tmp_path)
    fitted.save(tmp_path / "model")
    detector, description = load_bundle(tmp_path / "model", [model("freeze_index")])
    assert detector.index_threshold == fitted.detector.index_threshold
    assert description == fitted.description | {"sha256": description["sha256"]}
    with pytest.raises(fogbench.FogbenchError, match="already exists"):
        fitted.save(tmp_path / "model")


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"windws": [2]}, "Did you mean 'windows'"),
        ({"models": [object()]}, "take text, numbers"),
        ({"datasets": "daphnet", "mirror": "nowhere"}, "daphnet is not in"),
        ({"workdir": "/dev/null/below"}, "Not a directory"),
    ],
)
def test_mistakes_raise_fogbench_error(tmp_path, keys, message):
    with pytest.raises(fogbench.FogbenchError, match=message):
        fogbench.run("demo", **{"workdir": tmp_path, "quiet": True} | keys)


TEXT = st.text(st.characters(exclude_categories=["Cs"]))


@given(st.recursive(st.none() | st.booleans() | st.integers() | st.floats(-1e9, 1e9) | TEXT, st.lists, max_leaves=5))
def test_keyword_arguments_keep_their_values(value):
    (argument,) = as_arguments({"a": {"b": value}})
    assert parse(argument)[:2] == ("a.b", value)
