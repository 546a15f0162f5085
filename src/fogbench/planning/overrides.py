"""Read a study with the `key=value` arguments applied."""

import json
import os
import re
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import Quote, QuotedString
from hydra.errors import HydraException

from fogbench.errors import ConfigError, unknown
from fogbench.planning.catalog import Catalog, validated
from fogbench.schema.study import GRID_KEYS, GROUPS, Grid, Presentation


def parse(argument: str) -> tuple[str, Any, bool]:
    """Key, value, and whether a leading + allows a new key."""
    try:
        override = OverridesParser.create().parse_override(argument)
        value = override.value()
        if override.is_discrete_sweep():
            value = list(override.sweep_iterator())
    except HydraException:
        raise ConfigError(f"Cannot read '{argument}'. Write key=value, and a list as 'models=[a,b]'.") from None
    if override.is_delete():
        raise ConfigError(f"Cannot read '{argument}'. To unset a key, write key=null.")
    return override.key_or_group, value, override.is_add() or override.is_force_add()


def as_arguments(keys: Mapping[str, Any]) -> list[str]:
    """Keyword arguments as `key=value` texts that parse to the same values. A nested dict gives dotted keys."""
    return [f"{key}={_as_text(value)}" for key, value in flattened(dict(keys))]


def _as_text(value: Any) -> str:
    value = value.tolist() if hasattr(value, "tolist") else value  # NumPy's arrays and numbers.
    if isinstance(value, dict):
        return "{" + ",".join(f"{key}:{_as_text(each)}" for key, each in value.items()) + "}"
    if isinstance(value, list | tuple | range):
        return f"[{','.join(map(_as_text, value))}]"
    if value is None or isinstance(value, bool | int | float):
        return json.dumps(value)
    if not isinstance(value, str | os.PathLike):
        raise ConfigError(f"A study's keys take text, numbers, lists and dicts, not {value!r}.")
    text = str(value)
    is_plain = re.fullmatch(r"[A-Za-z][\w@+.-]*", text, re.ASCII) and parse(f"key={text}")[1] == text
    return text if is_plain else QuotedString(text, Quote.single).with_quotes()


def flattened(changes: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    for key, value in changes.items():
        if isinstance(value, dict) and value:
            yield from flattened(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value


def set_path(content: dict[str, Any], path: str, value: Any) -> None:
    *parents, last = path.split(".")
    node: Any = content
    try:
        for part in parents:
            if isinstance(node, dict) and node.get(part) is None:
                node[part] = {}
            node = node[int(part) if isinstance(node, list) else part]
        node[int(last) if isinstance(node, list) else last] = value
    except (ValueError, IndexError, TypeError):
        raise ConfigError(f"There is no setting {path}.") from None


def read_study(
    catalog: Catalog, content: dict[str, Any], origin: object, arguments: Sequence[str]
) -> tuple[Presentation, list[Grid]]:
    shown = {key: content.pop(key) for key in Presentation.model_fields if key in content}
    listed = content.pop("parts", None) or [{}]
    parts = [_merged(content, part) for part in listed]
    for part in parts:
        validated(Grid, part, origin)
    for argument in arguments:
        key, value, may_add = parse(argument)
        if key in Presentation.model_fields:
            shown[key] = value
        elif key in GRID_KEYS:
            parts = _narrowed(parts, key, value if isinstance(value, list) else [value], argument)
        else:
            change = _component_change(catalog, key, value, may_add) if "." in key or key in GROUPS else {key: value}
            parts = [_merged(part, change) for part in parts]
    origin_name = "The command line" if arguments else origin
    return validated(Presentation, shown, origin_name), [validated(Grid, part, origin_name) for part in parts]


def _merged(base: dict[str, Any], changes: dict[str, Any]) -> dict[str, Any]:
    merged = base | changes
    for group in GROUPS:
        if isinstance(base.get(group), dict) and isinstance(changes.get(group), dict):
            merged[group] = {
                name: dict([*flattened(base[group].get(name, {})), *flattened(changes[group].get(name, {}))])
                for name in base[group] | changes[group]
            }
    return merged


def _narrowed(parts: list[dict[str, Any]], key: str, values: list[Any], argument: str) -> list[dict[str, Any]]:
    """In a study of several parts, a value goes to the parts that list it, or to all if none does."""
    if not values:
        raise ConfigError(f"'{argument}' leaves nothing to run.")
    listed = [getattr(Grid.model_validate(part), key) for part in parts]
    narrowed = [
        part | {key: [value for value in values if value in own or not any(value in other for other in listed)]}
        for part, own in zip(parts, listed, strict=True)
    ]
    narrowed = [part for part in narrowed if part[key]]
    for part in narrowed:
        validated(Grid, part, f"'{argument}'")
    return narrowed


def _component_change(catalog: Catalog, key: str, value: Any, may_add: bool) -> dict[str, Any]:
    group, name, path = [*key.split(".", 2), "", ""][:3]
    if group not in GROUPS:
        raise unknown("key", key, Grid.model_fields)
    if not path:
        raise ConfigError(f"Write '{group}s=[NAME]' to choose {group}s, or {group}.NAME.KEY=VALUE to change one.")
    params = catalog.content(group, name).get("params", {})
    if path.startswith("params.") and path.split(".")[1] not in params and not may_add:
        error = unknown("key", key, [f"{group}.{name}.params.{param}" for param in params])
        raise ConfigError(f"{error} To add a parameter, write +{key}=VALUE.")
    return {group: {name: {path: value}}}
