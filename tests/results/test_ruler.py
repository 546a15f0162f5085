"""Metrics over samples and of one's own, from a run to its tables, its audit and its reference."""

import json
import shutil
import sys

import numpy as np
import pandas as pd
import pytest
from helpers import run_in_process, write_config, write_small_study
from sklearn.metrics import matthews_corrcoef

import fogbench
from fogbench.api.auditing import audit_study
from fogbench.errors import ConfigError
from fogbench.evaluation.metrics import DESCRIBED, RECORDS
from fogbench.layout import Layout
from fogbench.planning.planner import make_plan
from fogbench.reporting.answer import headline
from fogbench.reporting.build import build_report, publish
from fogbench.reporting.comparison import contests
from fogbench.reporting.tables.standard import StandardTables
from fogbench.results.details import choices
from fogbench.results.reference.published import merged, with_reference_rows
from fogbench.results.reference.verification import verify
from fogbench.results.study_files import Results
from fogbench.tracking.view import main_metrics, saved_view

SWEEP = "model.lightgbm.params.rounds=2,8"
BRIER = """import numpy as np


def brier(labels, scores, sample_weight):
    return np.average((scores - labels) ** 2, weights=sample_weight)
"""


@pytest.fixture(scope="module", autouse=True)
def no_figures():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("fogbench.reporting.figures.study.StudyFigures.all", lambda self: [])
        patch.setattr("fogbench.reporting.figures.study.StudyFigures.for_reference", lambda self: [])
        yield


def write_metrics(folder):
    (folder / "lab_metrics.py").write_text(BRIER)
    brier = {"takes": "score", "over": "samples", "lower_is_better": True, "bounds": [0, 1], "shown_as": "Brier score"}
    write_config(folder, "metric", "brier", target="lab_metrics.brier", **brier)
    write_config(folder, "metric", "mcc", target="sklearn.metrics.matthews_corrcoef", description="Matthews's.")


@pytest.fixture(scope="module")
def folder(tmp_path_factory, no_figures):
    """Three walks with tails, each with a segment of 3 s after a gap. A fourth person has only 3 s."""
    folder = tmp_path_factory.mktemp("ruler")
    (folder / "walks").mkdir()
    for number, seconds in enumerate((49.5, 49.5, 49.5, 3), 1):
        time_s = np.arange(seconds * 64) / 64
        time_s = time_s[(time_s < 41.5) | (time_s >= 46.5)]
        frozen = (time_s + 2 * number) % 13 > 8
        noise = np.random.default_rng(number).normal(0, 0.4, (len(time_s), 3))
        in_g = 0.2 * np.sin(2 * np.pi * np.where(frozen, 6, 1) * time_s)[:, None] + noise + [0, 1, 0]
        table = pd.DataFrame(in_g, columns=["acc_x (g)", "acc_y (g)", "acc_z (g)"])
        table.assign(time_s=time_s, fog=frozen.astype(int)).to_csv(folder / f"walks/P0{number}.csv", index=False)
    fogbench.add("lab", folder / "walks", workdir=folder)
    write_metrics(folder)
    parts = [{"models": ["freeze_index"], "windows": [2, 4]}, {"models": ["lightgbm"], "windows": [2]}]
    keys = {"metrics": ["sample_auroc", "f1", "mcc"], "figures": ["ranking"], "schemes": ["group_kfold@3"]}
    write_small_study(folder, datasets=["lab"], dataset={}, parts=parts, **keys)
    build_report(run_in_process("small", folder, SWEEP), Layout(folder), "small")
    make_plan("small", [SWEEP], folder).save(Layout(folder).plan("small"))
    return folder


@pytest.fixture
def results(folder):
    return Results.load(folder / "results/small")


def tables_of(results):
    return {
        table.name: pd.DataFrame([[each.text for each in row] for row in table.entries()], columns=table.columns())
        for table in StandardTables(results, contests(results)).all()
    }


def test_every_window_length_is_scored_on_all_samples(results):
    assert set(results.cells["test_samples"]) == {(3 * 44.5 + 3) * 64}
    of_short_walk = results.scores.query("window_s == 4 and subject == 'P04'").dropna()
    assert "brier" in set(of_short_walk["metric"])
    assert "accuracy" not in set(of_short_walk["metric"])
    assert set(choices(results)["metric"]) == {"sample_auroc"}


