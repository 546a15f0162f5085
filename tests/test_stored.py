"""What a released fogbench stored must open in every later one. Never regenerate tests/stored: add to it."""

import tarfile

import numpy as np
import pandas as pd
import pytest
from helpers import ROOT, all_windows, make_signals, model, run_in_process
from tracked import runs_in

import fogbench
from fogbench.models.bundle import load_bundle
from fogbench.planning.planner import expand_study
from fogbench.reporting.publishing import publish
from fogbench.results.settings import settings_hash
from fogbench.results.study_files import Results
from fogbench.results.verification import cell_identity, verify


def test_a_bundle_of_format_1_gives_the_scores_that_it_gave_when_saved():
    time_s = np.arange(80 * 64) / 64
    frozen = time_s % 20 > 10
    in_g = np.sin(2 * np.pi * np.where(frozen, 6, 1) * time_s)[:, None] * [0.4, 0.3, 0.1] + [0, 1, 0]
    windows = all_windows(make_signals([("S", frozen)], in_g), 128, 640)
    detector, _ = load_bundle(ROOT / "tests/stored/format1_bundle", [model("fogbench")])
    saved = [0.1029, 0.8367, 0.0891, 0.8482, 0.0889, 0.8482, 0.0888, 0.8482]
    np.testing.assert_allclose(detector.predict(windows)[:, 1], saved, atol=2e-3)


def test_a_working_folder_of_format_1_opens_whole(tmp_path):
    with tarfile.open(ROOT / "tests/stored/format1_workdir.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
    study = tmp_path / "results/small"
    scores, predictions = Results.load(study).scores, pd.read_parquet(study / "predictions.parquet")
    tables = {path.name: pd.read_csv(path) for path in study.glob("tables/*.csv")}

    status = fogbench.status("small", workdir=tmp_path)
    assert status.counts["done"] == 2
    assert "have changed since" in status.warning
    rebuilt = fogbench.report("small", publish=True, workdir=tmp_path)
    pd.testing.assert_frame_equal(rebuilt.scores, scores)
    pd.testing.assert_frame_equal(rebuilt.predictions, predictions)
    assert "comparison.csv" in tables
    for name, released in tables.items():
        # The intervals are of another method now, and the tables have more columns.
        kept = released.drop(columns=["95% low", "95% high"], errors="ignore")
        pd.testing.assert_frame_equal(pd.read_csv(study / "tables" / name)[kept.columns], kept)
    assert fogbench.verify("small", workdir=tmp_path).exit_status == 0

    bundles = list(tmp_path.glob("results/_cells/*/folds/*/model"))
    installed = [model("freeze_index"), model("lightgbm")]
    assert [load_bundle(bundle, installed)[0].task.width for bundle in bundles] == [128] * 6
    _, cells, folds = runs_in(tmp_path)
    assert (len(cells), len(folds)) == (2, 6)
    stored_aurocs = scores.query("subject == 'pooled' and metric == 'auroc'")["value"]
    assert sorted(run.data.metrics["auroc"] for run in cells) == pytest.approx(sorted(stored_aurocs))


def test_todays_code_gives_the_scores_of_the_stored_folder(tmp_path):
    with tarfile.open(ROOT / "tests/stored/format1_workdir.tar.xz") as archive:
        archive.extractall(tmp_path, filter="data")
    stored = Results.load(tmp_path / "results/small")
    assert verify(run_in_process("small", tmp_path), stored).exit_status == 0


@pytest.mark.parametrize("folder", sorted(ROOT.glob("results/reference/*")), ids=lambda folder: folder.name)
def test_the_published_tables_and_figures_follow_from_the_published_scores(folder, tmp_path):
    publish(Results.load(folder), tmp_path / "again")
    made, published = (
        {str(path.relative_to(root)): path.read_text() for path in root.glob("*/*")}
        for root in (tmp_path / "again", folder)
    )
    assert "tables/comparison.md" in made
    assert made == published


def test_the_references_stay_under_15_mb():
    assert sum(path.stat().st_size for path in ROOT.glob("results/reference/**/*.*")) < 15e6


@pytest.mark.parametrize("folder", sorted(ROOT.glob("results/reference/*")), ids=lambda folder: folder.name)
def test_todays_config_has_the_settings_of_each_reference(folder):
    cells = Results.load(folder).cells
    plan = expand_study(folder.name, [], ROOT)
    today = {cell_identity(cell.columns): settings_hash(plan, cell) for cell in plan.cells.values()}
    published = {cell_identity(row): row["settings"] for row in cells.to_dict("records")}
    assert published == today
