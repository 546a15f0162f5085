"""Which MLflow store is in use. Nothing here imports MLflow."""

import os
import re
import sqlite3
from contextlib import suppress
from pathlib import Path
from urllib.parse import unquote, urlsplit

from fogbench import files
from fogbench.layout import Layout
from fogbench.tracking import local_store

_SECRET_VARIABLE = re.compile(r"MLFLOW_TRACKING_(PASSWORD|TOKEN)|.*_SECRET.*|DATABRICKS_TOKEN")
_SQLITE = "sqlite:///"


def quiet_environment() -> dict[str, str]:
    """This process's environment, with MLflow's telemetry and chatter off."""
    defaults = {
        # We retry whole imports, so single requests should fail fast.
        "MLFLOW_HTTP_REQUEST_MAX_RETRIES": "0",
        "MLFLOW_HTTP_REQUEST_TIMEOUT": "20",
        "MLFLOW_LOGGING_LEVEL": "ERROR",
        "MLFLOW_SUPPRESS_PRINTING_URL_TO_STDOUT": "true",
        "MLFLOW_ENABLE_ARTIFACTS_PROGRESS_BAR": "false",
    }
    return {**defaults, **os.environ, "MLFLOW_DISABLE_TELEMETRY": "true", "DO_NOT_TRACK": "true"}


def quieten_mlflow() -> None:
    """Switch off MLflow's telemetry and chatter in this process. Call it before importing MLflow."""
    os.environ.update(quiet_environment())


def chosen_uri() -> str | None:
    """The store that the user has chosen in place of the working folder's own."""
    return os.environ.get("MLFLOW_TRACKING_URI") or None


def uses_server() -> bool:
    """Whether MLFLOW_TRACKING_URI names a server over HTTP or HTTPS."""
    return (chosen_uri() or "").startswith("http")


def uses_own_store(layout: Layout) -> bool:
    """Whether runs go to the working folder's own database, rather than to one that others may share."""
    if layout.store.is_symlink():
        return False
    uri = chosen_uri()
    return uri is None or Path(uri.removeprefix(_SQLITE)).resolve() == layout.store.resolve()


def sqlite_uri(path: os.PathLike[str]) -> str:
    """The URI of a database file: absolute, unless a folder's name holds a ? or %, which SQLAlchemy misreads."""
    absolute = str(Path(path).absolute())
    return _SQLITE + (os.path.relpath(path) if re.search(r"[?%]", absolute) else absolute)


def without_logins(text: str) -> str:
    """`text` without the `user:password@` of any address in it."""
    return re.sub(r"://[^/\s]*@", "://", text)


def without_secrets(text: str) -> str:
    """`text` without logins, and with the secrets of the environment and the tracking address starred out."""
    secrets = [value for name, value in os.environ.items() if _SECRET_VARIABLE.fullmatch(name)]
    with suppress(ValueError):
        address = urlsplit(chosen_uri() or "")
        secrets += [address.password or "", unquote(address.password or ""), address.query]
    text = without_logins(text)
    for secret in filter(None, secrets):
        text = text.replace(secret, "***")
    return text


def store_holds(layout: Layout, study: str) -> bool:
    """Whether the last import is still whole in the local store. Another store is always asked again."""
    if chosen_uri() or not layout.tracked(study).exists():
        return False
    record = files.read_json(layout.tracked(study))
    try:
        has_runs = record["store"] == "local" and local_store.count_runs(layout, study) >= record["runs"]
        return has_runs and not local_store.has_moved(layout)
    except sqlite3.Error:
        return False
