"""What the functions of the API share: their usual arguments, one kind of error, and a limit on threads."""

import functools
import os
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, ParamSpec, TypeVar

from fogbench.errors import FogbenchError, describe
from fogbench.planning.catalog import Catalog
from fogbench.planning.overrides import as_arguments
from fogbench.planning.planner import make_plan
from fogbench.running.cores import limited_threads
from fogbench.schema.plan import Plan

PathLike = str | os.PathLike[str]
_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")


def public(function: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """Mark a function of the API: a missing file or a full disk then raises FogbenchError, like all else.

    It runs under the default of `limited_threads`, which it can raise with a block of its own.
    """

    @functools.wraps(function)
    def with_one_error(*arguments: _Arguments.args, **keywords: _Arguments.kwargs) -> _Result:
        try:
            with limited_threads():
                return function(*arguments, **keywords)
        except OSError as error:
            raise FogbenchError(describe(error)) from error

    return with_one_error


def as_path(path: PathLike | None) -> Path:
    """None is the current folder."""
    return Path(path or "").expanduser()


def chosen_mirror(mirror: PathLike | None) -> Path | None:
    """The mirror that was given, or else that in FOGBENCH_MIRROR."""
    mirror = mirror or os.environ.get("FOGBENCH_MIRROR")
    return as_path(mirror) if mirror else None


def plan_study(
    study: str,
    overrides: Sequence[str],
    keys: Mapping[str, Any],
    workdir: PathLike | None,
    mirror: PathLike | None,
    catalog: Catalog | None = None,
) -> Plan:
    """The plan of a study with `key=value` texts and keyword arguments applied."""
    return make_plan(study, [*overrides, *as_arguments(keys)], as_path(workdir), chosen_mirror(mirror), catalog)
