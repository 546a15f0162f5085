"""The config files: the user's folders first, then the packaged one, composed by Hydra."""

import copy
import difflib
import re
import tempfile
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, NamedTuple, TypeVar

import yaml
from hydra import compose, initialize_config_dir
from hydra.errors import HydraException
from omegaconf import OmegaConf
from omegaconf.errors import OmegaConfBaseException
from pydantic import BaseModel, ValidationError

from fogbench.errors import ConfigError, unknown
from fogbench.layout import HOME
from fogbench.schema.base import use_plugin_folders

SpecT = TypeVar("SpecT", bound=BaseModel)
_NAME = re.compile(r"[A-Za-z0-9][A-Za-z0-9_-]*")
_MOST_CHOICES_SHOWN = 40


class Catalog:
    """The config files that can be named: those in `workdir`, in the current folder, and fogbench's own."""

    def __init__(self, workdir: Path, packaged_only: bool = False) -> None:
        self.workdir = workdir
        roots = [HOME] if packaged_only else [workdir, Path.cwd(), HOME]
        self.roots = list(dict.fromkeys(root.resolve() for root in roots))
        self.plugin_folders = [str(root) for root in self.roots if (root / "config").is_dir()]
        self._composed: dict[tuple[str, str], dict[str, Any]] = {}
        self._defined: set[tuple[str, str]] = set()

    def use_plugins(self) -> None:
        """Make the modules that lie beside these config/ folders importable."""
        use_plugin_folders(self.plugin_folders)

    def define(self, group: str, name: str, content: dict[str, Any]) -> None:
        """Add an entry that has no file. It hides a file of the same name."""
        self._composed[group, name] = content
        self._defined.add((group, name))

    def origin(self, group: str, name: str) -> object:
        """How an error message names the entry."""
        return f"The {group} {name}" if (group, name) in self._defined else self.file(group, name)

    def is_packaged(self, group: str, name: str) -> bool:
        """Whether the entry is one of fogbench's own files."""
        return (group, name) not in self._defined and self.file(group, name).is_relative_to(HOME / "config")

    def files(self, group: str) -> dict[str, Path]:
        """The path of each file in a group such as "model", by name. A user's file hides fogbench's own."""
        found: dict[str, Path] = {}
        for root in reversed(self.roots):
            paths = (root / "config" / group).glob("*.yaml")
            found |= {path.stem: path for path in paths if _NAME.fullmatch(path.stem)}
        return dict(sorted(found.items()))

    def file(self, group: str, name: str) -> Path:
        """The path of one config file. Raises ConfigError, with the valid names, if there is none."""
        files = self.files(group)
        if name in files:
            return files[name]
        for root in self.roots:
            for path in (root / "config" / group).glob("*.y*ml"):
                if path.stem == name:
                    raise ConfigError(f"{path}: name it with letters, digits, - and _, and end it in .yaml.")
        raise unknown(group, name, files)

    def load(self, wanted: Iterable[tuple[str, str]]) -> None:
        """Compose many (group, name) entries ahead of use, since each call to Hydra costs a tenth of a second."""
        fresh = [entry for entry in dict.fromkeys(wanted) if entry not in self._composed]
        paths = [self.file(*entry) for entry in fresh]
        if not fresh:
            return
        for path in paths:
            if not path.is_relative_to(HOME / "config"):
                read_yaml(path)
        folders = [root / "config" for root in self.roots if (root / "config").is_dir()]
        primary = {
            "defaults": [{f"{group}@item{at}": name} for at, (group, name) in enumerate(fresh)] + ["_self_"],
            "hydra": {"searchpath": [f"file://{folder}" for folder in folders]},
        }
        try:
            composed = _compose(primary)
        except (HydraException, OmegaConfBaseException, yaml.YAMLError, RecursionError) as error:
            if len(fresh) == 1:
                raise ConfigError(f"{paths[0]}: {str(error).strip().splitlines()[0]}") from None
            for entry in fresh:
                self.load([entry])
            return
        self._composed |= {entry: composed.get(f"item{at}", {}) for at, entry in enumerate(fresh)}

    def content(self, group: str, name: str) -> dict[str, Any]:
        """A copy of the entry's content, with its `defaults` composed and nothing validated yet."""
        self.load([(group, name)])
        return copy.deepcopy(self._composed[group, name])


