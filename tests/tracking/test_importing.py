"""A study in its working folder's own store. Most tests start from the folder that fogbench 0.1 made."""

import json
import shutil
import sqlite3
import sys
from collections import Counter
from pathlib import Path

import pandas as pd
import pytest
from helpers import run_in_process
from tracked import (
    all_runs,
    client_of,
    copy_of,
    edit_json,
    import_folder,
    leaving_the_process_as_it_is,
    of_kind,
    refit,
    released_folder,
    runs_in,
    snapshot,
    stored_plan,
    without_pictures,
)

import fogbench
from fogbench import files
from fogbench.api.added_models import score
from fogbench.errors import FogbenchError
from fogbench.layout import Layout
from fogbench.planning.planner import make_plan
from fogbench.results.jobs import all_work, stamp, write_stamp
from fogbench.tracking.store import store_holds

WHOLE = {"cell": 2, "fold": 6, "study": 1}


@pytest.fixture
def folder(tmp_path, monkeypatch):
    without_pictures(monkeypatch)
    return released_folder(tmp_path / "lab")


def kinds(place):
    return Counter(run.data.tags["fogbench.kind"] for run in all_runs(place))


def named(place, name):
    (run,) = (run for run in all_runs(place) if run.info.run_name == name)
    return run


def artifacts(client, run):
    return {item.path for item in client.list_artifacts(run.info.run_id)}


def track(folder):
    from fogbench.tracking.importing import track_study

    track_study(stored_plan(folder), Layout(folder))


def test_a_released_store_keeps_its_runs_and_gains_only_the_report(folder, monkeypatch):
    for library in ("torch", "lightgbm", "sklearn"):
        monkeypatch.setitem(sys.modules, library, None)  # Logging a model must not load it.
    released = snapshot(folder)
    assert import_folder(folder) == 9
    imported = snapshot(folder)
    assert (kinds(folder), len(imported)) == (WHOLE, 9)
    for run_id, run in released.items():
        assert imported[run_id]["data"]["metrics"] == run["data"]["metrics"]
        assert imported[run_id]["data"]["params"] == run["data"]["params"]
        commit = "mlflow.source.git.commit"
        assert imported[run_id]["data"]["tags"].get(commit) == run["data"]["tags"].get(commit)
    before = (folder / "results/mlflow.db").read_bytes()
    assert import_folder(folder) == 9
    assert (folder / "results/mlflow.db").read_bytes() == before


def test_a_released_folder_that_is_run_again_has_each_run_once_and_only_other_samples_replace_them(folder):
    from fogbench.tracking.importing import import_study

    released = set(snapshot(folder))
    run_in_process("small", folder)
    import_study(plan := make_plan("small", [], folder), layout := Layout(folder))
    runs = all_runs(folder)
    assert kinds(folder) == WHOLE
    assert len({run.data.tags["fogbench.key"] for run in runs}) == 9
    assert {run.info.status for run in runs} == {"FINISHED"}
    assert released <= set(snapshot(folder))

    def runs_after_cleaning_gives(**changes):
        (data,) = plan.data
        stamp(layout, "clean", data).unlink()
        import_study(plan, layout)  # As when a server follows the run.
        edit_json(layout.manifest(data), **changes)
        for work in all_work(plan):
            write_stamp(plan, layout, work)
        import_study(plan, layout)
        return {run.info.run_id for run in of_kind(all_runs(folder), "cell")}

    cells = {run.info.run_id for run in of_kind(runs, "cell")}
    assert runs_after_cleaning_gives(warnings=["In other words."]) == cells
    assert len(runs_after_cleaning_gives(fingerprint="0" * 12) - cells) == 2


