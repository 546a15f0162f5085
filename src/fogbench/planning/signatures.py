"""The parameters of a class or function, read from its source. Importing it could load torch."""

import ast
import re
import typing
from collections import abc
from contextlib import suppress
from dataclasses import dataclass
from importlib.machinery import PathFinder
from pathlib import Path
from typing import Any

from fogbench.layout import PACKAGE
from fogbench.planning.code_versions import imported_module

_MOST_IMPORTS_FOLLOWED = 4
_ONE_VALUE = bool | int | float | str | dict | None
# An annotation that names anything else counts as absent.
_TYPES: dict[str, Any] = {kind.__name__: kind for kind in (bool, int, float, str, list, tuple, dict, abc.Sequence)}
_TYPES |= {name: getattr(typing, name) for name in ("Literal", "Optional", "Union", "List", "Tuple", "Dict")}


@dataclass(frozen=True)
class Parameter:
    """One parameter as its source declares it. An `annotation` of None means that it has no usable one."""

    annotation: Any = None
    # None also where there is no default, or it is no literal.
    default: Any = None
    required: bool = False


@dataclass(frozen=True)
class Signature:
    """The parameters of a class or function, by name and in order."""

    parameters: dict[str, Parameter]
    # Whether it may take names that are not listed.
    is_open: bool = False


UNKNOWN = Signature({}, is_open=True)


def read_signature(target: str) -> Signature:
    """The signature of `module.Name`, without `self`; UNKNOWN if its source cannot be found."""
    definition, path = _definition(target)
    if isinstance(definition, ast.ClassDef):
        signature = _of_class(definition)
    else:
        signature = _of_arguments(definition.args) if definition else UNKNOWN
    if "-packages" in str(path) and not target.startswith("fogbench."):
        return Signature({name: _loosened(each) for name, each in signature.parameters.items()}, signature.is_open)
    return signature


def _loosened(parameter: Parameter) -> Parameter:
    """A library's annotations may be narrower than what it takes, so they only tell one value from a list."""
    takes_one = parameter.annotation and not re.search("list|tuple|sequence", str(parameter.annotation), re.IGNORECASE)
    return Parameter(_ONE_VALUE if takes_one else None, required=parameter.required)


def _of_class(definition: ast.ClassDef) -> Signature:
    for node in definition.body:
        if isinstance(node, ast.FunctionDef) and node.name == "__init__":
            return _of_arguments(node.args, is_method=True)
    # A dataclass, which may inherit more fields.
    fields = [node for node in definition.body if isinstance(node, ast.AnnAssign) and definition.decorator_list]
    parameters = {ast.unparse(each.target): Parameter(_type(each.annotation), _literal(each.value)) for each in fields}
    return Signature(parameters, is_open=True)


def _of_arguments(arguments: ast.arguments, is_method: bool = False) -> Signature:
    positional = [*arguments.posonlyargs, *arguments.args]
    defaults = [None] * (len(positional) - len(arguments.defaults)) + [*arguments.defaults, *arguments.kw_defaults]
    pairs = list(zip([*positional, *arguments.kwonlyargs], defaults, strict=True))
    parameters = {
        argument.arg: Parameter(_type(argument.annotation), _literal(default), required=default is None)
        for argument, default in pairs[1 if is_method else 0 :]
    }
    return Signature(parameters, is_open=bool(arguments.kwarg or arguments.vararg))


def _type(annotation: ast.expr | None) -> Any:
    if annotation is None or any(isinstance(node, ast.Attribute | ast.Call) for node in ast.walk(annotation)):
        return None
    with suppress(NameError, TypeError):
        found = eval(ast.unparse(annotation), {"__builtins__": {}}, _TYPES)
        return None if isinstance(found, str) else found
    return None


def _literal(node: ast.expr | None) -> Any:
    with suppress(ValueError, TypeError):
        return ast.literal_eval(node) if node else None
    return None


def _definition(target: str) -> tuple[ast.ClassDef | ast.FunctionDef | None, Path | None]:
    """Where the name is defined, following `from ... import name`."""
    module, _, name = target.rpartition(".")
    for _ in range(_MOST_IMPORTS_FOLLOWED):
        if (path := _source_file(module)) is None:
            break
        try:
            body = ast.parse(path.read_bytes()).body
        except SyntaxError:  # Versioning the job names the line.
            break
        for node in reversed(body):
            if isinstance(node, ast.ClassDef | ast.FunctionDef) and node.name == name:
                return node, path
        imports = [node for node in body if isinstance(node, ast.ImportFrom)]
        source = next((node for node in imports if any(alias.name == name for alias in node.names)), None)
        if source is None:
            break
        module = imported_module(source, module, path)
    return None, None


def _source_file(module: str) -> Path | None:
    """Unlike importlib's `find_spec`, this runs no package on the way."""
    folders = [str(PACKAGE.parent)] if module.partition(".")[0] == "fogbench" else None
    spec = None
    for part in module.split("."):
        if not part or (spec := PathFinder.find_spec(part, folders)) is None:
            return None
        folders = list(spec.submodule_search_locations or [])
    return Path(spec.origin) if spec and spec.origin and spec.origin.endswith(".py") else None
