"""Ask scikit-learn and LightGBM what they think of a parameter. Neither loads torch."""

import inspect
import os
import re
import sys
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from fogbench.planning.catalog import Problem, unknown_key

# LightGBM's other complaints may be about the stand-in data, or about parameters that belong together.
_BAD_VALUE = re.compile(r"should be|Unknown|Check failed: \(\w+\) [<>]")


def sklearn_problems(estimator: type, params: dict[str, Any]) -> Iterator[Problem]:
    """By the constraints that the class itself checks when it is fitted."""
    from sklearn.utils._param_validation import InvalidParameterError, validate_parameter_constraints

    names, constraints = inspect.signature(estimator).parameters, getattr(estimator, "_parameter_constraints", {})
    for name, value in params.items():
        if name not in names:
            yield unknown_key(f"params.{name}", [f"params.{each}" for each in names])
        elif name == "class_weight" and isinstance(value, list):  # A list is for several outputs.
            yield Problem(f"params.{name}", f"params.{name}: takes one value (got {value!r})")
        else:
            try:
                validate_parameter_constraints(constraints, {name: value}, estimator.__name__)
            except InvalidParameterError as error:
                yield Problem(f"params.{name}", f"params.{name}: {error}")


def lightgbm_problems(params: dict[str, Any], place: str, own: Iterable[str] = ()) -> Iterator[Problem]:
    """LightGBM itself ignores a name that it does not know. `own` are names that its caller takes."""
    from lightgbm.basic import _ConfigAliases

    names = {alias for aliases in _ConfigAliases._get_all_param_aliases().values() for alias in aliases}
    for name, value in params.items():
        if name not in names and name not in own:
            yield unknown_key(f"{place}.{name}", [f"{place}.{each}" for each in (*names, *own)])
        elif name not in own and (complaint := _lightgbm_complaint(name, value)):
            yield Problem(f"{place}.{name}", f"{place}.{name}: LightGBM refuses {value!r}: {complaint}")


def _lightgbm_complaint(name: str, value: Any) -> str | None:
    import lightgbm
    import numpy as np

    if name == "objective" and isinstance(value, list):
        return "it takes one value"
    try:
        with _muted_stderr():
            lightgbm.Dataset(np.arange(4.0)[:, None], params={name: value, "verbosity": -1}).construct()
    except (lightgbm.basic.LightGBMError, TypeError) as error:
        if _BAD_VALUE.search(str(error)):
            return "it is no number" if "token" in str(error) else str(error).partition(" at /")[0].strip()
    return None


@contextmanager
def _muted_stderr() -> Iterator[None]:
    """LightGBM's C++ prints each error as well as raising it."""
    sys.stderr.flush()
    kept = os.dup(2)
    try:
        with Path(os.devnull).open("wb") as nowhere:
            os.dup2(nowhere.fileno(), 2)
        yield
    finally:
        os.dup2(kept, 2)
        os.close(kept)