def test_a_sweeps_values_are_params_and_a_tuned_fold_shows_its_choice(folder):
    from fogbench.tracking.importing import import_study

    sweep = ["models=[lightgbm]", "schemes=[group_kfold@3]", "model.lightgbm.params.num_leaves=2,3"]
    run_in_process("small", folder, *sweep)
    import_study(make_plan("small", sweep, folder), Layout(folder))
    client, cells, folds = runs_in(folder)
    by_model = {run.data.params["model"]: run.data for run in cells}
    single, tuned = by_model["lightgbm(num_leaves=3)"], by_model["lightgbm(tuned)"]
    assert single.params["num_leaves"] == single.params["model.lightgbm.params.num_leaves"] == "3"
    assert (tuned.params["num_leaves"], tuned.params["params.rounds"]) == ("[2, 3]", "5")
    assert "params.num_leaves" not in tuned.params
    assert (single.tags["fogbench.ranked"], tuned.tags["fogbench.ranked"]) == ("false", "true")
    choices = [run.data.params["num_leaves"] for run in folds if run.data.params["model"] == "lightgbm(tuned)"]
    assert [choice in ("2", "3") for choice in choices] == [True] * 3
    assert "params.`num_leaves`" in client.get_experiment("1").tags["mlflow.sharedViewState.cells"]


def test_outside_scores_are_marked_as_not_audited_and_last_as_long_as_their_files(folder, monkeypatch):
    monkeypatch.setattr("fogbench.reporting.figures.study.StudyFigures.all", lambda self: [])
    keys, name = {"workdir": folder, "name": "Bob's 0.5% net"}, "Bob's 0.5% net · simulated · 2 s · loso"
    scores = pd.concat(fold.test.index for fold in fogbench.folds("small", workdir=folder)).assign(dataset="simulated")
    for value in (0.2, 0.7):
        assert not score(scores.assign(score=value), "small", **keys).warnings
    first = named(folder, name)
    assert (first.data.tags["fogbench.source"], first.data.tags["fogbench.leakage"]) == ("file", "not audited")
    assert "Not audited" in first.data.tags["mlflow.note.content"]
    assert first.data.metrics["sensitivity"] == 1

    client_of(folder).delete_run(first.info.run_id)
    import_folder(folder)
    assert named(folder, name).data.metrics == first.data.metrics
    assert kinds(folder) == {"cell": 3, "fold": 9, "study": 1}
    shutil.rmtree(folder / "results/small/added")
    import_folder(folder)
    assert kinds(folder) == WHOLE


def test_a_deleted_store_comes_back_with_a_parent_a_cell_a_child_a_fold_and_the_report(tmp_path):
    folder = released_folder(tmp_path)
    (folder / "results/mlflow.db").unlink()
    fits = sorted(folder.glob("results/_cells/*lightgbm*/folds/*/fit.json"))
    edit_json(fits[0], device="cuda", history=[{"epoch": epoch, "train_loss": 1 / epoch} for epoch in range(1, 502)])
    edit_json(fits[1], device="cpu")
    with leaving_the_process_as_it_is():
        import_folder(folder)
    client, _, children = runs_in(folder)
    assert kinds(folder) == WHOLE

    parent = named(folder, "lightgbm · simulated · 2 s · loso")
    assert {"auroc", "mean_auroc", "samples_seen"} <= set(parent.data.metrics)
    assert artifacts(client, parent) == {"config.json", "overview.png", "scores.csv"}
    folds = {
        run.data.params["fold"]: run for run in children if run.data.tags["mlflow.parentRunId"] == parent.info.run_id
    }
    assert sorted(folds) == ["S01", "S02", "S03"]
    curve = client.get_metric_history(folds["S01"].info.run_id, "train_loss")
    assert sorted(point.step for point in curve) == list(range(1, 502))
    devices = [run.data.tags.get("fogbench.device") for run in (parent, folds["S01"], folds["S02"], folds["S03"])]
    assert devices == ["cpu, cuda", "cuda", "cpu", None]
    for run in (parent, folds["S01"]):
        (used,) = (each.dataset for each in client.get_run(run.info.run_id).inputs.dataset_inputs)
        assert (used.name, used.digest) == ("simulated", parent.data.tags["fogbench.data_fingerprint"])

    report = named(folder, "Report · small")
    assert artifacts(client, report) == {"report.html", "scores.csv", "tables"}
    table = (folder / "results/small/tables/comparison.md").read_text()
    assert Path(client.download_artifacts(report.info.run_id, "tables/comparison.md")).read_text() == table
    note = report.data.tags["mlflow.note.content"]
    assert note.replace("&emsp;", "") == table != note
    assert (
        client.get_experiment_by_name("small")
        .tags["mlflow.note.content"]
        .startswith(
            f"A small study. [Table and report](#/experiments/1/runs/{report.info.run_id}/artifacts/report.html"
        )
    )


