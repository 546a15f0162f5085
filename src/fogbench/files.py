"""Files that appear atomically and carry a format version."""

from __future__ import annotations

import hashlib
import json
import os
import shutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from fogbench.errors import DataError

if TYPE_CHECKING:
    import pandas as pd
    import pyarrow as pa

FORMAT_VERSION = 1
_PARQUET_KEY = b"fogbench"


def remove(path: Path) -> None:
    """Delete a file or a whole folder, if it exists. A link is deleted, not what it points to."""
    if path.is_dir() and not path.is_symlink():
        shutil.rmtree(path)
    else:
        path.unlink(missing_ok=True)


@contextmanager
def atomic(path: Path) -> Iterator[Path]:
    """Yield a scratch path, for a file or a folder, that becomes `path` once it is whole."""
    path.parent.mkdir(parents=True, exist_ok=True)
    scratch = path.with_name(f".partial-{os.getpid()}-{path.name}")
    remove(scratch)
    try:
        yield scratch
        if scratch.is_dir():
            remove(path)
        else:
            with scratch.open("rb") as written:
                os.fsync(written.fileno())
        scratch.replace(path)
    except OSError as error:
        error.filename = error.filename or str(path)
        raise
    finally:
        remove(scratch)


def cache_folder() -> Path:
    """Where this user's runs keep what only saves time. It may be missing or read-only, and can be deleted."""
    return Path(os.environ.get("XDG_CACHE_HOME") or os.path.expanduser("~/.cache"), "fogbench")  # noqa: PTH111


def checksum(path: Path) -> str:
    """The SHA-256 of the file's bytes, in hexadecimal."""
    with path.open("rb") as stream:
        return hashlib.file_digest(stream, "sha256").hexdigest()


def write_text(path: Path, text: str) -> None:
    """Write UTF-8 atomically, creating the folders above `path`."""
    with atomic(path) as scratch:
        scratch.write_text(text, encoding="utf-8")


def write_json(path: Path, content: dict[str, Any], indent: int | None = 1) -> None:
    """Write `content` atomically, with the format version added. An `indent` of None gives a single line."""
    separators = (",", ":") if indent is None else None
    text = json.dumps({"format_version": FORMAT_VERSION, **content}, indent=indent, separators=separators)
    write_text(path, text + "\n")


def read_json(path: Path) -> dict[str, Any]:
    """What `write_json` was given. Raises DataError for a file that is damaged, foreign or of a newer format."""
    try:
        content = json.loads(path.read_text(encoding="utf-8"))
    except ValueError as error:
        raise DataError(path, f"not valid JSON ({error})") from None
    _check_version(path, content.pop("format_version", None) if isinstance(content, dict) else None)
    return content


def write_parquet(path: Path, frame: pd.DataFrame, **metadata: Any) -> None:
    """Write `frame` atomically, without its index. The format version and `metadata` go into the file's schema."""
    import pyarrow as pa
    import pyarrow.parquet as pq

    table = pa.Table.from_pandas(frame, preserve_index=False, nthreads=1)
    stamp = json.dumps({"format_version": FORMAT_VERSION, **metadata})
    table = table.replace_schema_metadata({_PARQUET_KEY: stamp})
    # Files are read whole, so statistics only cost time, as do dictionaries of floats. LZ4 reads faster than Snappy.
    repetitive = [field.name for field in table.schema if not pa.types.is_floating(field.type)]
    with atomic(path) as scratch, scratch.open("wb") as target:
        pq.write_table(table, target, use_dictionary=repetitive, compression="lz4", write_statistics=False)


@contextmanager
def parquet_in_parts(path: Path, schema: pa.Schema) -> Iterator[Callable[[pd.DataFrame], None]]:
    """Yield a function that appends rows, for tables too large to hold at once."""
    import pyarrow as pa
    import pyarrow.parquet as pq

    schema = schema.with_metadata({_PARQUET_KEY: json.dumps({"format_version": FORMAT_VERSION})})
    with atomic(path) as scratch, scratch.open("wb") as target, pq.ParquetWriter(target, schema) as writer:
        yield lambda rows: writer.write_table(pa.Table.from_pandas(rows, schema, preserve_index=False))


def read_parquet(path: Path, columns: list[str] | None = None) -> pd.DataFrame:
    """The table that `write_parquet` wrote, or only its `columns`. Raises DataError as `read_json` does."""
    import pyarrow as pa
    import pyarrow.parquet as pq

    try:
        with path.open("rb") as source:
            table = pq.ParquetFile(source).read(columns)
    except pa.ArrowInvalid as error:
        raise DataError(path, f"damaged ({error}); delete it and run again") from None
    stamp = json.loads((table.schema.metadata or {}).get(_PARQUET_KEY, b"{}"))
    _check_version(path, stamp.get("format_version"))
    return table.to_pandas(use_threads=False)


def _check_version(path: Path, version: object) -> None:
    if not isinstance(version, int):
        raise DataError(path, "has no format version, so fogbench did not write it")
    if version > FORMAT_VERSION:
        raise DataError(path, f"has format {version}; this fogbench reads up to {FORMAT_VERSION}. Upgrade it.")
