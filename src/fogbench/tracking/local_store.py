"""The working folder's own MLflow database, through SQLite alone.

Importing MLflow takes seconds, and its client cannot change where artifacts lie.
"""

import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager

from fogbench.layout import Layout

# Every column in which MLflow keeps the absolute address of artifacts.
_ADDRESS_COLUMNS = [
    ("experiments", "artifact_location"),
    ("runs", "artifact_uri"),
    ("logged_models", "artifact_location"),
    ("model_versions", "source"),
    ("model_versions", "storage_location"),
]


@contextmanager
def _opened(layout: Layout, mode: str = "ro") -> Iterator[sqlite3.Connection]:
    """One transaction on a database that exists already."""
    with closing(sqlite3.connect(f"{layout.store.resolve().as_uri()}?mode={mode}", uri=True)) as store, store:
        yield store


def artifact_root(layout: Layout) -> str:
    """The file URI of the folder in which the local store keeps artifacts."""
    return layout.artifacts.resolve().as_uri()


def experiment_ids(layout: Layout) -> dict[str, str]:
    """By name, oldest first, the experiments that are not deleted and have a run."""
    query = """
        SELECT name, experiment_id FROM experiments
        WHERE lifecycle_stage = 'active' AND experiment_id IN (SELECT experiment_id FROM runs)
        ORDER BY experiment_id"""
    with _opened(layout) as store:
        return {name: str(number) for name, number in store.execute(query)}


def count_runs(layout: Layout, study: str) -> int:
    """How many runs the study's experiment has in the local store, without the deleted ones."""
    query = """
        SELECT count(*) FROM runs JOIN experiments USING (experiment_id)
        WHERE experiments.name = ? AND runs.lifecycle_stage = 'active' AND experiments.lifecycle_stage = 'active'"""
    with _opened(layout) as store:
        return store.execute(query, [study]).fetchone()[0]


def cell_params(layout: Layout, experiment_id: str) -> list[dict[str, str]]:
    """The params of each cell's run."""
    query = """
        SELECT run_uuid, params.key, params.value FROM runs JOIN tags USING (run_uuid) JOIN params USING (run_uuid)
        WHERE experiment_id = ? AND lifecycle_stage = 'active' AND tags.key = 'fogbench.kind' AND tags.value = 'cell'"""
    by_run: dict[str, dict[str, str]] = {}
    with _opened(layout) as store:
        for run_id, name, value in store.execute(query, [experiment_id]):
            by_run.setdefault(run_id, {})[name] = value
    return list(by_run.values())


def add_experiment_tag(layout: Layout, experiment_id: str, name: str, value: str) -> None:
    """Give an experiment a tag. One that is there already keeps its value, and then nothing is written."""
    lookup = "SELECT 1 FROM experiment_tags WHERE key = ? AND experiment_id = ?"
    insertion = "INSERT INTO experiment_tags (key, experiment_id, value) VALUES (?, ?, ?)"
    with _opened(layout, "rw") as store:
        if not store.execute(lookup, [name, experiment_id]).fetchone():
            store.execute(insertion, [name, experiment_id, value])


def has_moved(layout: Layout) -> bool:
    """Whether the store looks for artifacts where the working folder was before a move or a copy."""
    return bool(_former_roots(layout))


def point_artifacts_here(layout: Layout) -> None:
    """Rewrite the store's artifact addresses after a move or a copy of the working folder.

    Artifacts then open, and no new one is written into the former folder.
    """
    here = f"{artifact_root(layout)}/"
    for former in _former_roots(layout):
        with _opened(layout, "rw") as store:
            for table, column in _ADDRESS_COLUMNS:
                store.execute(
                    f"UPDATE {table} SET {column} = :here || substr({column}, length(:former) + 1) "
                    f"WHERE substr({column}, 1, length(:former)) = :former",
                    {"here": here, "former": former},
                )


def _former_roots(layout: Layout) -> set[str]:
    if layout.store.is_symlink():
        return set()  # The database lies elsewhere, and other folders may keep their artifacts in it.
    with _opened(layout) as store:
        locations = [location for (location,) in store.execute("SELECT artifact_location FROM experiments")]
    folder = f"/{layout.artifacts.name}/"
    roots = {location.rpartition(folder)[0] + folder for location in locations if folder in location}
    return roots - {f"{artifact_root(layout)}/"}
