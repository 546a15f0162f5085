"""A result is never called up to date when its code or data has changed, and never made again when they have not."""

import importlib
import json
import os
import shutil
import subprocess
import sys

import pandas as pd
import pytest
from helpers import as_text, daphnet_rows, fogbench, write_config, write_small_study

from fogbench import status
from fogbench.errors import FogbenchError
from fogbench.layout import Layout
from fogbench.planning.code_versions import code_behind
from fogbench.planning.planner import expand_study, make_plan
from fogbench.results.jobs import ON_SAMPLES, STAGES, Work, all_work, parts, stale_stamps, stamp, write_stamp
from fogbench.results.provenance import provenance
from fogbench.running.forecast import forecast
from fogbench.running.launch import stages_to_finish
from fogbench.running.preparation import prepare, stamps_to_drop
from fogbench.schema.plan import Plan
from fogbench.stages import clean, download
from fogbench.stages.job import Job
from fogbench.stages.planned_code import hold_to

READER = """
from fogbench.ingest.tabular import read_recordings

def read(dataset, source):
    for recording in read_recordings(dataset, source):
        {}
        yield recording
"""
A_NEW_WARNING = "recording.findings.warnings.append('Reworded.')"
A_NEW_SAMPLE = "recording.values = recording.values.copy(); recording.values[500, 0] += 0.001"
CONSTANT = """
from sklearn.dummy import DummyClassifier

class Constant(DummyClassifier):
    def predict_proba(self, features):
        return super().predict_proba(features) * 0 + [1 - 0.{0}, 0.{0}]
"""


def write_model(folder, tenths):
    """With the same size and time each time, so that only the content tells the versions apart."""
    (folder / "constant.py").write_text(CONSTANT.format(tenths))
    os.utime(folder / "constant.py", (1e9, 1e9))


def write_lab(folder):
    (mirror := folder / "mirror/daphnet").mkdir(parents=True)
    for number in (1, 2):
        (mirror / f"S0{number}R01.txt").write_text(as_text(daphnet_rows(number, 30)))
    write_model(folder, 1)
    features = {"target": "fogbench.features.spectral.band_features"}
    write_config(folder, "model", "constant", target="constant.Constant", features=features, job_per_fold=True)
    (folder / "reader.py").write_text(READER.format("pass"))
    own_reader = {"daphnet": {"reader": "reader.read"}}
    write_small_study(folder, datasets=["daphnet"], models=["constant"], dataset=own_reader)
    return folder


def scores(folder):
    (path,) = folder.glob("results/_cells/*/predictions.parquet")
    return set(pd.read_parquet(path)["score"])


def run_stage(stage, plan, folder):
    stage.run(Job(plan, Layout(folder), stage.__name__.rpartition(".")[2], *plan.data))


def fits(folder):
    """When each fold's fit began."""
    return {path: json.loads(path.read_text())["started"] for path in folder.glob("results/_cells/*/folds/*/fit.json")}


def jobs_to_run(folder):
    plan = make_plan("small", [], folder, folder / "mirror")
    foreseen = forecast(plan, Layout(folder), STAGES[:-2], {})
    return {name: stage.to_run for name, stage in foreseen.stages.items() if stage.to_run}, " ".join(foreseen.notes)


@pytest.fixture
def run_until(command, folder):
    def run(stage, *flags):
        return command("run", "small", "--mirror", "mirror", cwd=folder, flags=["--until", stage, *flags])

    yield run
    for module in ("reader", "constant"):  # Planning may have imported them, from this folder.
        sys.modules.pop(module, None)


@pytest.fixture(scope="module")
def first_run(tmp_path_factory):
    folder = write_lab(tmp_path_factory.mktemp("stale"))
    return folder, fogbench("run", "small", "--mirror", "mirror", "--", "--until", "score", cwd=folder)


@pytest.fixture
def folder(first_run, tmp_path):
    """The scored study as a colleague would send it: elsewhere, and without .snakemake."""
    ignore = shutil.ignore_patterns(".snakemake")
    return shutil.copytree(first_run[0], tmp_path / "copy", ignore=ignore, copy_function=shutil.copy2)


def test_until_reaches_models_that_train_fold_by_fold(first_run):
    folder, printed = first_run
    assert (scores(folder), len(fits(folder))) == ({0.1}, 2)
    assert "AUROC" not in printed