def test_lengths_are_one_contest_in_two_tracks_and_only_under_a_sample_metric(results):
    assert results.cells.groupby("window_s")["track"].agg(set).to_dict() == {2: {"live"}, 4: {"offline"}}
    tables = tables_of(results)
    assert next(iter(tables)) == "ranking"
    ranks = tables["ranking"].groupby("track")["rank"].agg(list).to_dict()
    assert ranks == {"live": ["1", "2"], "offline": ["1", "2", "3"]}
    assert {"average pooled sample AUPRC", "average ICC of % frozen"} < set(tables["ranking"])
    tested = tables["statistics"].groupby("metric")["p"].agg(lambda values: (values != "").sum())
    assert (tested["sample AUROC"], tested["F1"]) == (2, 1)
    assert "Among live models" in headline(results, contests(results), [])


def test_the_short_ranking_has_each_model_once_at_the_common_length_though_another_scores_higher(results):
    is_long = results.scores.eval("window_s == 4 and metric == 'sample_auroc'")
    results.scores.loc[results.scores["metric"] == "sample_auroc", "value"] *= 0.9
    results.scores.loc[is_long, "value"] = 1.0
    tables = tables_of(results)
    assert tables["ranking"].query("track == 'offline'").iloc[0]["window"] == "4 s"
    short, live = tables["short_ranking"], tables["ranking"].query("track == 'live'")
    shared = ["track", "window", "rank", "model", "average sample AUROC", "lab"]
    assert len(short) == 2
    pd.testing.assert_frame_equal(short[shared], live[shared])
    assert "short_ranking" not in tables_of(results.only(results.cells["window_s"] == 2))


def test_verify_recomputes_sample_metrics_and_own_ones(folder, results, tmp_path):
    audit, _ = audit_study(Layout(folder), "small", None)
    assert (audit.problems, list(audit.unchecked)) == ([], [])
    shutil.copytree(folder / "results/small", study := tmp_path / "results/small")
    results.scores.loc[results.scores["metric"] == "sample_auprc", "value"] += 0.001
    results.cells["test_samples"] += 1
    results.save(study)
    problems = " ".join(audit_study(Layout(tmp_path), "small", None)[0].problems)
    assert "sample_auprc of pooled" in problems
    assert "test_samples is" in problems


def test_a_folder_without_the_function_reports_and_says_what_it_cannot_check(folder, results, tmp_path, monkeypatch):
    shutil.copytree(folder / "results/small", study := tmp_path / "results/small")
    about = json.loads((study / "provenance.json").read_text())
    about["presentation"]["metrics"] = ["brier"]
    monkeypatch.setitem(sys.modules, "lab_metrics", None)
    DESCRIBED.clear()
    audit, _ = audit_study(Layout(tmp_path), "small", None)
    assert (audit.problems, sum("brier" in words for words in audit.unchecked)) == ([], 1)
    (study / "provenance.json").write_text(json.dumps(about))
    offline = fogbench.report("small", workdir=tmp_path).table.query("track == 'offline'")
    assert offline["average Brier score"].astype(float).is_monotonic_increasing
    assert len(offline) == 3


def test_a_function_of_scikit_learn_is_a_metric_as_it_stands(results):
    columns, rows = next(results.predictions())
    stored = results.scores.query("metric == 'mcc' and subject == 'pooled'")["value"].iloc[0]
    assert stored == pytest.approx(matthews_corrcoef(rows["label"], rows["predicted"])), columns
    assert "mcc" in tables_of(results)["window_metrics"]
    assert "mcc" not in RECORDS


def test_an_own_metric_tunes_and_sorts_mlflow_and_its_code_is_in_no_fit(folder, tmp_path):
    write_metrics(tmp_path)
    write_small_study(tmp_path, models=["lightgbm"], metrics=["brier"])
    tuned = choices(run_in_process("small", tmp_path, SWEEP))
    assert set(tuned["metric"]) == {"brier"}
    assert tuned["validation_value"][tuned["chosen"]].sum() == tuned.groupby("fold")["validation_value"].min().sum()
    before = make_plan("small", [SWEEP], tmp_path)
    DESCRIBED.clear()
    assert json.loads(json.loads(saved_view([], main_metrics(before), 0))["state"])["orderByAsc"]
    (tmp_path / "lab_metrics.py").write_text(BRIER.replace("** 2", "** 4 + 0"))
    after = make_plan("small", [SWEEP], tmp_path)
    changed = {job for job, lineage in after.lineages.items() if lineage != before.lineages[job]}
    expected = {f"score/{key}" for key in after.cells} | {"tables/small", "track/small"}
    assert changed == expected | {f"train/{key}" for key, cell in after.cells.items() if cell.candidates}


