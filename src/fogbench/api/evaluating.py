"""`fogbench.evaluate`: a classifier from a script or notebook, through a study's folds."""

import math
from collections.abc import Callable, Mapping
from typing import Any

from fogbench.api.arguments import PathLike, as_path, public
from fogbench.api.outside import add_to_study, check_name, named_plan, plan_outside, prepared_to_add
from fogbench.api.preparing import UP_TO_FOLDS
from fogbench.api.study_results import StudyResults
from fogbench.errors import ConfigError, FogbenchError, describe
from fogbench.layout import Layout
from fogbench.models.detector import TrainingError
from fogbench.models.estimators import check_methods
from fogbench.results.added import ESTIMATOR
from fogbench.running.cores import limited_threads
from fogbench.stages import train
from fogbench.stages.job import Job

Features = str | Mapping[str, Any] | Callable[..., Any]


@public
def evaluate(
    estimator: Any,
    study: str,
    *overrides: str,
    name: str | None = None,
    features: Features | None = None,
    threads: int = 1,
    workdir: PathLike | None = None,
    mirror: PathLike | None = None,
    **keys: Any,
) -> StudyResults:
    """Fit and test a classifier on a study's folds, and add it to the study's scores, tables, report and MLflow runs.

    It gets the rows, budget and seed that it would get from a model file, and so the same scores. All else in the
    study's folder stays, and nothing else is trained. If the study has a reference, the tables show its rows too.

    Parameters
    ----------
    estimator
        Any object with `fit(X, y)` and `predict_proba(X)`. `X` is float32 of shape (window, channel, time), and FoG is
        class 1. Each fold fits a fresh copy in this process, with the cell's seed as its `random_state`.
    study
        A name from `fogbench list`. Its own models are not run.
    *overrides, **keys
        Changes to the study, as `key=value` texts or as keyword arguments: `windows=[2]`.
    name
        The model's name in tables; by default that of its class. Using it again replaces the same cells.
    features
        As in a model file: a function of a module, its dotted name, or a dict of `target` and `params`.
        `X` is then (window, feature).
    threads
        For BLAS and OpenMP. A model file gets one unless it asks for more, and their number can change the last digits.
    workdir
        The folder of `results/` and of your `config/`. By default the current one.
    mirror
        Take datasets from `mirror/<dataset>/` and download nothing.

    Returns
    -------
    StudyResults
        Of the whole study. Its `scores` and `predictions` hold your own models; its `table` also the reference's.

    Raises
    ------
    FogbenchError
        If a key, a name or a file is wrong, or the estimator fails. The study's folder is then as it was.

    Examples
    --------
    >>> import fogbench
    >>> from sklearn.linear_model import LogisticRegression
    >>> from sklearn.pipeline import make_pipeline
    >>> from sklearn.preprocessing import FunctionTransformer
    >>> model = make_pipeline(FunctionTransformer(lambda X: X.std(axis=2)), LogisticRegression())
    >>> results = fogbench.evaluate(model, "demo", name="spread", schemes=["group_kfold"], workdir="mine")
    >>> list(results.table["model"])
    ['spread', 'never_fog', 'always_fog']
    """
    kind = estimator if isinstance(estimator, type) else type(estimator)
    check_methods(estimator, kind.__name__)
    layout, name = Layout(as_path(workdir)), kind.__name__ if name is None else name
    check_name(name, study, layout)
    extractor = _extractor(features)
    plan = plan_outside(study, overrides, keys, workdir, mirror, features=extractor, takes_regions=bool(extractor))
    arguments = ", ".join([f"{kind.__name__}(...)", *map(repr, [study, *plan.overrides]), f"name={name!r}"])
    model = {"target": f"{kind.__module__}.{kind.__qualname__}", "params": _plain_params(estimator)}
    plan = named_plan(plan, name, ESTIMATOR, f"fogbench.evaluate({arguments})", **model)

    with prepared_to_add(plan, layout, (*UP_TO_FOLDS, "features")) as scratch:
        for key, cell in plan.cells.items():
            try:
                with limited_threads(threads):
                    train.run(Job(plan, scratch, "train", key), estimator)
            except Exception as error:
                cause = error.__cause__ if isinstance(error, FogbenchError) else error
                raise TrainingError(f"{cell.title} failed: {describe(error)}") from cause
        return add_to_study(plan, scratch, layout)


def _extractor(features: Features | None) -> dict[str, Any] | None:
    """As the `features` of a model file."""
    if callable(features):
        module, name = getattr(features, "__module__", "__main__"), getattr(features, "__qualname__", "")
        if module == "__main__" or not name.isidentifier():
            raise ConfigError(
                "`features` must be a function of a module. To use one from a notebook, make it the first step of "
                "the estimator: make_pipeline(FunctionTransformer(function), classifier)."
            )
        return {"target": f"{module}.{name}"}
    return dict(features) if isinstance(features, Mapping) else None if features is None else {"target": features}


def _plain_params(estimator: Any) -> dict[str, Any]:
    """The settings that are numbers or text, for the record."""
    try:
        params = estimator.get_params()
    except (AttributeError, TypeError):
        return {}
    plain = {name: value for name, value in params.items() if type(value) in (bool, int, float, str)}
    return {name: value for name, value in plain.items() if isinstance(value, str) or math.isfinite(value)}