def test_a_later_import_names_the_commit_that_ran(folder):
    from fogbench.tracking.importing import track_study

    track_study(stored_plan(folder).model_copy(update={"commit": "the run's"}), Layout(folder))
    assert named(folder, "Report · small").data.tags["mlflow.source.git.commit"] == "the run's"


def test_a_copy_opens_its_own_artifacts_and_writes_none_into_the_original(folder):
    track(folder)
    copy = copy_of(folder, "copy")
    assert (store_holds(Layout(folder), "small"), store_holds(Layout(copy), "small")) == (True, False)
    before = sorted(folder.rglob("*"))
    refit(copy, later_s=60, code="new")
    track(copy)
    assert store_holds(Layout(copy), "small")
    assert kinds(copy) == WHOLE
    assert sorted(folder.rglob("*")) == before
    assert all(run.info.artifact_uri.startswith(copy.as_uri()) for run in all_runs(copy, deleted_too=True))


def test_a_deleted_experiment_comes_back_without_the_runs_that_were_replaced(folder):
    refit(folder, later_s=60, code="new")
    import_folder(folder)
    current = {run.info.run_id for run in all_runs(folder)}
    client = client_of(folder)
    client.delete_experiment("1")
    import_folder(folder)
    assert {run.info.run_id for run in all_runs(folder)} == current


def test_what_a_user_adds_in_mlflow_stays(folder):
    client = client_of(folder)
    client.set_experiment_tag("1", "mlflow.note.content", "Our notes.")
    own_run = client.create_run("1").info.run_id
    import_folder(folder)
    assert client.get_experiment("1").tags["mlflow.note.content"] == "Our notes."
    assert client.get_run(own_run).info.lifecycle_stage == "active"


def test_a_failed_fold_shows_its_cause_until_a_retry_finishes_the_same_run(folder, tmp_path):
    layout, key = Layout(folder), next(key for key in stored_plan(folder).cells if "lightgbm" in key)
    shutil.copytree(layout.cell(key), whole := tmp_path / "whole")
    fit = files.read_json(path := layout.fold(key, "S03") / "fit.json")
    files.write_json(path, {name: value for name, value in fit.items() if name != "finished"})
    layout.trained(key, "all-folds").unlink()
    layout.scores(key).unlink()
    files.write_text(layout.log("train", f"{key}.all-folds"), "\nFAILED: NaN at https://me:secret@127.0.0.1/x\n")
    import_folder(folder)
    failed = [run for run in all_runs(folder) if run.info.status == "FAILED"]
    assert sorted(run.data.params.get("fold", "") for run in failed) == ["", "S03"]
    assert {run.data.tags["fogbench.cause"] for run in failed} == {"NaN at https://127.0.0.1/x"}

    shutil.copytree(whole, layout.cell(key), dirs_exist_ok=True)
    import_folder(folder)
    for run in (client_of(folder).get_run(each.info.run_id) for each in failed):
        assert (run.info.status, run.info.lifecycle_stage) == ("FINISHED", "active")
        assert not {"fogbench.cause", "mlflow.note.content"} & set(run.data.tags)


@pytest.mark.parametrize("call", ["finalize_logged_model", "log_batch"])
def test_an_import_that_is_cut_short_is_finished_by_the_next(folder, monkeypatch, call):
    client = client_of(folder)
    original = getattr(type(client), call)

    def interrupted(self, *arguments, **keywords):
        if client.search_logged_models(["1"]):
            raise KeyboardInterrupt
        return original(self, *arguments, **keywords)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(type(client), call, interrupted)
        import_folder(folder)
    import_folder(folder)
    assert [str(model.status) for model in client.search_logged_models(["1"])] == ["READY"] * 6
    assert [len(run.outputs.model_outputs) for run in of_kind(all_runs(folder), "fold")] == [1] * 6


def test_a_damaged_store_is_an_error_that_says_what_to_do(folder):
    with sqlite3.connect(folder / "results/mlflow.db") as store:
        store.execute("DROP TABLE experiments")
    with pytest.raises(FogbenchError, match=r"mlflow\.db is damaged, restore a backup"):
        track(folder)
    assert json.loads((folder / "results/small/tracked.json").read_text())["runs"] == 8
