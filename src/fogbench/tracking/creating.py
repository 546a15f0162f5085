"""A new local store. MLflow builds one by replaying all its migrations, so an empty store is built once and copied."""

import shutil
from contextlib import suppress
from importlib.metadata import version
from pathlib import Path

from fogbench import files
from fogbench.layout import Layout
from fogbench.tracking.store import quieten_mlflow, sqlite_uri

# Any store that was made elsewhere has its artifacts pointed at its own folder before it is used.
_NO_FOLDER = f"file:///nowhere/{Layout().artifacts.name}"


def create_local_store(layout: Layout) -> None:
    """Give the working folder an empty store, unless it has one."""
    if layout.store.exists() and layout.store.stat().st_size:
        return
    if empty := cached_empty_store():
        with files.atomic(layout.store) as scratch:
            shutil.copyfile(empty, scratch)
    else:
        _build(layout.store)


def cached_empty_store() -> Path | None:
    """An empty store of the installed MLflow, built if need be. None if the cache cannot be written."""
    path = files.cache_folder() / f"mlflow-{version('mlflow')}.db"
    with suppress(Exception):  # What fails here for a good reason fails again in the working folder.
        if not path.exists():
            _build(path)
        return path
    return None


def _build(path: Path) -> None:
    """The store gets its tables under another name, since a migration cut short cannot be finished."""
    quieten_mlflow()
    from mlflow.store.tracking.sqlalchemy_store import SqlAlchemyStore

    with files.atomic(path) as scratch:
        scratch.touch()  # MLflow would retry for minutes on a folder that cannot be written.
        SqlAlchemyStore(sqlite_uri(scratch), _NO_FOLDER).engine.dispose()