def _compose(primary: dict[str, Any]) -> Any:
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "wanted.yaml").write_text(yaml.safe_dump(primary), encoding="utf-8")
        with initialize_config_dir(folder, version_base="1.3"):
            # Unresolved, so that `${...}` in a column's name stays text and no secret is pulled in.
            return OmegaConf.to_container(compose("wanted"), resolve=False)


def read_yaml(path: Path) -> dict[str, Any]:
    """The mapping in a YAML file. Raises ConfigError, with the line if it is known, for anything else."""
    try:
        content = yaml.safe_load(path.read_text(encoding="utf-8"))
    except UnicodeError:
        raise ConfigError(f"{path}: save it as UTF-8.") from None
    except yaml.MarkedYAMLError as error:
        line = f", line {error.problem_mark.line + 1}" if error.problem_mark else ""
        raise ConfigError(f"{path}{line}: {error.problem}.") from None
    if not isinstance(content, dict):
        raise ConfigError(f"{path}: expected `key: value` lines.")
    return content


class Problem(NamedTuple):
    """What is wrong at a dotted path of a config file."""

    path: str
    message: str

    def concerns(self, path: str) -> bool:
        """Whether it lies at this path, within it or around it."""
        return f"{path}.".startswith(f"{self.path}.") or self.path.startswith(f"{path}.")


def unknown_key(path: str, choices: list[str]) -> Problem:
    """The problem of a key that is none of the `choices`. Of very many choices, only the nearest are listed."""
    nearest = difflib.get_close_matches(path, choices, n=8, cutoff=0)
    if len(choices) > _MOST_CHOICES_SHOWN:
        return Problem(path, str(unknown("key", path, nearest)).replace("Valid choices", "Nearest choices"))
    return Problem(path, str(unknown("key", path, choices)))


def validated(kind: type[SpecT], content: dict[str, Any], origin: object) -> SpecT:
    """`content` as an instance of `kind`. Raises a ConfigError that names `origin` and lists every problem."""
    try:
        return kind.model_validate(content)
    except ValidationError as error:
        messages = dict.fromkeys(problem.message for problem in problems_in(kind, error))
        raise ConfigError(f"{origin}: " + "\n  ".join(messages)) from None


def problems_in(kind: type[BaseModel], error: ValidationError, within: str | None = None) -> Iterator[Problem]:
    """Pydantic's findings in our words. `within` is the key under which the validated content stands."""
    for problem in error.errors():
        parts = [str(part) for part in problem["loc"] if re.fullmatch(r"[\w ]+", str(part))]
        parents = [*filter(None, [within]), *parts[:-1]]
        path = ".".join([*parents, *parts[-1:]])
        if problem["type"] == "extra_forbidden":
            yield unknown_key(path, [".".join([*parents, key]) for key in _keys(kind, parts[:-1])])
        else:
            message = problem["msg"].removeprefix("Value error, ")
            got = "" if isinstance(problem["input"], dict) else f" (got {problem['input']!r})"
            yield Problem(path, f"{path}: {message}{got}" if path else message)


def _keys(kind: type[BaseModel], path: list[str]) -> list[str]:
    """The fields of the model found at `path`."""

    def models_in(annotation: Any) -> Iterator[type[BaseModel]]:
        if isinstance(annotation, type) and issubclass(annotation, BaseModel):
            yield annotation
        for argument in getattr(annotation, "__args__", ()):
            yield from models_in(argument)

    for part in path:
        if part in kind.model_fields:
            kind = next(models_in(kind.model_fields[part].annotation), kind)
    return list(kind.model_fields)
