"""What tells a study's cells apart, and run names that begin with it. A cell is given as its MLflow params."""

from collections.abc import Iterable, Mapping, Sequence

from fogbench.schema.plan import window_name

Params = Mapping[str, str]

_COLUMNS = ["model", "dataset", "window_s", "scheme", "augmentation", "seed", "budget"]
# With a fold's name in front, it must fit the 250 characters that a database other than SQLite allows.
_LONGEST_NAME = 160
# Values that a name leaves out, unless another cell has a different one.
_USUAL = {"augmentation": "none", "seed": "0"}


def differences(cells: Sequence[Params]) -> list[str]:
    """The cell columns that vary, then the settings that vary among cells whose columns are all the same."""
    lookalikes: dict[tuple[str | None, ...], list[Params]] = {}
    for cell in cells:
        lookalikes.setdefault(tuple(map(cell.get, _COLUMNS)), []).append(cell)
    settings = {name for group in lookalikes.values() for name in _varying(group, set().union(*group))}
    return _varying(cells, _COLUMNS) + sorted(settings)


def _varying(cells: Sequence[Params], names: Iterable[str]) -> list[str]:
    return [name for name in names if len({cell.get(name) for cell in cells}) > 1]


def run_name(cell: Params, differing: Sequence[str]) -> str:
    """Such as `lstm · 2 s · daphnet · loso`, where models and windows differ. MLflow cuts off the end."""
    shared = [name for name in _COLUMNS if name not in (*differing, "budget") and cell[name] != _USUAL.get(name)]
    parts = [_in_words(name, cell[name]) for name in [*differing, *shared] if name in cell]
    return " · ".join(parts)[:_LONGEST_NAME]


def _in_words(name: str, value: str) -> str:
    if name == "window_s":
        return window_name(float(value))
    if name in ("model", "dataset", "scheme", "augmentation"):
        return value
    return f"{name.rpartition('.')[2]} {value}"
