"""Which MLflow store is in use. Nothing here imports MLflow."""

import os
import re
import sqlite3
from contextlib import closing, suppress
from urllib.parse import unquote, urlsplit

from fogbench import files
from fogbench.layout import Layout

_SECRET_VARIABLE = re.compile(r"MLFLOW_TRACKING_(PASSWORD|TOKEN)|.*_SECRET.*|DATABRICKS_TOKEN")


def quieten_mlflow() -> None:
    """Call before importing MLflow. We retry whole imports, so single requests should fail fast."""
    os.environ.update(MLFLOW_DISABLE_TELEMETRY="true", DO_NOT_TRACK="true")
    defaults = {
        "MLFLOW_HTTP_REQUEST_MAX_RETRIES": "0",
        "MLFLOW_HTTP_REQUEST_TIMEOUT": "20",
        "MLFLOW_LOGGING_LEVEL": "ERROR",
        "MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT": "true",
        "MLFLOW_ENABLE_ARTIFACTS_PROGRESS_BAR": "false",
    }
    os.environ.update(defaults | os.environ)


def chosen_uri() -> str | None:
    return os.environ.get("MLFLOW_TRACKING_URI") or None


def sqlite_uri(path: os.PathLike[str]) -> str:
    """Relative to the current folder, since SQLAlchemy would read a ? or % in that folder's name as syntax."""
    return f"sqlite:///{os.path.relpath(path)}"


def without_secrets(text: str) -> str:
    secrets = [value for name, value in os.environ.items() if _SECRET_VARIABLE.fullmatch(name)]
    with suppress(ValueError):
        address = urlsplit(chosen_uri() or "")
        secrets += [address.password or "", unquote(address.password or ""), address.query]
    text = re.sub(r"://[^/\s]*@", "://", text)
    for secret in filter(None, secrets):
        text = text.replace(secret, "***")
    return text


def store_holds(layout: Layout, study: str) -> bool:
    """Whether the last import is still in the local store. Another store is always asked again."""
    if chosen_uri() or not layout.tracked(study).exists():
        return False
    record = files.read_json(layout.tracked(study))
    query = (
        "SELECT count(*) FROM runs JOIN experiments USING (experiment_id) "
        "WHERE experiments.name = ? AND runs.lifecycle_stage = 'active' AND experiments.lifecycle_stage = 'active'"
    )
    try:
        with closing(sqlite3.connect(f"{layout.store.resolve().as_uri()}?mode=ro", uri=True)) as store:
            return record["store"] == "local" and store.execute(query, [study]).fetchone()[0] >= record["runs"]
    except sqlite3.Error:
        return False
