"""Resolve a listed name, such as `group_kfold@3`, to its validated settings."""

import os
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from fogbench.errors import ConfigError
from fogbench.planning.catalog import Catalog, SpecT, validated
from fogbench.planning.overrides import flattened, parse, set_path
from fogbench.schema import channels
from fogbench.schema.components import Model
from fogbench.schema.dataset import Dataset
from fogbench.schema.study import base_name as base_name


def resolve(
    catalog: Catalog, kind: type[SpecT], listed: str, changes: dict[str, dict[str, Any]] | None = None
) -> SpecT:
    """The validated file, with its entry in `changes` and its variant applied."""
    group, own_changes = kind.__name__.lower(), (changes or {}).get(base_name(listed), {})
    content = changed_content(catalog, group, listed, dict(flattened(own_changes)))
    return validated(kind, content, described(catalog, group, listed, own_changes))


def changed_content(catalog: Catalog, group: str, listed: str, changes: dict[str, Any]) -> dict[str, Any]:
    """The file's content with values set at these dotted paths, and then its variant."""
    name, marked, variant = listed.partition("@")
    content = catalog.content(group, name)
    for path, value in changes.items():
        set_path(content, path, list(value) if isinstance(value, list) else value)
    if marked:
        if not content.get("variant"):
            raise ConfigError(f"The {group} {name} has no variants; write '{name}', not '{listed}'.")
        set_path(content, content["variant"], parse(f"variant={variant}")[1])
    return content


def described(catalog: Catalog, group: str, listed: str, changes: dict[str, Any]) -> str:
    """How an error message names a changed file."""
    changed = f" with the changes to {listed}" if changes or "@" in listed else ""
    return f"{catalog.origin(group, base_name(listed))}{changed}"


def installed_models(catalog: Catalog) -> Iterator[Model]:
    """Every model whose file is valid."""
    with suppress(ConfigError):
        catalog.load(("model", name) for name in catalog.files("model"))
    for name in catalog.files("model"):
        with suppress(ConfigError):
            yield resolve(catalog, Model, name)


def resolve_dataset(
    catalog: Catalog, listed: str, changes: dict[str, dict[str, Any]] | None = None
) -> tuple[Dataset, list[str]]:
    """The dataset, and the channels that `name@ankle+trunk` selects."""
    name, marked, sensors = listed.partition("@")
    dataset = resolve(catalog, Dataset, name, changes)
    if dataset.path:
        project = catalog.file("dataset", name).parents[2]
        folder = project / Path(os.path.expandvars(dataset.path)).expanduser()
        dataset = dataset.model_copy(update={"path": str(folder)})
    try:
        return dataset, channels.select(dataset.channel_names, sensors.split("+") if marked else None, None)
    except ConfigError as error:
        raise ConfigError(f"{listed}: {error}") from None