def test_changed_code_is_noticed_without_snakemakes_records_and_a_current_job_can_be_forced(folder, run_until):
    assert not status("small", workdir=folder).warning
    write_model(folder, 2)
    assert "changed since 1 of these 1 cells" in status("small", workdir=folder).warning
    assert jobs_to_run(folder)[0] == {"train": 2, "score": 1}
    cleaned = stamp(Layout(folder), "clean", *make_plan("small", [], folder).data)
    before = cleaned.stat().st_mtime_ns
    run_until("score")
    assert scores(folder) == {0.2}
    assert cleaned.stat().st_mtime_ns == before

    (path,) = folder.glob("results/_cells/*/scores.parquet")
    scored = path.stat().st_mtime_ns
    run_until("score", "--forcerun", "score")
    assert path.stat().st_mtime_ns > scored


def test_an_edited_reader_retrains_only_if_it_changes_a_sample(folder, run_until):
    before = fits(folder)
    (folder / "reader.py").write_text(READER.format(A_NEW_WARNING))
    assert "not known until `clean` has run" in status("small", workdir=folder).warning
    to_run, notes = jobs_to_run(folder)
    assert to_run == {"clean": 1}
    assert "not known until `clean` has run" in notes
    assert "2 of training" in notes
    run_until("tables")
    assert fits(folder) == before
    assert "Reworded." in (folder / "results/small/report.html").read_text()
    assert jobs_to_run(folder) == ({}, "")
    cut_short(folder / "results/small/scores.csv")
    assert stamp(Layout(folder), "tables", "small") in stamps_to_drop(make_plan("small", [], folder), Layout(folder))

    (folder / "reader.py").write_text(READER.format(A_NEW_SAMPLE))
    run_until("score")
    assert all(fits(folder)[path] > began for path, began in before.items())
    assert jobs_to_run(folder) == ({}, "")


def test_no_fit_depends_on_the_code_that_reads_or_ingests(tmp_path):
    plan = expand_study("leaderboard", [], tmp_path)
    named = {cell.detector.target.rpartition(".")[0] for cell in plan.cells.values()}
    behind = code_behind(*(f"fogbench.stages.{stage}" for stage in ON_SAMPLES), *named)
    assert "fogbench.datasets.resampling" in behind
    assert [module for module in behind if module.startswith(("fogbench.reading", "fogbench.ingest"))] == []


@pytest.mark.parametrize(
    ("edit", "is_stale"),
    [
        (A_NEW_WARNING, False),
        ("recording.time_s = recording.time_s + (recording.time_s > 1e9)", False),
        (A_NEW_SAMPLE, True),
        ("recording.labels = recording.labels.copy(); recording.labels[500] ^= 1", True),
        ("recording.subject += 'b'", True),
        ("recording.name += 'b'", True),
        ("recording.time_s = recording.time_s + 5", True),
        ("recording.time_s = recording.time_s + (recording.time_s > 15)", True),
        ("recording.rate_hz *= 1.001", True),
    ],
    ids=["warning", "nothing", "sample", "label", "subject", "name", "start", "segments", "rate"],
)
def test_all_that_a_fit_sees_of_cleaned_data_counts(folder, edit, is_stale, monkeypatch):
    monkeypatch.delitem(sys.modules, "reader", raising=False)
    (folder / "reader.py").write_text(READER.format(edit))
    assert stale_stages(folder) == {"clean"}
    clean_again(folder)
    assert stale_stages(folder) == (set(ON_SAMPLES) - {"augment"} if is_stale else set())
    del sys.modules["reader"]


def stale_stages(folder):
    plan, layout = make_plan("small", [], folder, folder / "mirror"), Layout(folder)
    stale = set(stale_stamps(plan, layout))
    jobs = ((work, part) for work in all_work(plan) for part in [*parts(plan, layout, work), "S01"])
    return {work.stage for work, part in jobs if stamp(layout, *work, part) in stale}


def clean_again(folder):
    plan = make_plan("small", [], folder, folder / "mirror")
    for stage in (download, clean):
        run_stage(stage, plan, folder)
        write_stamp(plan, Layout(folder), Work(stage.__name__.rpartition(".")[2], *plan.data))


