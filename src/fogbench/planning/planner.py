"""From a study and its overrides to a plan, and whether a saved plan still holds."""

import warnings
from collections.abc import Sequence
from pathlib import Path
from typing import Any

from fogbench.errors import ConfigError, FogbenchError, describe
from fogbench.layout import Layout
from fogbench.planning.catalog import Catalog
from fogbench.planning.components import base_name, resolve, with_sensor_sets
from fogbench.planning.grids import GridPlanner, model_settings
from fogbench.planning.overrides import parse, read_study
from fogbench.planning.own_metrics import own_metrics
from fogbench.planning.unknown_names import check_loose_names
from fogbench.planning.versions import absent_datasets, with_versions
from fogbench.results.jobs import Work, data_behind
from fogbench.schema.claims import Claims
from fogbench.schema.components import Model
from fogbench.schema.plan import REGION, Cell, Plan
from fogbench.schema.study import GRID_KEYS, GROUPS

_MOST_REFUSALS_SHOWN = 8
_LONGEST_CHECKED_WINDOW_S = 10
# The fields of a cell that follow from its budget's caps.
_OF_CAPS: dict[str, Any] = {"limits": True, "detector": {"budgets"}}


def make_plan(
    study: str, overrides: Sequence[str], workdir: Path, mirror: Path | None = None, catalog: Catalog | None = None
) -> Plan:
    """A plan that is ready to run: with its data located and its jobs' versions.

    An optional dataset that is absent joins the key `without`, so that the plan's command says what it lacked.
    """
    catalog = catalog or Catalog(workdir)
    plan = expand_study(study, overrides, workdir, catalog)
    if absent := absent_datasets(plan, Layout(workdir), mirror):
        _, grids = read_study(catalog, catalog.content("study", study), study, overrides)
        without = sorted({*absent, *(name for grid in grids for name in grid.without)})
        plan = expand_study(study, [*overrides, f"without=[{','.join(without)}]"], workdir, catalog)
    return with_versions(plan, Layout(workdir), mirror)


def expand_study(study: str, overrides: Sequence[str], workdir: Path, catalog: Catalog | None = None) -> Plan:
    """The cells of a study, from its config alone. `catalog` replaces the config files that `workdir` sees."""
    if study == "reference":
        raise ConfigError("results/reference holds published results; give the study another name.")
    catalog = catalog or Catalog(workdir)
    return _expand(catalog, study, catalog.content("study", study), catalog.origin("study", study), overrides)


def expand_fit(model: str, datasets: list[str], overrides: Sequence[str], workdir: Path) -> Plan:
    """One cell over all of these datasets and the sensors that they share."""
    if not datasets:
        raise ConfigError("Name at least one dataset to train on.")
    scheme = f"cross_dataset@{'+'.join(datasets[1:])}" if datasets[1:] else "loso"
    content = {"datasets": datasets[:1], "models": [model], "windows": [2], "schemes": [scheme]}
    plan = _expand(Catalog(workdir), "fit", content, "The command line", overrides)
    cell, *others = plan.cells.values()
    if cell.swept:
        raise ConfigError(f"fit takes one value for {', '.join(cell.swept)}. To find it, sweep it in a study.")
    if others or cell.scheme != scheme or len(plan.cut_of(cell).signals) != len(datasets) or cell.window_s == REGION:
        raise ConfigError("fit needs datasets that all share the same sensors, one window length and no scheme.")
    return plan


def expand_model(model: str, overrides: Sequence[str], catalog: Catalog) -> tuple[Model, float]:
    """One model apart from any data, with its modules made importable; and the length of its windows in seconds."""
    for key in (parse(argument)[0] for argument in overrides):
        if key != "windows" and not key.startswith("model."):
            raise ConfigError(f"Only `windows` and the keys of model.{base_name(model)} apply here, not `{key}`.")
    content = {"datasets": ["simulated"], "models": [model], "windows": [2], "schemes": ["loso"]}
    presentation, (grid,) = read_study(catalog, content, "The command line", overrides)
    Plan(study="model", presentation=presentation, plugin_folders=catalog.plugin_folders).use_plugins()
    setting, *other_settings = model_settings(catalog, model, grid)
    window_s, *other_windows = grid.windows
    if other_settings or other_windows or window_s == "region" or window_s > _LONGEST_CHECKED_WINDOW_S:
        raise ConfigError(f"Give one value for each key, and one window length up to {_LONGEST_CHECKED_WINDOW_S} s.")
    return setting.spec, float(window_s)


