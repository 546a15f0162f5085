"""An import hook that serves the old paths in `MOVED`, with a DeprecationWarning."""

import importlib
import sys
import warnings
from collections.abc import Sequence
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from types import ModuleType
from typing import Any

from fogbench.compat.moved import MOVED


def install() -> None:
    """Make every path in `MOVED` importable. Calling it again changes nothing."""
    if not any(isinstance(finder, _Finder) for finder in sys.meta_path):
        sys.meta_path.insert(0, _Finder())


class _Finder:
    def find_spec(self, name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> ModuleSpec | None:
        if name not in MOVED:
            return None
        spec = PathFinder.find_spec(name, path)
        if spec is None or spec.origin is None:
            return ModuleSpec(name, _GoneModule(name, ""))
        spec.loader = _ModuleThatLostNames(name, spec.origin)
        return spec


class _GoneModule(SourceFileLoader):
    """Warns once, on import."""

    def exec_module(self, module: ModuleType) -> None:
        homes = " and ".join(MOVED[self.name])
        warnings.warn(f"{self.name} has moved to {homes}.", DeprecationWarning, stacklevel=2)
        vars(module)["__getattr__"] = lambda name: _find(self.name, name)[1]
        vars(module)["__dir__"] = lambda: _public_names(self.name)


class _ModuleThatLostNames(SourceFileLoader):
    """Loads as usual, and warns when a name that has left is used."""

    def exec_module(self, module: ModuleType) -> None:
        def find_and_warn(name: str) -> Any:
            if name.startswith("_"):
                raise AttributeError(f"module {self.name!r} has no attribute {name!r}")
            home, value = _find(self.name, name)
            warnings.warn(f"{self.name}.{name} has moved to {home}.", DeprecationWarning, stacklevel=2)
            return value

        super().exec_module(module)
        vars(module)["__getattr__"] = find_and_warn


def _find(old_module: str, name: str) -> tuple[str, Any]:
    """The module that holds `name` now, and its value."""
    if name == "__all__":
        return old_module, _public_names(old_module)
    for home in [] if name.startswith("__") else MOVED[old_module]:
        if name in (names := vars(importlib.import_module(home))):
            return home, names[name]
    raise AttributeError(f"module {old_module!r} has no attribute {name!r}")


def _public_names(old_module: str) -> list[str]:
    homes = map(importlib.import_module, MOVED[old_module])
    return [name for home in homes for name in vars(home) if not name.startswith("_")]
