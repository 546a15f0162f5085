"""`fogbench.score`: the scores of a model that ran elsewhere, given every metric and table."""

import hashlib
import os
import shlex
import time
from typing import Any

import pandas as pd

from fogbench import files
from fogbench.api.arguments import PathLike, as_path, public
from fogbench.api.outside import add_to_study, check_name, named_plan, plan_outside, prepared_to_add
from fogbench.api.preparing import UP_TO_FOLDS
from fogbench.api.study_results import StudyResults
from fogbench.errors import ConfigError
from fogbench.layout import Layout
from fogbench.models.fitting import CellData
from fogbench.results.added import FILE, AddedPlan
from fogbench.results.exporting import rows_to_score
from fogbench.results.score_files import FRAME, read_scores
from fogbench.results.score_matching import match_scores

_FOLD_COLUMNS = ["subject", "recording", "start", "stop", "label", "predicted", "score", "fold"]


@public
def score(
    scores: pd.DataFrame | PathLike,
    study: str,
    *overrides: str,
    name: str,
    workdir: PathLike | None = None,
    mirror: PathLike | None = None,
    **keys: Any,
) -> StudyResults:
    """Add a model to a study's scores, tables, report and MLflow runs, from its scores for the test windows.

    Its rows are marked as not audited for leakage, since fogbench cannot see what the model was fitted on. All else in
    the study's folder stays, and nothing is trained. If the study has a reference, the tables show its rows too.

    Parameters
    ----------
    scores
        A DataFrame, or a CSV or Parquet file, with a row for each test window in any order: `dataset`, `recording`,
        `start`, `stop` and `score`, as in predictions.parquet. A score above 0.5 means FoG. Where the study tests a
        window more than once, `window_s`, `scheme`, `augmentation`, `seed` or `fold` must say which test is meant.
        With more than two classes, `predicted` holds the class number.
    study
        A name from `fogbench list`. Its own models are not run.
    *overrides, **keys
        Changes to the study, the same as were given to `folds` or `export`.
    name
        The model's name in tables. Using it again replaces the same cells.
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
        If rows are missing, repeated, unknown or not finite, with their counts and examples; or if a key, a name or a
        file is wrong. The study's folder is then as it was.

    Examples
    --------
    >>> import fogbench
    >>> import pandas as pd
    >>> keys = dict(schemes=["group_kfold"], workdir="scored")
    >>> frame = pd.concat(
    ...     fold.test.index.assign(dataset=fold.dataset, score=1 - fold.test.X[:, 0].std(axis=1).clip(0, 1))
    ...     for fold in fogbench.folds("demo", **keys)
    ... )
    >>> results = fogbench.score(frame, "demo", name="stillness", **keys)
    >>> results.table.loc[0, ["model", "source"]].tolist()
    ['stillness', 'file, not audited']
    """
    if not isinstance(scores, pd.DataFrame | str | os.PathLike):
        raise ConfigError(f"The scores must be a DataFrame or the path of a file, not {type(scores).__name__}.")
    layout = Layout(as_path(workdir))
    check_name(name, study, layout)
    planned = plan_outside(study, overrides, keys, workdir, mirror)
    if isinstance(scores, pd.DataFrame):
        given, origin = read_scores(scores), FRAME
        call = f"fogbench.score(frame, {', '.join(map(repr, [study, *planned.overrides]))}, name={name!r})"
    else:
        given, origin = read_scores(path := as_path(scores)), str(path)
        call = shlex.join(["fogbench", "score", study, path.name, "--name", name, *planned.overrides])
    checksum = hashlib.sha256(pd.util.hash_pandas_object(given, index=False).sort_values().to_numpy()).hexdigest()
    # Scores that were made elsewhere cannot be put under the study's rules for imbalance and thresholds.
    model = {"target": "scores", "params": {"checksum": checksum[:12]}, "balance": "model", "threshold": "model"}
    plan = named_plan(planned, name, FILE, call, **model)

    with prepared_to_add(plan, layout, UP_TO_FOLDS) as scratch:
        wanted = {key: rows_to_score(CellData.read(plan, cell, scratch)) for key, cell in plan.cells.items()}
        matched = match_scores(
            pd.concat(wanted, names=["key"]).reset_index("key").reset_index(drop=True), given, origin
        )
        for (key, fold), rows in matched.groupby(["key", "fold"], sort=False):
            _write_fold(plan, scratch, key, fold, rows)
        return add_to_study(plan.model_copy(update={"warnings": _doubts(name, matched)}), scratch, layout)


def _write_fold(plan: AddedPlan, layout: Layout, key: str, fold: str, rows: pd.DataFrame) -> None:
    """The files that training leaves of a fold, but for the model."""
    version, now = plan.versions[f"train/{key}"], time.time()
    record = {"attempt": version, "code": version, "started": now, "finished": now}
    files.write_parquet(layout.fold(key, fold) / "predictions.parquet", rows[_FOLD_COLUMNS])
    files.write_json(layout.fold(key, fold) / "fit.json", record | {"history": [], "test_windows": len(rows)})


def _doubts(name: str, rows: pd.DataFrame) -> list[str]:
    low, high = rows["score"].min(), rows["score"].max()
    if (low >= 0 and high <= 1) or (rows["classes"] > 2).all():
        return []
    return [
        f"The scores of {name} run from {low:.3g} to {high:.3g}, not from 0 to 1. Those above 0.5 still count as FoG, "
        "which matters to every metric but AUROC, AUPRC and EER."
    ]
