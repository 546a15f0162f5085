"""What `load`, `inspect` and `predict` are pointed at: a dataset by its name, or one file with its settings."""

import os
import sys
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, redirect_stdout
from pathlib import Path
from typing import Any, TypeAlias

import pandas as pd

from fogbench.api.arguments import PathLike, as_path, chosen_mirror
from fogbench.datasets.scratch import clean_into
from fogbench.datasets.single_file import GUESS_ALL, Input
from fogbench.errors import ConfigError, DataError
from fogbench.planning.catalog import Catalog, validated
from fogbench.planning.components import base_name, resolve_dataset
from fogbench.planning.overrides import flattened, parse, set_path
from fogbench.schema.dataset import DEFAULT_READER, Dataset

Target: TypeAlias = PathLike | pd.DataFrame


def open_catalog(workdir: PathLike | None) -> Catalog:
    """The config files, with the modules beside them importable."""
    catalog = Catalog(as_path(workdir))
    catalog.use_plugins()
    return catalog


def changed_keys(overrides: Sequence[str], keys: Mapping[str, Any]) -> dict[str, Any]:
    """`key=value` texts and keyword arguments as one mapping of dotted keys."""
    return dict(flattened({key: value for key, value, _ in map(parse, overrides)} | dict(keys)))


def as_file(target: Target, catalog: Catalog) -> Input | None:
    """The file or DataFrame; None if `target` is a dataset's name, which wins over a file of that name."""
    if isinstance(target, str) and base_name(target) in catalog.files("dataset"):
        return None
    source = as_input(target)
    if isinstance(source, Path) and source.is_dir():
        raise DataError(source, f"is a folder. Make it a dataset with: fogbench add NAME {source}")
    is_name = isinstance(target, str) and not any(mark in target for mark in "./\\") and not Path(target).exists()
    return None if is_name else source


def as_input(recording: Target) -> Input:
    """A DataFrame as it is, or a path as a Path. Raises ConfigError for anything else."""
    if isinstance(recording, pd.DataFrame):
        return recording
    if not isinstance(recording, str | os.PathLike):
        raise ConfigError(f"A recording is a path or a DataFrame, not {type(recording).__name__}.")
    return as_path(recording)


def file_layout(catalog: Catalog, layout: str | None, changes: Mapping[str, Any]) -> Dataset:
    """How to read one file: as the dataset `layout` does or else by guesses, with some keys changed."""
    if layout:
        dataset, _ = resolve_dataset(catalog, layout, {base_name(layout): dict(changes)})
        if dataset.reader != DEFAULT_READER:
            raise ConfigError(f"The files of {layout} cannot be read one by one.")
        return dataset
    content = GUESS_ALL.identity()
    if any(key.startswith("channels") for key in changes):
        content |= {"sensor": None, "time": None if any(key.startswith("time") for key in changes) else "auto"}
    if "time.column" in changes:
        content["time"] = {"unit": "auto"}
    return with_changes(content, changes)


def with_changes(content: dict[str, Any], changes: Mapping[str, Any]) -> Dataset:
    """The dataset that `content` describes once these dotted keys are set in it."""
    for key, value in changes.items():
        set_path(content, key, value)
    return validated(Dataset, content, "The settings")


@contextmanager
def cleaned_dataset(
    listed: str, changes: Mapping[str, Any], catalog: Catalog, workdir: PathLike | None, mirror: PathLike | None
) -> Iterator[tuple[Dataset, list[str], Path]]:
    """Yield the dataset, the channels that `name@site` selects, and its manifest in a scratch folder."""
    name = base_name(listed)
    own = {key.removeprefix(f"dataset.{name}."): value for key, value in changes.items()}
    dataset, channels = resolve_dataset(catalog, listed, {name: own})
    with tempfile.TemporaryDirectory() as scratch:
        with redirect_stdout(sys.stderr):  # Keeps a download's progress bar out of what a command prints.
            manifest = clean_into(Path(scratch), name, dataset, as_path(workdir), chosen_mirror(mirror))
        yield dataset, channels, manifest


def refuse_for_dataset(name: object, **for_files: object) -> None:
    """Refuse arguments that only one file can take."""
    if given := [key for key, value in for_files.items() if value]:
        raise ConfigError(f"`{given[0]}` is for one file. The dataset {name} has its own in its YAML file.")
