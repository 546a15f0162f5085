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


def base_name(listed: str) -> str:
    return listed.partition("@")[0]


def resolve(
    catalog: Catalog, kind: type[SpecT], listed: str, changes: dict[str, dict[str, Any]] | None = None
) -> SpecT:
    group = kind.__name__.lower()
    name, marked, variant = listed.partition("@")
    content = catalog.content(group, name)
    own_changes = (changes or {}).get(name, {})
    for path, value in flattened(own_changes):
        set_path(content, path, value)
    if marked:
        if not content.get("variant"):
            raise ConfigError(f"The {group} {name} has no variants; write '{name}', not '{listed}'.")
        set_path(content, content["variant"], parse(f"variant={variant}")[1])
    changed = f" with the changes to {listed}" if own_changes or marked else ""
    return validated(kind, content, f"{catalog.origin(group, name)}{changed}")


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
