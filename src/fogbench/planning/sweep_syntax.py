"""Hydra's sweeps: `7,31,127`, `choice(a,b)` and `range(1,4)`."""

from collections.abc import Iterable
from itertools import islice
from typing import Any

from hydra.core.override_parser.overrides_parser import OverridesParser
from hydra.core.override_parser.types import ChoiceSweep, Override, QuotedString, RangeSweep, ValueType
from hydra.errors import HydraException

from fogbench.errors import ConfigError

MOST_SETTINGS = 1000
# A step of 0.1 gives 0.3, not 0.30000000000000004.
_DIGITS = 12


class Sweep(list[Any]):
    """The values to try for one key. Where nothing can be swept, as in `windows=1,2`, it serves as a list."""

    def __init__(self, values: Iterable[Any], bare: bool = False) -> None:
        super().__init__(values)
        # Written with commas alone, which can also mean a list.
        self.bare = bare


def value_of(override: Override) -> Any:
    """A Sweep, or the one value that was given."""
    given = override.value()
    if isinstance(given, ChoiceSweep):
        return Sweep(map(_unquoted, given.list), bare=override.value_type == ValueType.SIMPLE_CHOICE_SWEEP)
    if isinstance(given, RangeSweep):
        values = [_rounded(value) for value in islice(given.range(), MOST_SETTINGS + 1)]
        if len(values) > MOST_SETTINGS:
            raise ConfigError(f"'{override.input_line}' has more than {MOST_SETTINGS} values. Take a larger step.")
        return Sweep(value for value in values if value != given.stop)
    if override.is_sweep_override():
        raise ConfigError(f"Cannot sweep '{override.input_line}'. List the values: a,b,c or range(start,stop,step).")
    return given


def from_text(key: str, text: str) -> Any:
    """What a text in a study file stands for: a Sweep if Hydra reads one in it, and otherwise a text."""
    if not ("," in text or "(" in text) or key.endswith(("description", "citation")):
        return text
    try:
        override = OverridesParser.create().parse_override(f"{key}={text}")
    except HydraException:
        return text
    # As on the command line, quotes keep a comma from starting a sweep.
    return value_of(override) if override.is_sweep_override() or text[0] in "'\"" else text


def _unquoted(value: Any) -> Any:
    if isinstance(value, list):
        return [_unquoted(each) for each in value]
    if isinstance(value, dict):
        return {_unquoted(key): _unquoted(each) for key, each in value.items()}
    return value.text if isinstance(value, QuotedString) else value


def _rounded(value: float) -> float:
    return float(f"{round(value, 15):.{_DIGITS}g}") if isinstance(value, float) else value
