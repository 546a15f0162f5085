"""A job runs the code that its plan was made with, or it fails.

Jobs may wait for hours. Were a module edited meanwhile, the edited code's result would be filed under the old version.
"""

import sys
from collections.abc import Sequence
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from pathlib import Path
from types import CodeType, ModuleType

from fogbench.errors import FogbenchError
from fogbench.planning.code_versions import is_versioned, syntax_hash, text_hash
from fogbench.schema.plan import ModuleHashes


def hold_to(planned: dict[str, ModuleHashes]) -> None:
    """Check the planned modules that are loaded, and from now on each one as it is imported."""
    for name, module in list(sys.modules.items()):
        if name in planned and module.__file__ and _is_checked(name, module.__file__):
            _checked_source(Path(module.__file__), planned[name])
    sys.meta_path.insert(0, _Checker(planned))


def _is_checked(name: str, file: str) -> bool:
    """Python prefers a compiled module, as from Cython or mypyc, to the source beside it that the plan has read."""
    return file.endswith(".py") and is_versioned(name, file)


def _checked_source(path: Path, planned: ModuleHashes) -> bytes:
    source = path.read_bytes()
    if text_hash(source) != planned.text and syntax_hash(source, path) != planned.syntax:
        raise FogbenchError(f"{path} has changed since this run began. Run the same command again to use the new code.")
    return source


class _Checker:
    def __init__(self, planned: dict[str, ModuleHashes]) -> None:
        self._planned = planned

    def find_spec(self, name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> ModuleSpec | None:
        spec = PathFinder.find_spec(name, path) if name in self._planned else None
        if spec is None or spec.origin is None or not _is_checked(name, spec.origin):
            return None
        source = _checked_source(Path(spec.origin), self._planned[name])
        if name.partition(".")[0] == "fogbench":
            return None
        spec.loader = _FromSource(name, spec.origin, source)
        return spec


class _FromSource(SourceFileLoader):
    """Runs the very bytes that were checked. Cached bytecode misses an edit that keeps a file's size and time."""

    def __init__(self, name: str, path: str, source: bytes) -> None:
        super().__init__(name, path)
        self._source = source

    def get_code(self, fullname: str) -> CodeType:
        return compile(self._source, self.path, "exec", dont_inherit=True)
