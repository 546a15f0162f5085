"""A cell's settings as MLflow params."""

import re
from collections.abc import Mapping
from typing import Any

from fogbench.schema.plan import CELL_COLUMNS, Cell, Plan
from fogbench.schema.sweeps import short_key

LONGEST_VALUE = 4000
_TAKEN_NAMES = {*CELL_COLUMNS, "rate_hz", "step_s", "precision", "fold"}


def cell_params(plan: Plan, cell: Cell) -> dict[str, str]:
    """The cell's columns, its settings and its values of a sweep."""
    # A tuned cell has only the settings that all its candidates share.
    first, *others = (_settings(plan, each) for each in [plan.cells[key] for key in cell.candidates] or [cell])
    shared = {name: value for name, value in first.items() if all(other.get(name) == value for other in others)}
    return _as_params(cell.columns | shared) | swept_params(cell.swept)


def swept_params(values: Mapping[str, Any]) -> dict[str, str]:
    """Each value under its whole key, such as `model.lightgbm.params.num_leaves`, and under its short name."""
    return _as_params({name: value for key, value in values.items() for name in (key, _short_name(key, list(values)))})


def swept_names(params: Mapping[str, str]) -> list[str]:
    """The short names of those of a cell's params that a sweep has set."""
    keys = [name for name in params if name.startswith(("model.", "scheme.", "augmentation."))]
    return [_short_name(key, keys) for key in keys]


def _short_name(key: str, among: list[str]) -> str:
    name = short_key(key, among)
    return key if name in _TAKEN_NAMES else name


def _settings(plan: Plan, cell: Cell) -> dict[str, Any]:
    model, cut = cell.detector, plan.cut_of(cell)
    rate_hz = plan.rate_of(cut)
    groups = {
        "params": model.params,
        "training": model.training.model_dump(exclude_defaults=True) if model.training else {},
        "limits": cell.limits.model_dump(exclude_none=True),
    }
    grouped = {f"{group}.{name}": value for group, values in groups.items() for name, value in values.items()}
    rules = model.model_dump(include={"balance", "threshold"}, exclude_defaults=True)
    return {"rate_hz": rate_hz, "step_s": cut.step / rate_hz, "precision": cell.precision, **rules, **grouped}


def _as_params(values: Mapping[str, Any]) -> dict[str, str]:
    """MLflow takes only text, and few signs in a name."""
    return {re.sub(r"[^\w.\- ]", "_", name): str(value)[:LONGEST_VALUE] for name, value in values.items()}
