"""An honest folder passes `verify`, and one that was doctored or damaged is named, whatever came with it."""

import json
import shutil
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from helpers import daphnet_rows, run_in_process, write_small_study

import fogbench
from fogbench.api.auditing import audit_study
from fogbench.errors import DataError, FogbenchError
from fogbench.evaluation.scoring import score_predictions
from fogbench.layout import Layout
from fogbench.planning.planner import make_plan
from fogbench.reporting.build import build_report, publish
from fogbench.reporting.comparison import contests
from fogbench.reporting.tables.standard import StandardTables
from fogbench.results.predictions import ROUNDED_SUBJECT, ROUNDED_SUMMARY, rounded
from fogbench.results.reference.published import merged
from fogbench.results.study_files import Results

SWEEP = "model.lightgbm.params.rounds=2,8"


@pytest.fixture(scope="module", autouse=True)
def no_figures():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("fogbench.reporting.figures.study.StudyFigures.all", lambda self: [])
        yield


@pytest.fixture(scope="module")
def honest(tmp_path_factory, no_figures):
    """A run with a sweep on three walks. A fourth person has less than one window."""
    folder = tmp_path_factory.mktemp("honest")
    (folder / "walks").mkdir()
    for number, seconds in enumerate((40, 40, 40, 1.5), 1):
        time_s = np.arange(seconds * 64) / 64
        frozen = (time_s + 3 * number) % 13 > 8
        noise = np.random.default_rng(number).normal(0, 0.4, (len(time_s), 3))
        in_g = 0.2 * np.sin(2 * np.pi * np.where(frozen, 6, 1) * time_s)[:, None] + noise + [0, 1, 0]
        table = pd.DataFrame(in_g, columns=["acc_x (g)", "acc_y (g)", "acc_z (g)"])
        table.assign(time_s=time_s, fog=frozen.astype(int)).to_csv(folder / f"walks/P0{number}.csv", index=False)
    fogbench.add("lab", folder / "walks", workdir=folder)
    write_small_study(folder, datasets=["lab"], dataset={}, models=["lightgbm"], windows=[2])
    build_report(run_in_process("small", folder, SWEEP), Layout(folder), "small")
    make_plan("small", [SWEEP], folder).save(Layout(folder).plan("small"))
    return folder


def sent(honest, folder, *shared):
    """The study's folder as a colleague gets it, with these shared folders, and without the raw files."""
    for name in ("small", *shared):
        shutil.copytree(honest / "results" / name, folder / "results" / name)
    plan = folder / "results/small/plan.json"
    plan.write_text(plan.read_text().replace("/walks", "/elsewhere"))
    return folder / "results/small"


def audited(study):
    return audit_study(Layout(study.parents[1]), "small", None)[0]


def cover_tracks(study):
    """As in a folder of a release that kept no checksums."""
    for name, key in (("provenance.json", "files"), ("summary.json", "checksums")):
        content = json.loads((study / name).read_text())
        del content[key]
        (study / name).write_text(json.dumps(content))


def test_an_honest_run_without_a_reference_is_checked_in_full_and_still_cannot_be_compared(honest):
    with pytest.raises(FogbenchError, match="no reference") as raised:
        fogbench.verify("small", workdir=honest)
    assert all(f"{words} (3 cells)" in str(raised.value) for words in ("predictions", "the data", "training left"))
    assert "Not checked" not in str(raised.value)


def test_the_folder_alone_is_enough_and_the_audit_says_what_it_lacked(honest, tmp_path):
    study = sent(honest, tmp_path)
    before = {path: path.read_bytes() for path in tmp_path.rglob("*.*")}
    audit = audited(study)
    assert audit.problems == []
    assert [words.split()[0] for words in audit.unchecked] == ["labels,", "costs,"]
    assert {path: path.read_bytes() for path in tmp_path.rglob("*.*")} == before


def test_without_a_plan_the_recorded_command_finds_the_raw_data(honest, tmp_path):
    (sent(honest, tmp_path) / "plan.json").unlink()
    shutil.copytree(honest / "config", tmp_path / "config")
    shutil.copytree(honest / "walks", tmp_path / "walks")
    audit = audited(tmp_path / "results/small")
    assert (audit.problems, any("the data" in words for words in audit.checked)) == ([], True)


