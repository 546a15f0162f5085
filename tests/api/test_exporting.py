import numpy as np
import pandas as pd
import pytest
from helpers import as_text, daphnet_rows, write_config, write_small_study
from studies import contents, skip_slow_outputs

import fogbench


@pytest.fixture
def workdir(tmp_path):
    write_small_study(tmp_path)
    return tmp_path


def read(path):
    if path.suffix == ".parquet":
        return pd.read_parquet(path)
    return pd.read_csv(path, dtype={"fold": str})


@pytest.mark.parametrize(
    ("file_format", "keys"),
    [
        ("csv", {"datasets": "daphnet@ankle", "rate_hz": 32, "windows": [1, 2], "augmentations": "padding"}),
        ("parquet", {"datasets": ["daphnet@ankle", "daphnet@trunk"], "schemes": "cross_dataset@simulated"}),
    ],
)
def test_the_files_rebuild_every_window_of_every_fold_across_gaps(workdir, file_format, keys):
    (workdir / "mirror/daphnet").mkdir(parents=True)
    for number in range(3):
        rows = daphnet_rows(number, 30)
        rows[:70, -1] = rows[500:777, -1] = 0  # Not part of the experiment, so cleaning drops them.
        (workdir / f"mirror/daphnet/S0{number + 1}R01.txt").write_text(as_text(rows))
    keys |= {"workdir": workdir, "mirror": workdir / "mirror"}
    exported = fogbench.export("small", out=workdir / "out", file_format=file_format, **keys)
    windows = read(exported.folder / f"windows.{file_format}")
    signals = {name: read(exported.folder / name) for name in windows["file"].unique()}
    assert (windows["first_row"] != windows["start"] + 1).any()

    folds = fogbench.folds("small", **keys)
    for fold, (_, rows) in zip(folds, windows.groupby("fold_id"), strict=True):
        for role in ("train", "validation", "test"):
            own, expected = rows[rows["role"] == role], getattr(fold, role)
            assert own["label"].tolist() == expected.y.tolist()
            for row, window in zip(own.itertuples(), expected.X, strict=True):
                signal = signals[row.file]
                assert list(signal.columns[3:]) == fold.channels
                cut = signal.to_numpy(np.float32)[row.first_row - 1 : row.last_row]
                assert cut[:, 0].tolist() == list(range(row.start, row.stop))
                padding = (getattr(row, "pad_front", 0), getattr(row, "pad_back", 0))
                assert np.array_equal(np.pad(cut[:, 3:].T, [(0, 0), padding]), window)


def test_the_template_is_what_score_wants_also_for_single_samples_and_several_seeds(workdir, monkeypatch):
    skip_slow_outputs(monkeypatch)
    keys = {"seeds": [0, 1], "schemes": "holdout", "decide": "sample", "overlap": 0, "workdir": workdir}
    exported = fogbench.export("small", out=workdir / "out", **keys)
    template = read(exported.folder / "scores_template.csv")
    assert "label" not in template
    assert len(template) == 64 * exported.folds["test_windows"].sum()
    predictions = fogbench.score(template.assign(score=template["seed"]), "small", name="x", **keys).predictions
    assert len(predictions) == len(template)
    assert (predictions["predicted"] == predictions["seed"]).all()


def test_copies_of_training_windows_are_not_passed_off_as_windows(workdir):
    write_config(workdir, "augmentation", "thrice", steps=[{"operation": "rotation", "times": 3}])
    exported = fogbench.export("small", augmentations="thrice", out=workdir / "out", workdir=workdir)
    assert not read(exported.folder / "windows.csv").duplicated(["fold_id", "recording", "start"]).any()
    assert "are not here" in (exported.folder / "README.md").read_text()


def test_an_export_overwrites_only_an_export_and_only_when_asked(workdir):
    out = workdir / "out"
    out.mkdir()
    (out / "README.md").write_text("mine")
    with pytest.raises(fogbench.FogbenchError, match="is not from an export"):
        fogbench.export("small", out=out, replace=True, workdir=workdir)
    (out / "README.md").rename(out / "model.m")
    fogbench.export("small", out=out, workdir=workdir)
    before = contents(out)
    with pytest.raises(fogbench.FogbenchError, match="already holds an export"):
        fogbench.export("small", out=out, workdir=workdir)
    assert contents(out) == before
    fogbench.export("small", out=out, replace=True, file_format="parquet", workdir=workdir)
    assert not list(out.rglob("*.csv"))
    assert (out / "model.m").read_text() == "mine"
