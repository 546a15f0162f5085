"""Refuse the unknown names and keys that no schema catches, since they would be ignored without a word."""

from fogbench.errors import ConfigError, unknown
from fogbench.evaluation.scoring import METRICS
from fogbench.planning.catalog import Catalog
from fogbench.planning.components import base_name, resolve_dataset
from fogbench.planning.params import plugin_problems
from fogbench.planning.sweeps import settings_of
from fogbench.schema.base import Spec
from fogbench.schema.claims import Claims
from fogbench.schema.components import Augmentation, Model, Scheme
from fogbench.schema.plan import CELL_COLUMNS, Plan
from fogbench.schema.study import Grid

_KINDS: dict[str, type[Spec]] = {"model": Model, "scheme": Scheme, "augmentation": Augmentation}
# A claim is measured by the mean over seeds, so it cannot name one.
_WHERE_KEYS = {*CELL_COLUMNS, "setting", "subject", "metric"} - {"seed"}


def check_loose_names(catalog: Catalog, plan: Plan, grids: list[Grid]) -> None:
    """Raise ConfigError for an unknown name or parameter, or a wrong key in claims or an idle change."""
    for metric in plan.presentation.metrics:
        if metric not in (*METRICS, *plan.metrics):
            raise unknown("metric", metric, [*METRICS, *plan.metrics])
    budgets = catalog.files("budget")
    for cell in plan.cells.values():
        for budget in sorted(cell.detector.budgets.keys() - budgets.keys()):
            raise ConfigError(f"The `budgets` of the model {cell.model}: {unknown('budget', budget, budgets)}")
    for data in plan.data.values():
        if simulator := data.spec.simulator:
            for problem in plugin_problems(simulator.model_dump(), {}, handed=1):
                raise ConfigError(f"The `simulator` of the dataset {data.name}: {problem.message}")
    for grid in grids:
        _check_idle_changes(catalog, grid)
        for name in sorted(set(grid.without) - catalog.files("dataset").keys()):
            raise ConfigError(f"`without`: {unknown('dataset', name, catalog.files('dataset'))}")
    if plan.claims and plan.presentation.claims:
        _check_claims(plan.claims, catalog.origin("claims", plan.presentation.claims))


def _check_claims(claims: Claims, origin: object) -> None:
    """Not a rule of the schema, since stored results hold their claims and must open whatever those say."""
    for table in claims.tables:
        filters = [table.where, *(each.where for each in (*table.rows, *table.columns))]
        filters += [reading.where for reading in table.readings]
        for key in (key for where in filters for key in where if key not in _WHERE_KEYS):
            raise ConfigError(f"{origin}, in a `where` of the table {table.name}: {unknown('key', key, _WHERE_KEYS)}")


def _check_idle_changes(catalog: Catalog, grid: Grid) -> None:
    """Changes to files that the grid does not list. Planning the grid has checked the others."""
    for name in grid.dataset.keys() - set(map(base_name, grid.datasets)):
        resolve_dataset(catalog, name, grid.dataset)
    for group, kind in _KINDS.items():
        changes = getattr(grid, group)
        for name in changes.keys() - set(map(base_name, getattr(grid, f"{group}s"))):
            settings_of(catalog, kind, name, changes, grid.trials)
