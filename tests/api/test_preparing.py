import pytest
from helpers import as_text, daphnet_rows, write_small_study

import fogbench
from fogbench.layout import Layout
from fogbench.planning.planner import make_plan
from fogbench.processes import locked
from fogbench.results.jobs import Work, is_current
from fogbench.stages import clean


@pytest.fixture
def lab(tmp_path, monkeypatch):
    """Returns a function that gives the first fold's test labels, and how often the data has been cleaned."""
    (tmp_path / "mirror/daphnet").mkdir(parents=True)
    for number in (1, 2):
        (tmp_path / f"mirror/daphnet/S0{number}R01.txt").write_text(as_text(daphnet_rows(number, 30)))
    write_small_study(tmp_path, datasets=["daphnet"])
    (tmp_path / "results").mkdir()
    cleanings, run = [], clean.run
    monkeypatch.setattr(clean, "run", lambda job: cleanings.append(run(job)))

    def labels_and_cleanings():
        return list(fogbench.folds("small", workdir=tmp_path, mirror=tmp_path / "mirror")[0].test.y), len(cleanings)

    return labels_and_cleanings


def test_data_is_cleaned_once_for_calls_and_runs_until_it_changes(lab, tmp_path):
    labels, _ = lab()
    assert lab() == (labels, 1)
    plan = make_plan("small", [], tmp_path, tmp_path / "mirror")
    assert all(is_current(plan, Layout(tmp_path), Work(stage, *plan.data)) for stage in ("download", "clean"))

    kept = Layout(tmp_path).manifest(*plan.data).read_bytes()
    (tmp_path / "mirror/daphnet/S01R01.txt").write_text(as_text(daphnet_rows(3, 40)))
    changed_labels, cleanings = lab()
    assert (len(changed_labels) > len(labels), cleanings) == (True, 2)
    assert Layout(tmp_path).manifest(*plan.data).read_bytes() == kept


def test_nothing_is_left_in_the_way_of_a_run(lab, tmp_path):
    with locked(Layout(tmp_path).lock("run")):
        lab()
    assert [path.name for path in (tmp_path / "results").iterdir()] == ["_locks"]
