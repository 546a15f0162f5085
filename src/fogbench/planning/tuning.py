"""The cell of a sweep whose setting is chosen on validation rows, and sweeps that the budget would undo."""

import warnings
from collections.abc import Callable, Iterator
from typing import Any

from fogbench.evaluation.metrics import WINDOW_METRICS
from fogbench.planning.sweeps import Setting
from fogbench.schema.components import Limits, Model, Resources
from fogbench.schema.plan import Cell
from fogbench.schema.sweeps import TUNED

_TWO_CLASS_METRICS = ("auroc", "auprc", "eer", "sensitivity", "specificity", "precision")


def tuned_cell(template: Cell, candidates: dict[str, Cell], metrics: list[str], classes: int) -> Cell:
    """The cell that chooses among `candidates`, which are cells by their keys, in each fold.

    `template` is a cell with the candidates' folds. `metrics` are the study's, of which the first window metric
    decides.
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
    changes = {
        "swept": {key: values if len(values) > 1 else values[0] for key, values in tried.items()},
        "candidates": list(candidates),
        "tuned_by": _criterion(metrics, classes),
        "detector": detector,
        "features": None,
    }
    return template.model_copy(update=names | changes)


def _distinct(values: list[Any]) -> list[Any]:
    return list({repr(value): value for value in values}.values())


def _criterion(metrics: list[str], classes: int) -> str:
    """Episodes cannot be counted on scattered validation rows. With more classes, the stand-ins are the tables'."""
    metric = next((metric for metric in metrics if metric in WINDOW_METRICS), "auroc")
    if classes == 2:
        return metric
    return "accuracy" if metric in _TWO_CLASS_METRICS else {"f1": "f1_macro"}.get(metric, metric)


def budget_problems(models: list[Setting[Model]], limits_of: Callable[[Model], Limits], budget: str) -> Iterator[str]:
    """Reasons why the settings of a sweep would all train alike. A cap that cuts some of them short is warned of."""
    for key in models[0].swept:
        _, name, path = key.split(".", 2)
        limits, field = limits_of(models[0].spec), path.removeprefix("training.")
        in_budget = f"model.{name}.budgets.{budget}.{field}"
        if path in ("training.batch_size", "training.learning_rate") and getattr(limits, field):
            yield f"the sweep of {key}: budget={budget} replaces it; sweep {in_budget}"
        elif path.startswith("budgets.") and not path.startswith(f"budgets.{budget}."):
            yield f"the sweep of {key}: it has no effect with budget={budget}"
        elif path == "training.max_epochs" and (cap := limits.max_epochs) and cap < max(m.swept[key] for m in models):
            warnings.warn(f"budget={budget} caps {key} at {cap}. To lift that, add {in_budget}=null.", stacklevel=1)
