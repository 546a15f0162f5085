"""The settings that a listed name stands for (one, or each point of a sweep), and the cell tuned over them."""

import math
import warnings
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from itertools import product
from typing import Any, Generic

from pydantic import ValidationError

from fogbench.errors import ConfigError
from fogbench.evaluation.metrics import for_classes, record_of
from fogbench.planning.catalog import Catalog, Problem, SpecT, problems_in, validated
from fogbench.planning.components import base_name, changed_content, described
from fogbench.planning.overrides import MOST_SETTINGS, Interval, Sweep, as_text, flattened
from fogbench.planning.params import param_problems
from fogbench.schema.components import REPLACED_BY_BUDGET, Limits, Model, Resources
from fogbench.schema.plan import TUNED, Cell, short_key

# Keys of a config file that no score depends on.
_WITHOUT_EFFECT = ("description", "citation", "variant", "needs", "resources", "job_per_fold", "may_share")


@dataclass(frozen=True)
class Setting(Generic[SpecT]):
    """One validated setting of a model, scheme or augmentation.

    `listed` is its name in the study. `swept` has this setting's values, by their keys in an override.
    """

    listed: str
    spec: SpecT
    swept: dict[str, Any] = field(default_factory=dict)

    @property
    def suffix(self) -> str:
        """What sets the setting apart in a cell's name, such as `(num_leaves=7)`."""
        values = [f"{short_key(key, list(self.swept))}={as_text(value)}" for key, value in self.swept.items()]
        return f"({', '.join(values)})" if values else ""

    @property
    def name(self) -> str:
        return self.listed + self.suffix


def settings_of(
    catalog: Catalog, kind: type[SpecT], listed: str, changes: dict[str, dict[str, Any]], trials: int | None = None
) -> list[Setting[SpecT]]:
    """Every combination of the swept values with `trials` draws from the intervals, validated; or the one setting."""
    file = _ChangedFile(catalog, kind, listed, dict(flattened(changes.get(base_name(listed), {}))))
    fixed, swept, intervals = dict(file.changes), {}, {}
    for path, given in file.changes.items():
        if isinstance(given, list) and file.is_sweep(path, given):
            values = file.values_to_try(path, given)
            fixed[path] = values[0]
            if isinstance(given, Interval):
                intervals[path] = given
            elif len(values) > 1:
                swept[path] = values
    if (count := math.prod(map(len, swept.values())) * ((trials or 1) if intervals else 1)) > MOST_SETTINGS:
        raise ConfigError(f"The sweep of {listed} has {count:,} settings, and at most {MOST_SETTINGS:,} are planned.")
    draws = file.draws(intervals, trials) if intervals else [{}]
    points = [dict(zip(swept, values, strict=True)) | draw for *values, draw in product(*swept.values(), draws)]
    return [
        Setting(listed, file.checked(fixed | point), {file.key(path): value for path, value in point.items()})
        for point in points
    ]


