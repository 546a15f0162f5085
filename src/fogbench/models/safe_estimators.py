"""Estimators as skops files, which hold data and run no code of their own."""

import sys
from pathlib import Path
from typing import Any

from fogbench.errors import DataError
from fogbench.models.detector import UnsavableError

# Plain containers of numbers that skops does not trust by itself.
_DATA_TYPES = (
    "sklearn.tree._tree.Tree",
    "sklearn.neighbors._kd_tree.KDTree",
    "sklearn.metrics._dist_metrics.EuclideanDistance64",
)
_LIBRARIES = ("sklearn", "lightgbm")


def check_safe(estimator: Any) -> None:
    """Raise UnsavableError if `load` would refuse the estimator as it is now, fitted or not."""
    _safe_bytes(estimator)


def save(estimator: Any, path: Path) -> None:
    """Write the estimator, unless `load` would refuse it."""
    path.write_bytes(_safe_bytes(estimator))


def load(path: Path) -> Any:
    """The estimator in a file that holds trusted types alone."""
    if foreign := _foreign_types(path.read_bytes()):
        raise DataError(path, f"holds types that could run code: {', '.join(foreign)}")
    return _skops().load(path, trusted=list(_DATA_TYPES))


def _safe_bytes(estimator: Any) -> bytes:
    # Other libraries' classes are refused without skops, which takes a second to import.
    kinds = [type(step) for _, step in getattr(estimator, "steps", [])] or [type(estimator)]
    foreign = [f"{kind.__module__}.{kind.__name__}" for kind in kinds if not kind.__module__.startswith(_LIBRARIES)]
    if not foreign:
        content = _skops().dumps(estimator)
        foreign = _foreign_types(content)
    if foreign:
        raise UnsavableError(
            f"The model cannot be saved: loading it would run the code of {', '.join(foreign)}, and a bundle runs "
            "no code of its own. Use scikit-learn's or LightGBM's classes alone, or write a Detector with `save` "
            "and `load` (docs/extending.md)."
        )
    return content


def _foreign_types(content: bytes) -> list[str]:
    return sorted(set(_skops().get_untrusted_types(data=content)) - set(_DATA_TYPES))


def _skops() -> Any:
    """On import skops walks all of scikit-learn, which would load torch as well and take seconds."""
    hidden = sys.modules.setdefault("torch", None) is None  # type: ignore[arg-type]
    try:
        import skops.io
    finally:
        if hidden:
            del sys.modules["torch"]
    return skops.io
