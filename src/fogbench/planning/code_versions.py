"""A hash of the code that a job runs, found by following imports without importing anything."""

import ast
import sys
from collections.abc import Iterator
from functools import cache
from pathlib import Path

from fogbench.errors import ConfigError
from fogbench.layout import PACKAGE, digest

# These decide where results go and how settings are checked, not what results are.
_NEUTRAL = ("fogbench", "fogbench.errors", "fogbench.files", "fogbench.layout", "fogbench.stages.job")
_NEUTRAL_PACKAGE = "fogbench.schema."
_NOT_NEUTRAL = "fogbench.schema.channels"
# It imports every kind of model on demand; a job runs only one.
_DISPATCHER = "fogbench.models.factory"


def code_version(*modules: str) -> str:
    """Comments, docstrings and layout do not count. Nor do installed libraries."""
    hashes: dict[str, str] = {}
    waiting = list(modules)
    while waiting:
        module = waiting.pop()
        neutral = module in _NEUTRAL or (module.startswith(_NEUTRAL_PACKAGE) and module != _NOT_NEUTRAL)
        if module not in hashes and not neutral and (path := _source_file(module)):
            hashes[module], imported, _ = _read(path, module, path.stat().st_mtime_ns)
            waiting += imported
    return digest(hashes, 12)


def module_of(target: str) -> str:
    """The module that defines `target`, after checking that it exists."""
    from importlib.util import find_spec

    module, _, name = target.rpartition(".")
    if path := _source_file(module):
        exists = name in _read(path, module, path.stat().st_mtime_ns)[2]
    else:
        top = module.partition(".")[0]
        exists = top not in ("", "fogbench") and find_spec(top) is not None
    if not exists:
        raise ConfigError(f"Cannot find {target}. Install its module, or put the module beside config/.")
    return module


def _source_file(module: str) -> Path | None:
    if module.partition(".")[0] in ("", *sys.stdlib_module_names):
        return None
    own = module.partition(".")[0] == "fogbench"
    for root in [PACKAGE.parent] if own else [Path(entry) for entry in sys.path if "-packages" not in entry]:
        for path in (root / f"{module.replace('.', '/')}.py", root / module.replace(".", "/") / "__init__.py"):
            if path.is_file():
                return path
    return None


@cache
def _read(path: Path, module: str, modified: int) -> tuple[str, list[str], set[str]]:
    """The module's hash, what it imports, and the names that it binds."""
    try:
        tree = ast.parse(path.read_bytes())
    except SyntaxError as error:
        raise ConfigError(f"{path}, line {error.lineno}: {error.msg}.") from None
    nodes = list(ast.walk(tree))
    names = {getattr(node, key, None) or "" for node in nodes for key in ("name", "asname", "id")}
    for node in nodes:
        if isinstance(node, ast.Module | ast.ClassDef | ast.FunctionDef) and ast.get_docstring(node, clean=False):
            del node.body[0]
    package = module if path.name == "__init__.py" else module.rpartition(".")[0]
    imported = list(_imports(list(tree.body) if module == _DISPATCHER else nodes, package))
    return digest(ast.dump(tree), 16), imported, names


def _imports(nodes: list[ast.AST], package: str) -> Iterator[str]:
    for node in nodes:
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            base = package.rsplit(".", node.level - 1)[0] if node.level else ""
            module = ".".join(filter(None, [base, node.module]))
            yield from (module, *(f"{module}.{alias.name}" for alias in node.names))