@pytest.mark.parametrize(
    ("name", "content", "cause"),
    [
        ("auroc", {"target": "sklearn.metrics.roc_auc_score"}, "another name"),
        ("mine", {"target": "nowhere.mine"}, "Cannot find"),
        ("mine", {"target": "numpy.subtract"}, "gives no number"),
        ("mine", {"target": "numpy.dot", "over": "samples"}, "sample_weight"),
        ("mine", {"target": "numpy.dot", "bounds": [1, 0]}, "least value first"),
        ("mine", {"target": "numpy.dot", "lower_is_beter": True}, "lower_is_better"),
    ],
)
def test_a_faulty_metric_is_named_before_any_training(tmp_path, name, content, cause):
    write_small_study(tmp_path)
    write_config(tmp_path, "metric", name, **content)
    with pytest.raises(ConfigError, match=rf"(?s){name}\.yaml.*{cause}"):
        make_plan("small", [], tmp_path)


def older(results, **names):
    """As a release without metrics over samples left them, with models under other names."""
    own = results.only(results.cells["window_s"] == 2)
    for table in (own.cells, own.scores, own.baseline):
        table["model"] = table["model"].replace(names)
    own.scores, own.baseline = (rows[rows["metric"].isin(["auroc", "f1"])] for rows in (own.scores, own.baseline))
    own.cells = own.cells.assign(test_samples=np.nan, track="", key=own.cells["key"] + "-old")
    own.details, own.prediction_files = {}, {}
    return own


def test_older_rows_keep_their_ranking_over_windows_and_the_others_get_the_tracks(results, tmp_path):
    old = older(results, freeze_index="veteran")
    tables = tables_of(old)
    assert "average AUROC" in tables["ranking"]
    assert not {"tracks", "samples"} & set(tables)
    assert "over windows" in headline(old, contests(old), [])

    publish(merged(old, results), Layout(tmp_path).reference("small"))
    reference = Results.load(Layout(tmp_path).reference("small"))
    tables = tables_of(reference)
    assert next(iter(tables)) == "tracks"
    assert set(tables["tracks"]["model"]) == {"freeze_index", "lightgbm(tuned)"}
    assert set(tables["ranking"]["model"]) == {"freeze_index", "lightgbm(tuned)", "veteran"}
    assert verify(results, reference).exit_status == 0
    shutil.copytree(Layout(tmp_path).reference("small"), tmp_path / "results/copy")
    assert audit_study(Layout(tmp_path), "copy", None)[0].problems == []

    mine = results.only((results.cells["model"] == "freeze_index") & (results.cells["window_s"] == 2))
    for table in (mine.cells, mine.scores, mine.baseline):
        table["model"] = "mine"
    live = tables_of(with_reference_rows(mine, Layout(tmp_path), "small"))["tracks"]
    assert set(live["model"]) == {"mine", "freeze_index", "lightgbm(tuned)"}


@pytest.mark.parametrize("some_have_samples", [False, True])
def test_tables_that_show_older_rows_of_a_reference_pass_the_audit(folder, results, tmp_path, some_have_samples):
    reference = older(results, freeze_index="veteran")
    newer = results.only(results.cells["model"] == "lightgbm(tuned)")
    for table in (newer.cells, newer.scores, newer.baseline):
        table["model"] = "rival"
    newer.cells["key"] += "-rival"
    newer.prediction_files = {}
    publish(reference.joined(newer) if some_have_samples else reference, Layout(tmp_path).reference("small"))
    shutil.copytree(folder / "results/small", tmp_path / "results/small")
    shown = fogbench.report("small", workdir=tmp_path).table
    assert set(shown["model"]) >= ({"rival"} if some_have_samples else {"veteran"})
    assert audit_study(Layout(tmp_path), "small", None)[0].problems == []