def test_a_plan_cannot_make_the_audit_run_other_code(honest, tmp_path):
    plan = sent(honest, tmp_path, "_clean") / "plan.json"
    content = json.loads(plan.read_text())
    for split in content["splits"].values():
        split["scheme"] |= {"target": "os.mkdir", "params": {"path": str(tmp_path / "made")}}
    plan.write_text(json.dumps(content))
    assert any("os.mkdir" in words for words in audited(plan.parent).unchecked)
    assert not (tmp_path / "made").exists()


def rewrite(name, change):
    def doctor(study):
        if name.endswith(".parquet"):
            change(pd.read_parquet(study / name)).to_parquet(study / name)
        else:
            change(pd.read_csv(study / name)).to_csv(study / name, index=False)

    return doctor


def raised(query, by=0.25):
    return lambda rows: rows.assign(value=rows["value"] + by * rows.eval(query))


def rescored(change):
    """Doctors the predictions, and then makes the scores, the counts and the tables agree with them."""

    def doctor(study):
        rewrite("predictions.parquet", change)(study)
        results = Results.load(study)
        parts, baselines = [], []
        for row, (_, rows) in zip(results.rows, results.predictions(), strict=True):
            for kept, made in ((parts, rows), (baselines, rows.assign(predicted=0, score=0.0))):
                found = score_predictions(made, 2, results.episodes_of(row["key"]), 64)
                kept.append(found.assign(**{name: row[name] for name in results.scores.columns[:7]}))
            results.details[row["key"]]["confusion"] = pd.crosstab(rows["label"], rows["predicted"]).to_numpy().tolist()
            results.cells.loc[results.cells["key"] == row["key"], "test_windows"] = len(rows)
        scores, baseline = (pd.concat(each)[results.scores.columns] for each in (parts, baselines))
        results = replace(results, scores=scores, baseline=baseline, named_baselines=baseline[:0])
        results.save(study)
        build_report(results, Layout(study.parents[1]), "small")

    return doctor


def in_text(name, old, new):
    def doctor(study):
        (study / name).write_text((study / name).read_text().replace(old, new, 1))

    return doctor


def pack_a_second_row(study):
    rows = pd.read_csv(study / "scores.csv").query("metric == 'auroc' and subject == 'P01'")
    rows.assign(value=0.123).to_csv(study / "more_scores.csv.gz", index=False)


def swap_folds(rows):
    return rows.assign(fold=rows["fold"].replace({"P01": "P02", "P02": "P01"}))


DOCTORED = {
    "scores": (rewrite("scores.csv", raised("metric == 'auroc'")), [], "auroc of pooled"),
    "an episode metric": (rewrite("scores.csv", raised("metric == 'detection_delay_s'", -0.01)), [], "delay_s of"),
    "a bad subject's scores": (rewrite("scores.csv", lambda rows: rows.query("subject != 'P02'")), [], "of P02"),
    "a made-up subject": (rewrite("scores.csv", lambda rows: rows.replace("P02", "P09")), [], "P09"),
    "packed scores": (pack_a_second_row, [], "auroc of P01 is 0.123"),
    "the baseline": (rewrite("baseline.csv", raised("model == 'always_fog'", -0.1)), [], "always_fog: "),
    "predictions": (rewrite("predictions.parquet", lambda rows: rows.eval("score = label * 1.0")), [], "give 1"),
    "a cell's predictions": (rewrite("predictions.parquet", lambda rows: rows[:39]), [], "has no row"),
    "a class": (rewrite("predictions.parquet", lambda rows: rows.assign(label=-3)), [], "malformed"),
    "a state": (rewrite("cells.csv", lambda rows: rows.assign(state="failed")), [], "not finished"),
    "a setting's rank": (rewrite("cells.csv", lambda rows: rows.assign(ranked=1)), [], "single setting"),
    "leakage": (rewrite("cells.csv", lambda rows: rows.assign(samples_seen=0.5)), ["_clean"], "samples_seen"),
    "a cost": (rewrite("cells.csv", lambda rows: rows.assign(parameters=1)), [], "cost.csv: parameters"),
    "a CSV table": (rewrite("tables/comparison.csv", lambda rows: rows.assign(**{"F1 mean": 2})), [], "F1 mean"),
    "a table's row": (rewrite("tables/comparison.csv", lambda rows: rows[1:]), [], "lacks the row"),
    "a Markdown table": (in_text("tables/comparison.md", "| 0.500 |", "| 0.499 |"), [], "is 0.499"),
    "labels and scores": (rescored(lambda rows: rows.eval("label = predicted")), [], "labelled episodes"),
    "labels, with the data": (rescored(lambda rows: rows.eval("label = predicted")), ["_clean"], "its labels"),
    "hard windows": (rescored(lambda rows: rows.query("start != 640")), ["_clean"], "its test windows"),
    "one model's windows": (rescored(lambda rows: rows[1:]), [], "the same protocol"),
    "folds": (rescored(swap_folds), ["_clean"], "its folds"),
    "the tuned row": (
        rescored(lambda rows: rows.assign(predicted=rows["predicted"] ^ rows["model"].str.contains("tuned"))),
        [],
        "validated best",
    ),
    "predictions and scores": (
        rescored(lambda rows: rows.eval("score = label * 1.0")),
        ["_cells", "_clean", "_windows"],
        "_cells",
    ),
}


