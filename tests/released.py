"""fogbench's public surface. To record a release: python tests/released.py > tests/stored/released_names.json"""

import ast
import dataclasses
import importlib
import inspect
import json
from pathlib import Path

import typer
from pydantic import BaseModel

import fogbench


def parameters(function):
    """Names in order: `*name` can only be given by keyword, and `name=` has a default."""
    kinds = inspect.Parameter
    marks = {kinds.KEYWORD_ONLY: "*", kinds.VAR_POSITIONAL: "...", kinds.VAR_KEYWORD: "**"}
    return [
        f"{marks.get(each.kind, '')}{each.name}{'=' * (each.default is not each.empty)}"
        for each in inspect.signature(function).parameters.values()
    ]


def members(kind):
    """The constructor, fields and public attributes of a class, with those that it inherits from our own."""
    own = [base for base in kind.__mro__ if base.__module__.startswith("fogbench")]
    found = {}
    for name in sorted({name for base in own for name in vars(base) if not name.startswith(("_", "model_config"))}):
        member = getattr(kind, name, None)
        found[name] = parameters(member) if callable(member) and inspect.isroutine(member) else None
    if issubclass(kind, BaseModel):
        fields = kind.model_fields.items()
        found["__init__"] = [f"*{name}{'=' * (not field.is_required())}" for name, field in fields]
    elif any("__init__" in vars(base) for base in own) and not getattr(kind, "_is_protocol", False):
        found["__init__"] = parameters(kind.__init__)
    if dataclasses.is_dataclass(kind):
        found |= {field.name: None for field in dataclasses.fields(kind)}
    return found


def describe(value):
    if inspect.isclass(value) and value.__module__.startswith("fogbench"):
        return members(value)
    return parameters(value) if inspect.isfunction(inspect.unwrap(value)) else None


def defined_in(path):
    for node in ast.parse(path.read_text()).body:
        if isinstance(node, ast.FunctionDef | ast.ClassDef):
            yield node.name
        elif isinstance(node, ast.Assign | ast.AnnAssign):
            targets = node.targets if isinstance(node, ast.Assign) else [node.target]
            yield from (each.id for target in targets for each in ast.walk(target) if isinstance(each, ast.Name))


def flags():
    """For each command, its options."""
    from fogbench.cli import app

    return {
        name: sorted(flag for parameter in command.params for flag in parameter.opts if flag.startswith("-"))
        for name, command in typer.main.get_command(app).commands.items()
    }


def public_names():
    package, found = Path(fogbench.__file__).parent, {}
    for path in sorted(package.rglob("*.py")):
        name = ".".join(path.relative_to(package.parent).with_suffix("").parts).removesuffix(".__init__")
        if name != "fogbench.__main__":
            module = importlib.import_module(name)
            found[name] = {each: describe(getattr(module, each)) for each in defined_in(path) if each[0] != "_"}
    return found


if __name__ == "__main__":
    lines = [f"{json.dumps(module)}: {json.dumps(names)}" for module, names in public_names().items()]
    print(f'{{"flags": {json.dumps(flags())},\n"modules": {{\n' + ",\n".join(lines) + "\n}}")
