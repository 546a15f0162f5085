"""Several working folders and one store. A real server, live and through an outage, is in running/test_faults.py."""

import shutil
import sqlite3
import time
from collections import Counter
from pathlib import Path

import pytest
from tracked import (
    all_runs,
    client_of,
    copy_of,
    import_folder,
    refit,
    released_folder,
    snapshot,
    without_pictures,
)

from fogbench import files
from fogbench.errors import FogbenchError
from fogbench.layout import Layout
from fogbench.tracking.ownership import mark_folder
from fogbench.tracking.store import sqlite_uri


@pytest.fixture
def ada(tmp_path, monkeypatch):
    without_pictures(monkeypatch)
    return released_folder(tmp_path / "ada")


@pytest.fixture
def released_store(ada, tmp_path, monkeypatch):
    """A shared store with the unmarked runs that fogbench 0.1 made of the folder."""
    path = shutil.move(ada / "results/mlflow.db", tmp_path / "shared.db")
    with sqlite3.connect(path) as store:
        store.execute("UPDATE experiments SET artifact_location = ?", [(tmp_path / "artifacts").as_uri()])
        store.execute("UPDATE runs SET artifact_uri = ? || run_uuid", [f"{(tmp_path / 'artifacts').as_uri()}/"])
    monkeypatch.setenv("MLFLOW_TRACKING_URI", sqlite_uri(path))
    return sqlite_uri(path)


@pytest.fixture
def store(released_store, tmp_path):
    """A shared store without the study."""
    client_of(released_store).rename_experiment("1", "another study")
    return released_store


def runs_by_folder(store):
    return sorted(Counter(run.data.tags.get("fogbench.folder") for run in all_runs(store)).values())


def is_untouched(earlier, store):
    return earlier.items() <= snapshot(store).items()


@pytest.mark.parametrize("code", [None, "other"])
def test_two_users_of_one_study_each_keep_and_replace_their_own_runs(ada, store, code):
    ben = copy_of(ada, "ben")
    refit(ben, later_s=60, code=code)
    import_folder(ada)
    adas = snapshot(store)
    assert import_folder(ben) == 9
    refit(ben, later_s=120, code="newer")
    import_folder(ben)
    assert is_untouched(adas, store)
    assert runs_by_folder(store) == [9, 9]
    both = snapshot(store)
    import_folder(ada)
    assert snapshot(store) == both


def test_a_copy_adds_nothing_until_it_trains_and_a_renamed_folder_keeps_its_runs(ada, store):
    import_folder(ada)
    adas = snapshot(store)
    copy = copy_of(ada, "copy")
    assert import_folder(copy) == 0
    assert snapshot(store) == adas
    refit(copy, later_s=60, code="new")
    import_folder(copy)
    assert is_untouched(adas, store)

    renamed = ada.rename(ada.with_name("renamed"))
    refit(renamed, later_s=120, code="newer")
    import_folder(renamed)
    assert runs_by_folder(store) == [9, 9]
    assert not set(adas) & {run.info.run_id for run in all_runs(store)}


def test_unmarked_runs_are_neither_doubled_nor_touched_by_a_copy_of_their_folder(ada, released_store):
    released = snapshot(released_store)
    assert import_folder(ada) == 1
    refit(ada, later_s=60, code="new")
    assert import_folder(ada) == 9
    assert is_untouched(released, released_store)
    assert client_of(released_store).get_experiment("1").tags["mlflow.note.content"] == "A small study."


def test_unmarked_runs_are_replaced_by_the_folder_that_trained_them(ada, released_store, tmp_path):
    # Unpacking made a copy. Fits that end now were trained here.
    for path in ada.glob("results/_cells/*/folds/*/fit.json"):
        files.write_json(path, files.read_json(path) | {"finished": time.time()})
    released = snapshot(released_store)
    mark_folder(Layout(ada))
    refit(ada, later_s=60, code="new")
    import_folder(ada)
    assert runs_by_folder(released_store) == [9]
    assert {snapshot(released_store)[run_id]["info"]["lifecycle_stage"] for run_id in released} == {"deleted"}


def test_a_deleted_experiment_is_not_restored_while_it_holds_runs_of_others(ada, released_store):
    client_of(released_store).delete_experiment("1")
    deleted = snapshot(released_store)
    with pytest.raises(FogbenchError, match="holds runs of others; restore it with `mlflow experiments restore -x 1`"):
        import_folder(ada)
    assert snapshot(released_store) == deleted


def test_a_store_elsewhere_gets_whole_models_but_no_path_of_the_folder(ada, released_store, tmp_path):
    refit(ada, later_s=60)
    import_folder(ada)
    stored = tmp_path / "artifacts"
    uploaded, trained = (sorted(map(Path.read_bytes, each.rglob("booster.txt"))) for each in (stored, ada))
    assert (len(uploaded), uploaded) == (3, trained)
    for path in filter(Path.is_file, [*stored.rglob("*"), tmp_path / "shared.db"]):
        assert str(ada).encode() not in path.read_bytes()