def _expand(catalog: Catalog, study: str, content: dict[str, Any], origin: object, overrides: Sequence[str]) -> Plan:
    presentation, grids = with_sensor_sets(catalog, *read_study(catalog, content, origin, overrides))
    listed = [(group, base_name(name)) for grid in grids for group in GROUPS for name in getattr(grid, f"{group}s")]
    changed = [(group, name) for grid in grids for group in GROUPS for name in getattr(grid, group)]
    catalog.load([*listed, *changed, *(("budget", grid.budget) for grid in grids)])
    claims = resolve(catalog, Claims, presentation.claims) if presentation.claims else None
    plan = Plan(
        study=study,
        overrides=list(overrides),
        presentation=presentation,
        claims=claims,
        plugin_folders=catalog.plugin_folders,
    )
    plan.use_plugins()
    plan.metrics.update(own_metrics(catalog))
    reasons: list[str] = []
    for grid in grids:
        planner = GridPlanner(catalog, grid, plan)
        reasons += planner.add_cells()
        plan.descriptions.update(planner.descriptions())
    if refusals := list(dict.fromkeys(reasons)):
        more = len(refusals) - _MOST_REFUSALS_SHOWN
        lines = [*refusals[:_MOST_REFUSALS_SHOWN], *([f"and {more} more"] if more > 0 else [])]
        raise ConfigError("These combinations cannot run:\n  " + "\n  ".join(lines))
    if not plan.cells:
        raise ConfigError("`without` leaves no dataset to test.")
    _make_distinct(plan)
    check_loose_names(catalog, plan, grids)
    return plan


def _make_distinct(plan: Plan) -> None:
    """Refuse two cells of one name, unless overrides have changed the grid and the two differ only in their caps."""
    has_other_grid = any(parse(argument)[0] in GRID_KEYS for argument in plan.overrides)
    first: dict[tuple[Any, ...], Cell] = {}
    for key, cell in list(plan.cells.items()):
        earlier = first.setdefault(tuple(cell.columns.values()), cell)
        if earlier is cell:
            continue
        if not has_other_grid or earlier.model_dump(exclude=_OF_CAPS) != cell.model_dump(exclude=_OF_CAPS):
            raise ConfigError(f"Two parts of the study make the cell {cell.title} with different settings.")
        warnings.warn("The study's parts cap a model differently. The first part's caps hold.", stacklevel=1)
        del plan.cells[key]


def outdated_warning(plan: Plan, layout: Layout) -> str:
    """A warning if code, settings or data have changed since `plan` was made; empty if they have not."""
    try:
        now = with_versions(expand_study(plan.study, plan.overrides, layout.workdir), layout)
    except (FogbenchError, OSError) as error:
        return f"Cannot tell whether these results are up to date: {describe(error)}"
    changed = [key for key in plan.cells if now.lineages.get(f"score/{key}", "") != plan.lineages.get(f"score/{key}")]
    reread = [key for key in plan.data if now.lineages.get(f"clean/{key}") != plan.lineages.get(f"clean/{key}")]
    same_code = (Work("score", key) for key in plan.cells if key not in changed)
    unsure = [work for work in same_code if set(data_behind(plan, work)) & set(reread)]
    sentences = []
    if changed:
        sentences.append(
            f"Code, settings or data have changed since {len(changed)} of these {len(plan.cells)} cells were planned."
        )
    if unsure:
        names = ", ".join(dict.fromkeys(plan.data[key].name for key in reread))
        sentences.append(
            f"The raw files of {names}, or the code that reads them, have changed since {len(unsure)} of these "
            f"{len(plan.cells)} cells were planned. Those stand if the cleaned samples are the same, which is not "
            "known until `clean` has run."
        )
    return " ".join([*sentences, f"To bring them up to date: {plan.command}"]) if sentences else ""
