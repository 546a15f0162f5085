import re
import shlex
import shutil
import sys

import numpy as np
import pandas as pd
import pytest
from helpers import CATALOG, ROOT, write_config, write_small_study
from sklearn.ensemble import RandomForestClassifier
from studies import contents, metrics, run_here, skip_slow_outputs
from typer.testing import CliRunner

import fogbench
from fogbench.cli import app
from fogbench.tracking.store import sqlite_uri


class Constant:
    def fit(self, X, y):
        assert not hasattr(self, "share"), "each fold must get a fresh copy"
        assert X.shape[1:] == (9, 64)
        self.share = y.mean()

    def predict_proba(self, X):
        return np.tile([1 - self.share, self.share], (len(X), 1))


@pytest.fixture
def workdir(tmp_path, monkeypatch):
    write_small_study(tmp_path)
    skip_slow_outputs(monkeypatch)
    return tmp_path


def test_the_model_of_the_docs_goes_three_ways_to_the_same_row_beside_the_reference(tmp_path, monkeypatch):
    page = (ROOT / "docs/your-model.md").read_text()
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "path", [str(tmp_path), *sys.path])
    simulated = CATALOG.content("dataset", "simulated")
    simulated["simulator"]["params"] |= {"subjects": 3, "seconds": 60}
    write_config(tmp_path, "dataset", "daphnet", **simulated)
    grid = {"datasets": ["daphnet"], "models": ["freeze_index"], "windows": [2], "schemes": ["loso"]}
    write_config(tmp_path, "study", "leaderboard", **grid, figures=["ranking"])
    for name, content in re.findall(r"`([\w/]+\.(?:py|yaml))`:\n\n```\w+\n(.*?)```", page, re.S):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_text(content)
    run, export, score = (shlex.split(line)[1:] for line in re.findall(r"```sh\n(.*)\n```", page))

    with monkeypatch.context() as hurried:
        skip_slow_outputs(hurried)
        run_here(tmp_path, study="leaderboard")
        fogbench.report("leaderboard", publish=True)
        shutil.rmtree(tmp_path / "results/_cells")
        run_here(tmp_path, *run[2:], study=run[1])
        exec(re.search(r"```python\n(import fogbench.*?)```", page, re.S)[1], {})
        assert CliRunner().invoke(app, export, catch_exceptions=False).exit_code == 0
        hurried.chdir("exported")
        exec(re.search(r"```python\n(.*?)```", (tmp_path / "exported/README.md").read_text(), re.S)[1], {})
    assert "file, not audited" in CliRunner().invoke(app, score, catch_exceptions=False).output

    folder = tmp_path / "results/leaderboard"
    scores = pd.read_csv(folder / "scores.csv")
    assert set(scores["model"]) == {"mine", "notebook", "outside"}
    pd.testing.assert_frame_equal(metrics(scores, "notebook"), metrics(scores, "mine"), check_exact=True)
    pd.testing.assert_frame_equal(metrics(scores, "outside"), metrics(scores, "mine"), atol=1e-3)
    assert pd.read_csv(folder / "tables/ranking.csv").set_index("model")["source"].to_dict() == {
        "mine": "this run",
        "notebook": "evaluate",
        "outside": "file, not audited",
        "freeze_index": "reference",
    }
    assert not list(tmp_path.glob("results/_cells/*freeze_index*"))

    from mlflow import MlflowClient

    client = MlflowClient(sqlite_uri(tmp_path / "results/mlflow.db"))
    query = "params.model = 'outside' and tags.fogbench.kind = 'cell'"
    (tracked,) = client.search_runs([client.get_experiment_by_name("leaderboard").experiment_id], query)
    auroc = scores.query("model == 'outside' and subject == 'pooled' and metric == 'auroc'")["value"].item()
    assert tracked.data.metrics["auroc"] == pytest.approx(auroc)
    assert tracked.data.tags["fogbench.leakage"] == "not audited"
    assert "samples_seen" not in tracked.data.metrics


def test_a_random_estimator_gets_the_features_copies_budget_and_seed_of_its_model_file(workdir):
    features = "fogbench.features.spectral.band_features"
    forest = {"target": "sklearn.ensemble.RandomForestClassifier", "params": {"n_estimators": 3}}
    write_config(workdir, "model", "filed", **forest, features={"target": features})
    write_config(workdir, "budget", "few", fit_windows=50)
    keys = ["budget=few", "seeds=[3]", "augmentations=[permutation]", "schemes=[holdout]"]
    run_here(workdir, "models=[filed]", *keys)
    results = fogbench.evaluate(RandomForestClassifier(3), "small", *keys, features=features, workdir=workdir)
    live, filed = (metrics(results.predictions, name) for name in ("RandomForestClassifier", "filed"))
    assert live["score"].nunique() > 2
    pd.testing.assert_frame_equal(live, filed, check_exact=True)


def test_the_callers_object_is_left_alone_and_a_failure_changes_nothing(workdir):
    class Broken(Constant):
        def predict_proba(self, X):
            raise ZeroDivisionError("my mistake")

    fogbench.evaluate(estimator := Constant(), "small", name="mine", workdir=workdir)
    assert vars(estimator) == {}
    before = contents(workdir)
    with pytest.raises(fogbench.FogbenchError, match="mine · 1 s · loso failed: ZeroDivisionError: my mistake"):
        fogbench.evaluate(Broken(), "small", name="mine", workdir=workdir)
    assert contents(workdir) == before


@pytest.mark.parametrize(
    ("estimator", "keys", "message"),
    [
        (object(), {}, "is no classifier"),
        (Constant(), {"features": lambda windows: windows}, "function of a module"),
        (Constant(), {"augmentations": "rotation", "augmentation.rotation.steps.0.degrees": [9, 90]}, "one value"),
        (Constant(), {"name": "LightGBM"}, "one of fogbench's models"),
        (Constant(), {"name": "never_fog"}, "constant guess"),
        *((Constant(), {"name": name}, "cannot name a model") for name in ("", "..", "../up", "a\nb", "x" * 61, 7)),
    ],
)
def test_mistakes_are_refused_before_any_work(workdir, estimator, keys, message):
    with pytest.raises(fogbench.FogbenchError, match=message):
        fogbench.evaluate(estimator, "small", workdir=workdir, **keys)
    assert not (workdir / "results").exists()