def cut_short(path):
    path.write_bytes(path.read_bytes()[: path.stat().st_size // 2])


def flip_a_bit(path):
    """With the same size and time as before."""
    was, content = path.stat(), bytearray(path.read_bytes())
    content[len(content) // 2] ^= 1
    path.write_bytes(content)
    os.utime(path, ns=(was.st_atime_ns, was.st_mtime_ns))


@pytest.mark.parametrize("harm", [cut_short, flip_a_bit, os.remove])
@pytest.mark.parametrize(
    "pattern",
    [
        "_clean/*/recordings/S01R01.parquet",
        "_signals/*/values.f32",
        "_features/*.npy",
        "_windows/*/index.parquet",
        "_cells/*/folds/S02/predictions.parquet",
        "_cells/*/scores.parquet",
    ],
)
def test_a_damaged_output_is_named(folder, pattern, harm):
    (path,) = (folder / "results").glob(pattern)
    harm(path)
    assert str(path) in status("small", workdir=folder).warning


def test_damaged_outputs_are_rebuilt_and_the_fits_that_are_whole_stand(folder, run_until):
    before = fits(folder)
    (values,) = folder.glob("results/_signals/*/values.f32")
    (predictions,) = folder.glob("results/_cells/*/folds/S02/predictions.parquet")
    whole = values.read_bytes()
    cut_short(values)
    cut_short(predictions)
    assert status("small", workdir=folder).counts["done"] == 0
    assert "values.f32" in run_until("score")
    assert values.read_bytes() == whole
    assert [path.parent.name for path, began in sorted(before.items()) if fits(folder)[path] > began] == ["S02"]


def test_a_current_job_does_nothing_and_a_module_that_is_edited_while_its_job_waits_gives_no_result(folder):
    plan = make_plan("small", [], folder)
    plan.save(Layout(folder).plan("small"))
    (key,) = plan.cells
    environment = os.environ | {"FOGBENCH_PLAN": "results/small/plan.json"}

    def train():
        command = [sys.executable, "-P", "-m", "fogbench.stages", "train", key, "S01"]
        return subprocess.run(command, cwd=folder, env=environment, capture_output=True, text=True)

    before = fits(folder), scores(folder)
    assert train().returncode == 0  # A second copy of a job that has finished.
    assert (fits(folder), scores(folder)) == before
    assert list(folder.glob("results/_cells/*/scores.parquet"))

    stamp(Layout(folder), "train", key, "S01").unlink()  # As Snakemake does for a job that it wants run.
    write_model(folder, 3)
    assert "constant.py has changed since this run began" in train().stderr
    write_model(folder, 1)
    assert status("small", workdir=folder).cells["jobs_done"].tolist() == [1]
    with (folder / "constant.py").open("a") as module:
        module.write("# A comment changes no result.\n")
    assert train().returncode == 0


@pytest.mark.parametrize("is_loaded", [False, True])
def test_a_module_that_is_compiled_beside_its_source_runs_in_a_job(tmp_path, monkeypatch, is_loaded):
    (package := tmp_path / "lab_code").mkdir()
    (package / "__init__.py").touch()
    (package / "_speedups.py").write_text("raise ImportError('This is only the source.')")
    compiled = shutil.copy(importlib.import_module("markupsafe._speedups").__file__, package)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setattr(sys, "meta_path", list(sys.meta_path))
    try:
        if is_loaded:
            importlib.import_module("lab_code._speedups")
        hold_to(planned := code_behind("lab_code._speedups"))
        assert "lab_code._speedups" in planned
        assert importlib.import_module("lab_code._speedups").__file__ == str(compiled)
    finally:
        for name in ("lab_code", "lab_code._speedups"):
            sys.modules.pop(name, None)


@pytest.mark.parametrize(
    ("change", "at_once", "once_cleaned"),
    [
        ("model", {"train", "score"}, {"train", "score"}),
        ("data", {"download", "clean"}, {"resample", "features", "window", "train", "score"}),
        ("line ends", {"download", "clean"}, set()),
        ("comment", set(), set()),
    ],
)
def test_a_change_makes_stale_just_what_rests_on_it(folder, change, at_once, once_cleaned):
    raw = folder / "mirror/daphnet/S02R01.txt"
    if change == "data":
        raw.write_text(as_text(daphnet_rows(3, 30)))
    elif change == "line ends":
        raw.write_bytes(raw.read_bytes().replace(b"\n", b"\r\n"))
    else:
        (folder / "constant.py").write_text(CONSTANT.format(2 if change == "model" else 1) + "# A comment.\n")
    assert stale_stages(folder) == at_once
    clean_again(folder)
    assert stale_stages(folder) == once_cleaned


def test_a_file_that_moves_to_another_subjects_folder_changes_the_version(tmp_path):
    for number, subject in enumerate(("anna", "ben")):
        (walks := tmp_path / "mirror/daphnet" / subject / "visit1/walks").mkdir(parents=True)
        (walks / f"S0{number}R01.txt").write_text(as_text(daphnet_rows(number)))
    overrides = ["datasets=[daphnet]", "dataset.daphnet.subject.pattern='^(\\w+)/'"]
    before = make_plan("quick", overrides, tmp_path, tmp_path / "mirror").lineages
    (walks / "S01R01.txt").rename(tmp_path / "mirror/daphnet/anna/visit1/walks/S01R01.txt")
    after = make_plan("quick", overrides, tmp_path, tmp_path / "mirror").lineages
    changed = {job.partition("/")[0] for job, lineage in before.items() if after[job] != lineage}
    assert changed == {"download", "clean", "tables", "track"}


@pytest.mark.parametrize("stage", [download, clean])
def test_data_that_changes_after_planning_is_refused(tmp_path, stage):
    plan = make_plan("small", [], write_lab(tmp_path), tmp_path / "mirror")
    run_stage(download, plan, tmp_path)
    (tmp_path / "mirror/daphnet/S02R01.txt").write_text(as_text(daphnet_rows(3, 30)))
    with pytest.raises(FogbenchError, match="files of daphnet have changed since this run began"):
        run_stage(stage, plan, tmp_path)


@pytest.mark.parametrize(
    ("damage", "cause"), [("archive", "cut off"), ("link", "not there"), ("emptied", "no file there")]
)
def test_a_remembered_mirror_that_is_broken_is_an_error_and_one_that_is_gone_is_not(tmp_path, damage, cause):
    plan = make_plan("small", [], write_lab(tmp_path), tmp_path / "mirror")
    run_stage(download, plan, tmp_path)
    mirror = tmp_path / "mirror/daphnet"
    if damage == "archive":
        (mirror / "more.zip").write_bytes(b"PK\x03\x04 and no more")
    elif damage == "link":
        (mirror / "S03R01.txt").symlink_to(tmp_path / "unmounted")
    else:
        for file in mirror.iterdir():
            file.unlink()
    with pytest.raises(FogbenchError, match=cause):
        make_plan("small", [], tmp_path)
    shutil.rmtree(tmp_path / "mirror")
    again = make_plan("small", [], tmp_path)
    assert again.lineages == plan.lineages
    assert all(data.mirror_is_gone for data in again.data.values())


@pytest.mark.parametrize(
    ("flags", "last_stages", "left"),
    [
        (["--until", "train", "-k"], ["train"], ["-k"]),
        (["-k", "--until=clean"], ["clean"], ["-k"]),
        (["-O", "features"], ["window", "augment"], []),
        (["--omit-from", "track"], ["score", "tables"], []),
        (["--until", "results/a.file"], ["tables", "track"], ["--until", "results/a.file"]),
    ],
)
def test_flags_that_stop_early_become_stages(tmp_path, flags, last_stages, left):
    stages, rest = stages_to_finish(expand_study("demo", ["models=[random_forest]"], tmp_path), flags)
    assert (stages[-len(last_stages) :], rest) == (last_stages, left)


def test_a_later_report_names_the_commit_and_the_libraries_that_ran(folder, monkeypatch):
    monkeypatch.setattr("fogbench.running.preparation.code_commit", lambda: "the run's")
    monkeypatch.setattr("fogbench.running.preparation.library_versions", lambda: {"torch": "the cluster's"})
    prepare(make_plan("small", [], folder), layout := Layout(folder))
    about = provenance(Plan.load(layout.plan("small")), layout)
    assert (about["commit"], about["versions"]) == ("the run's", {"torch": "the cluster's"})