@pytest.mark.parametrize(("doctor", "shared", "words"), DOCTORED.values(), ids=DOCTORED)
def test_what_was_doctored_is_found_also_without_checksums(honest, tmp_path, doctor, shared, words):
    study = sent(honest, tmp_path, *shared)
    cover_tracks(study)
    doctor(study)
    verdict = fogbench.verify("small", workdir=tmp_path)
    assert verdict.exit_status == 1
    assert any(words in difference for difference in verdict.differences), verdict


@pytest.mark.parametrize("name", ["report.html", "tables/comparison.tex", "details.json"])
def test_a_checksum_names_what_cannot_be_recomputed(honest, tmp_path, name):
    path = sent(honest, tmp_path) / name
    path.write_text(path.read_text() + " ")
    (problem,) = audited(tmp_path / "results/small").problems
    assert name in problem


def test_scores_that_were_only_saved_anew_pass_and_a_report_of_changed_ones_says_so(honest, tmp_path):
    study = sent(honest, tmp_path)
    rewrite("scores.csv", lambda rows: rows.round(12))(study)
    assert audited(study).problems == []
    rewrite("scores.csv", raised("metric == 'auroc'"))(study)
    assert any("scores.csv" in note for note in fogbench.report("small", workdir=tmp_path).notes)
    Results.load(study).save(study)
    assert Results.load(study).edited == ["scores.csv"]


@pytest.mark.parametrize("has_checksums", [True, False])
@pytest.mark.parametrize(
    "cut", [lambda whole: whole[: len(whole) // 2], lambda whole: b"".join(whole.splitlines(True)[:2])]
)
@pytest.mark.parametrize("name", ["scores.csv", "baseline.csv", "cells.csv"])
def test_a_table_that_was_cut_short_is_named(honest, tmp_path, name, cut, has_checksums):
    study = sent(honest, tmp_path)
    if not has_checksums:
        cover_tracks(study)
    (study / name).write_bytes(cut((study / name).read_bytes()))
    with pytest.raises(DataError, match=rf"/{name}.*cut short"):
        Results.load(study)


@pytest.mark.parametrize("name", ["scores.csv", "details.json", "provenance.json", "predictions.parquet", "plan.json"])
def test_verify_and_report_name_half_a_file(honest, tmp_path, name):
    path = sent(honest, tmp_path) / name
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])
    verdict = fogbench.verify("small", workdir=tmp_path)
    assert (verdict.exit_status, name in verdict.differences[0]) == (1, True)
    with pytest.raises(DataError, match=name):
        fogbench.report("small", workdir=tmp_path)


def test_a_subject_without_a_whole_window_is_named_and_the_data_is_not_called_complete(honest):
    table, page = ((honest / "results/small" / name).read_text() for name in ("tables/comparison.md", "report.html"))
    assert "whole window: P04" in table
    assert not any("complete, 4" in text for text in (table, page, (honest / "results/small/cells.csv").read_text()))


def test_a_subject_that_the_scheme_leaves_out_is_named_for_that(tmp_path):
    write_small_study(tmp_path, recordings=["S01*", "S02*"])
    (row,) = run_in_process("small", tmp_path).rows
    assert (row["untested_subjects"], row["subjects_without_window"]) == ("S03", "")