@dataclass
class _ChangedFile(Generic[SpecT]):
    """A config file with a study's changes, by their dotted paths."""

    catalog: Catalog
    kind: type[SpecT]
    listed: str
    changes: dict[str, Any]

    def __post_init__(self) -> None:
        self.group, self.name = self.kind.__name__.lower(), base_name(self.listed)
        self.original = self.catalog.content(self.group, self.name)

    def key(self, path: str) -> str:
        return f"{self.group}.{self.name}.{path}"

    def is_sweep(self, path: str, given: list[Any]) -> bool:
        """Whether the values `given` at `path` are a sweep, and not one value that is a list.

        A list in brackets is a sweep only if the key takes its items and not the list. Bare commas are a sweep unless
        the key takes the list and not its items.
        """
        if not isinstance(given, Sweep):
            return not self._takes(path, given) and any(self._takes(path, each) for each in given)
        if given.bare and self._takes(path, list(given)) and not any(self._takes(path, each) for each in given):
            lists = ",".join(as_text([each]) for each in given)
            warnings.warn(
                f"{self.key(path)} takes a list, and gets {as_text(list(given))}. A sweep is {lists}.", stacklevel=1
            )
            return False
        return True

    def values_to_try(self, path: str, given: list[Any]) -> list[Any]:
        """The distinct values, if the key can be swept."""
        key = self.key(path)
        if not given:
            raise ConfigError(f"The sweep of {key} has no values.")
        if path.split(".")[0] in _WITHOUT_EFFECT:
            raise ConfigError(f"{key} changes no score, so it takes one value and cannot be swept.")
        if self.listed != self.name and path == self.original.get("variant"):
            raise ConfigError(f"{self.listed} sets {key} itself. To sweep it, list {self.group}s=[{self.name}].")
        return list({as_text(value): value for value in given}.values())

    def draws(self, intervals: dict[str, Interval], trials: int | None) -> list[dict[str, float]]:
        """Distinct settings, spread evenly over the intervals. More trials add to those of fewer."""
        from scipy.stats.qmc import Halton

        if trials is None:
            raise ConfigError(f"{self.key(min(intervals))} is an interval. Say how many settings to draw: trials=8.")
        paths = sorted(intervals)
        whole = {path: self._takes_whole_numbers(path, intervals[path]) for path in paths}
        points = (zip(paths, shares, strict=True) for shares in Halton(len(paths), rng=0).random(trials).tolist())
        return _distinct([{path: intervals[path].at(share, whole[path]) for path, share in each} for each in points])

    def _takes_whole_numbers(self, path: str, interval: Interval) -> bool:
        """Where the key takes both kinds, as scikit-learn's counts and shares, the file's own value tells."""
        low, high = interval
        if not (low.is_integer() and high.is_integer()):
            return False
        is_count = type(dict(flattened(self.original)).get(path)) is int and low >= 1
        return is_count or not self._takes(path, high - 0.5)

    def checked(self, changes: dict[str, Any]) -> SpecT:
        content = changed_content(self.catalog, self.group, self.listed, changes)
        origin = described(self.catalog, self.group, self.listed, changes)
        spec = validated(self.kind, content, origin)
        if problems := list(self._param_problems(content)):
            raise ConfigError(f"{origin}: " + "\n  ".join(dict.fromkeys(map(self._with_advice, problems))))
        return spec

    def _with_advice(self, problem: Problem) -> str:
        """A list in the file itself is no sweep, since the file is also what `fit` trains."""
        if isinstance(dict(flattened(self.original)).get(problem.path), list) and problem.path not in self.changes:
            return f"{problem.message.rstrip('.')}. To sweep it, give {self.key(problem.path)}=A,B to a study."
        return problem.message

    def _takes(self, path: str, value: Any) -> bool:
        single = {other: each for other, each in self.changes.items() if not isinstance(each, list)}
        content = changed_content(self.catalog, self.group, self.name, single | {path: value})
        problems = list(self._param_problems(content))
        try:
            self.kind.model_validate(content)
        except ValidationError as error:
            problems += problems_in(self.kind, error)
        return not any(problem.concerns(path) for problem in problems)

    def _param_problems(self, content: dict[str, Any]) -> Iterator[Problem]:
        # Asking a library takes a second, which fogbench's own files do not need.
        is_unchanged = all(content.get(key) == self.original.get(key) for key in ("target", "params", "features"))
        if not (is_unchanged and self.catalog.is_packaged(self.group, self.name)):
            yield from param_problems(content, self.original)


def tuned_cell(template: Cell, candidates: dict[str, Cell], metrics: list[str], classes: int) -> Cell:
    """The cell that chooses among `candidates`, which are cells by their keys, in each fold.

    `template` is a cell with the candidates' folds. `metrics` are the study's, of which the first over windows or
    samples decides.
    """
    cells = list(candidates.values())
    names = {}
    for column in ("model", "augmentation"):
        name = getattr(cells[0], column)
        is_swept = any(getattr(cell, column) != name for cell in cells)
        names[column] = name.partition("(")[0] + TUNED if is_swept else name
    tried = {key: _distinct([cell.swept[key] for cell in cells]) for key in cells[0].swept}
    # It only reads its candidates' files, which takes one small job.
    detector = template.detector.model_copy(update={"job_per_fold": False, "resources": Resources()})
    # Episodes cannot be counted on scattered validation rows.
    criteria = [metric for metric in (*metrics, "auroc") if record_of(metric).level in ("windows", "samples")]
    changes = {
        "swept": {key: values if len(values) > 1 else values[0] for key, values in tried.items()},
        "candidates": list(candidates),
        "tuned_by": for_classes(criteria, classes)[0],
        "detector": detector,
        "features": None,
    }
    return template.model_copy(update=names | changes)


def _distinct(values: list[Any]) -> list[Any]:
    return list({repr(value): value for value in values}.values())


def budget_problems(models: list[Setting[Model]], limits_of: Callable[[Model], Limits], budget: str) -> Iterator[str]:
    """Reasons why the settings of a sweep would all train alike. A cap that cuts some of them short is warned of."""
    for key in models[0].swept:
        _, name, path = key.split(".", 2)
        limits, field = limits_of(models[0].spec), path.removeprefix("training.")
        in_budget = f"model.{name}.budgets.{budget}.{field}"
        if path.startswith("training.") and field in REPLACED_BY_BUDGET and getattr(limits, field):
            yield f"the sweep of {key}: budget={budget} replaces it; sweep {in_budget}"
        elif path.startswith("budgets.") and not path.startswith(f"budgets.{budget}."):
            yield f"the sweep of {key}: it has no effect with budget={budget}"
        elif path == "training.max_epochs" and (cap := limits.max_epochs) and cap < max(m.swept[key] for m in models):
            warnings.warn(f"budget={budget} caps {key} at {cap}. To lift that, add {in_budget}=null.", stacklevel=1)
