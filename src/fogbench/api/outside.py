"""What `evaluate`, `score` and `export` share: a plan for a model that has no file, and its way into a study."""

import uuid
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

from fogbench.api.arguments import PathLike, as_path, plan_study
from fogbench.api.preparing import prepared
from fogbench.api.study_results import StudyResults
from fogbench.errors import ConfigError, FogbenchError
from fogbench.layout import Layout, slug
from fogbench.planning.catalog import Catalog
from fogbench.planning.overrides import as_arguments
from fogbench.processes import locked
from fogbench.reporting.build import build_report
from fogbench.reporting.comparison import GUESSES
from fogbench.results.added import PIPELINE, Added, AddedPlan, keep
from fogbench.results.clashes import clashes
from fogbench.results.collect import collect_added, stored_run
from fogbench.results.references import find_reference
from fogbench.results.study_files import Results
from fogbench.schema.plan import Plan
from fogbench.stages import score
from fogbench.stages.added import rescore_added
from fogbench.stages.job import Job

# Stands for the caller's model in planning. It asks nothing of a cell, so no combination is refused on its account.
_STAND_IN = "outside"
_ANY_MODEL = {"target": "fogbench.models.detector.Detector", "takes_regions": True, "needs": {"min_samples": 1}}
_LONGEST_NAME = 60


def plan_outside(
    study: str,
    overrides: Sequence[str],
    keys: Mapping[str, Any],
    workdir: PathLike | None,
    mirror: PathLike | None,
    **model: Any,
) -> Plan:
    """The study's plan with one model in place of its own. `model` are keys of a model file."""
    catalog = Catalog(as_path(workdir))
    catalog.define("model", _STAND_IN, _ANY_MODEL | model)
    arguments = [*overrides, *as_arguments(keys)]
    plan = plan_study(study, arguments, {"models": [_STAND_IN]}, workdir, mirror, catalog)
    if swept := [key for cell in plan.cells.values() if cell.candidates for key in cell.swept]:
        raise ConfigError(f"Only a model file can be tuned over a sweep. Give {swept[0]} one value.")
    return plan.model_copy(update={"overrides": arguments})


def named_plan(plan: Plan, name: str, source: str, call: str, **model: Any) -> AddedPlan:
    """A plan from `plan_outside` as that of the model `name`. `model` replaces keys of its stand-in."""
    cells, versions = {}, dict(plan.versions)
    for planned_key, cell in plan.cells.items():
        key = f"{slug(name)}-{planned_key}"
        cells[key] = cell.model_copy(update={"model": name, "detector": cell.detector.model_copy(update=model)})
        # Nobody can hash the code behind these scores, so they share their version with no others.
        versions[f"train/{key}"] = uuid.uuid4().hex[:12]
        versions[f"score/{key}"] = plan.versions[f"score/{planned_key}"]
    changes = {"cells": cells, "versions": versions, "lineages": {}, "code": {}, "source": source, "call": call}
    return AddedPlan(**dict(plan) | changes)


def check_name(name: str, study: str, layout: Layout) -> None:
    """Raise ConfigError unless tables can show the name, and no reader would take it for another model's."""
    is_text = isinstance(name, str) and name.isprintable() and name == name.strip()
    if not (is_text and 0 < len(name) <= _LONGEST_NAME and name.strip(".")) or set(name) & set("/\\†‡"):
        raise ConfigError(
            f"{name!r} cannot name a model. Use 1 to {_LONGEST_NAME} printable characters, "
            "without slashes, daggers or spaces at the ends."
        )
    reference, run = find_reference(study, layout.workdir), stored_run(layout, study)
    taken = {
        "a constant guess in the tables": list(GUESSES),
        "one of fogbench's models": list(Catalog(layout.workdir, packaged_only=True).files("model")),
        f"a model in the run of {study}": _trained_models(run),
        f"a model in the reference of {study}": _trained_models(Results.load(reference) if reference else None),
    }
    for owner, names in taken.items():
        if name.casefold() in map(str.casefold, names):
            raise ConfigError(f"'{name}' is the name of {owner}. Choose another name.")


def _trained_models(results: Results | None) -> list[str]:
    return list(results.cells["model"][results.sources == PIPELINE]) if results else []


@contextmanager
def prepared_to_add(plan: AddedPlan, layout: Layout, stages: Sequence[str]) -> Iterator[Layout]:
    """As `prepared`, but refuses cells that could not be shown beside the study's run."""
    with prepared(plan, layout.workdir, stages) as scratch:
        run = stored_run(layout, plan.study)
        if run and (reasons := clashes(plan, scratch, run)):
            raise ConfigError(
                f"{plan.name} cannot be added to {layout.study(plan.study)}, since {next(iter(reasons.values()))}. "
                f"They come from: {run.provenance['command']}\n"
                "Give the same keys and data as there, run that again with yours, or choose another workdir."
            )
        yield scratch


def add_to_study(plan: AddedPlan, scratch: Layout, layout: Layout) -> StudyResults:
    """Score the predictions of each fold in `scratch`, and add the model to the study's files, report and MLflow."""
    for key in plan.cells:
        score.run(Job(plan, scratch, "score", key))
    with locked(layout.lock(f"tables/{plan.study}")):
        added = keep(plan, scratch, layout)
        rescore_added(layout, plan.study)
        build_report(collect_added(layout, plan.study), layout, plan.study)
        results = StudyResults.read(layout.study(plan.study))
    return replace(results, warnings=_track(added))


def _track(added: Added) -> list[str]:
    """Import the model into MLflow, and return a warning if that failed."""
    from fogbench.tracking.importing import import_or_defer  # MLflow takes seconds to load.

    try:
        record = import_or_defer(added.plan, added.layout)
    except FogbenchError as error:
        return [f"The model is in the study's files, but not in MLflow. {error}"]
    if "pending" not in record:
        return []
    return [
        f"The MLflow server {record['store']} did not take the runs ({record['pending']}). All results are in the "
        "files, and the study's next run imports them."
    ]