def test_a_recording_that_another_dataset_holds_too_counts_as_seen(tmp_path):
    for dataset, seeds in (("here", (1, 2)), ("there", (3, 1))):
        (tmp_path / dataset).mkdir()
        for number, seed in enumerate(seeds, 1):
            rows = daphnet_rows(seed, 60)[number:]
            table = pd.DataFrame(rows[:, 1:4] / 1000, columns=["acc_x (g)", "acc_y (g)", "acc_z (g)"])
            table = table.assign(time_s=np.arange(len(rows)) / 64, fog=(rows[:, -1] == 2).astype(int))
            table.to_csv(tmp_path / dataset / f"P0{number}.csv", index=False)
        fogbench.add(dataset, tmp_path / dataset, workdir=tmp_path)
    write_small_study(tmp_path, datasets=["here", "there"], dataset={}, schemes=["cross_dataset"])
    results = run_in_process("small", tmp_path)
    assert list(results.cells["subjects_seen"]) == [0.5, 0.5]
    assert list(results.cells["samples_seen"]) == pytest.approx([0.5, 0.5], abs=0.02)
    assert any("is a copy of" in note for note in StandardTables(results, contests(results)).leakage().notes)
    assert audited(tmp_path / "results/small").problems == []


def test_a_reference_keeps_its_predictions_through_merges_and_says_which_it_lacks(honest, tmp_path):
    run, folder = Results.load(honest / "results/small"), Layout(tmp_path).reference("small")
    publish(replace(run, prediction_files={}), folder)
    shown = fogbench.report("small", reference=True, workdir=tmp_path)
    assert (len(shown.predictions), "no predictions for 3 of its 3" in shown.warnings[1]) == (0, True)

    for chosen in (run.cells["ranked"] == 1, run.cells["ranked"] == 0):
        publish(merged(Results.load(folder), run.only(chosen)), folder)
    shown = fogbench.report("small", reference=True, workdir=tmp_path)
    exact, kept = (
        rows.sort_values(["model", "recording", "start"], ignore_index=True)
        for rows in (pd.read_parquet(honest / "results/small/predictions.parquet"), shown.predictions)
    )
    assert len(shown.warnings) == 1
    pd.testing.assert_frame_equal(kept, exact, atol=0.002, rtol=0)
    assert not kept["score"].equals(exact["score"])
    shutil.copytree(folder, tmp_path / "results/small", dirs_exist_ok=True)
    (tmp_path / "results/small/summary.json").unlink()
    assert fogbench.verify("small", workdir=tmp_path).exit_status == 0


@pytest.mark.parametrize(("level", "spread"), [(0, 1e-9), (0.5, 1e-9), (0.5, 0.1), (1, 1e-3), (-3, 30), (1000, 1)])
def test_rounding_keeps_the_metrics_however_close_the_scores_lie(level, spread):
    rng = np.random.default_rng(0)
    rows = pd.DataFrame({"subject": rng.choice(["a", "b"], 200), "label": rng.integers(2, size=200), "predicted": 0})
    rows["score"] = level + spread * (rows["label"] + rng.normal(size=200))
    exact = score_predictions(rows, 2, None, 64)
    gaps = (score_predictions(rounded(rows, exact), 2, None, 64)["value"] - exact["value"]).abs()
    assert gaps.max() <= ROUNDED_SUBJECT
    assert gaps[exact["subject"].isin(["pooled", "mean"])].max() <= ROUNDED_SUMMARY


def test_no_score_moves_by_over_two_thousandths_however_often_it_is_rounded():
    rng = np.random.default_rng(0)
    rows = pd.DataFrame({"subject": "a", "label": rng.integers(2, size=5000), "predicted": 0})
    rows["score"] = [0, 1, 0.5, 5e-324, 1 - 1e-16, *rng.beta(0.3, 0.3, 4995)]
    exact = score_predictions(rows, 2, None, 64)
    once = rounded(rows, exact)
    assert once["score"].nunique() < 1500
    assert once["score"].between(0, 1).all()
    assert (once["score"] - rows["score"]).abs().max() <= 0.002
    assert rounded(once, exact)["score"].equals(once["score"])
