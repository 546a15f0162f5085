"""Expand a study's grids into cells and the shared work beneath them."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import product
from pathlib import Path
from typing import Any

from fogbench.errors import ConfigError
from fogbench.layout import Layout, digest, slug
from fogbench.planning import compatibility
from fogbench.planning.catalog import Catalog
from fogbench.planning.components import base_name, resolve, resolve_dataset
from fogbench.planning.overrides import read_study
from fogbench.planning.versions import with_versions
from fogbench.results.references import reference_recordings
from fogbench.schema.channels import select
from fogbench.schema.claims import Claims
from fogbench.schema.components import Augmentation, Budget, Limits, Model, Scheme
from fogbench.schema.dataset import Dataset
from fogbench.schema.plan import REGION, Cell, Cut, Data, Features, Oversampling, Plan, Signal, Split
from fogbench.schema.study import GROUPS, Grid

_MOST_REFUSALS_SHOWN = 8


def make_plan(
    study: str, overrides: Sequence[str], workdir: Path, mirror: Path | None = None, catalog: Catalog | None = None
) -> Plan:
    """A plan that is ready to run: with its data located and its jobs' versions."""
    plan = expand_study(study, overrides, workdir, catalog)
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
    if others or cell.scheme != scheme or len(plan.cut_of(cell).signals) != len(datasets) or cell.window_s == REGION:
        raise ConfigError("fit needs datasets that all share the same sensors, one window length and no scheme.")
    return plan


def _expand(catalog: Catalog, study: str, content: dict[str, Any], origin: object, overrides: Sequence[str]) -> Plan:
    presentation, grids = read_study(catalog, content, origin, overrides)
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
    refusals = list(dict.fromkeys(reason for grid in grids for reason in _GridPlanner(catalog, grid, plan).add_cells()))
    if refusals:
        more = len(refusals) - _MOST_REFUSALS_SHOWN
        lines = [*refusals[:_MOST_REFUSALS_SHOWN], *([f"and {more} more"] if more > 0 else [])]
        raise ConfigError("These combinations cannot run:\n  " + "\n  ".join(lines))
    _check_distinct(plan)
    return plan


def _check_distinct(plan: Plan) -> None:
    seen = set()
    for cell in plan.cells.values():
        if (columns := tuple(cell.columns.values())) in seen:
            raise ConfigError(f"Two parts of the study make the cell {cell.title} with different settings.")
        seen.add(columns)


def _key(readable: Sequence[object], identity: Any) -> str:
    return f"{slug('-'.join(map(str, readable)))}-{digest(identity)}"


@dataclass(frozen=True)
class _Source:
    name: str
    spec: Dataset
    channels: list[str]


class _GridPlanner:
    def __init__(self, catalog: Catalog, grid: Grid, plan: Plan) -> None:
        self.catalog, self.grid, self.plan = catalog, grid, plan
        self.budget = resolve(catalog, Budget, grid.budget)
        self.sources = {name: self._source(name) for name in grid.datasets}
        self.models = {name: resolve(catalog, Model, name, grid.model) for name in grid.models}
        self.schemes = {name: resolve(catalog, Scheme, name, grid.scheme) for name in grid.schemes}
        self.augmentations = {
            name: resolve(catalog, Augmentation, name, grid.augmentation) for name in grid.augmentations
        }

    def _source(self, listed: str) -> _Source:
        spec, channels = resolve_dataset(self.catalog, listed, self.grid.dataset)
        if self.grid.data == "reference":
            published = reference_recordings(self.plan.study, self.catalog.workdir)
            spec = spec.model_copy(update={"only": published.get(base_name(listed), spec.only)})
        try:
            return _Source(base_name(listed), spec, select(channels, self.grid.sensors, self.grid.axes))
        except ConfigError as error:
            raise ConfigError(f"{listed}: {error}") from None

    def add_cells(self) -> Iterator[str]:
        """Add every cell that can run, and yield a reason for each that cannot."""
        for (dataset, tested), (listed, scheme) in product(self.sources.items(), self.schemes.items()):
            pools = self._pools(tested, listed, scheme)
            if not pools:
                yield f"{listed} on {dataset}: no other dataset listed has its classes and shares a sensor with it"
            for problem in compatibility.scheme_problems(scheme, tested.spec):
                yield f"{listed} on {dataset}: {problem}"
            for (scheme_name, sources, channels), window in product(pools, self.grid.windows):
                names = {"dataset": dataset, "scheme": scheme_name}
                window_s = REGION if window == "region" else float(window)
                yield from self._add_window(names, sources, channels, scheme, window_s)

    def _pools(self, tested: _Source, listed: str, scheme: Scheme) -> list[tuple[str, list[_Source], list[str]]]:
        """The scheme's name, the datasets and their channels; one entry for each set of shared sensors."""
        if not (scheme.across_datasets or scheme.train_on):
            return [(listed, [tested], tested.channels)]
        named = [self._source(name) for name in scheme.train_on.split("+")] if scheme.train_on else None
        groups: dict[tuple[str, ...], dict[str, _Source]] = {}
        for other in named or self.sources.values():
            shared = tuple(channel for channel in tested.channels if channel in other.channels)
            if other.name != tested.name and shared and other.spec.classes == tested.spec.classes:
                groups.setdefault(shared, {})[other.name] = other
        return [
            (
                listed if len(groups) == 1 else f"{base_name(listed)}@{'+'.join(others)}",
                [tested, *others.values()],
                [*shared],
            )
            for shared, others in groups.items()
        ]

    def _add_window(
        self, names: dict[str, str], sources: list[_Source], channels: list[str], scheme: Scheme, window_s: float
    ) -> Iterator[str]:
        grid, dataset = self.grid, sources[0].spec
        rate_hz = dataset.rate_hz if grid.rate_hz == "native" else grid.rate_hz
        if rate_hz is None:
            yield f"rate_hz=native on {names['dataset']}: its file states no `rate_hz`"
            return
        length = 0 if window_s == REGION else max(1, round(window_s * rate_hz))
        step = max(1, round(grid.step_s * rate_hz if grid.step_s else length * (1 - grid.overlap)))
        if grid.decide == "sample" and length and step < length:
            yield "decide=sample needs windows without overlap; add overlap=0"
        signals = [self._add_signal(source, rate_hz) for source in sources]
        cut = Cut(signals=signals, length=length, step=step if length else 1, recordings=grid.recordings)
        chosen = None if len(sources) == 1 and channels == dataset.channel_names else channels
        for (model_name, model), (augmentation_name, augmentation) in product(
            self.models.items(), self.augmentations.items()
        ):
            place = f"{model_name} on {names['dataset']}"
            for problem in compatibility.model_problems(model, dataset, channels, length, rate_hz):
                yield f"{place}: {problem}"
            for problem in compatibility.augmentation_problems(augmentation, model, dataset, channels, length):
                yield f"{place} with {augmentation_name}: {problem}"
            for seed in grid.seeds:
                columns = {**names, "model": model_name, "augmentation": augmentation_name, "seed": seed}
                split = Split(cut=cut, purity=grid.purity, scheme=scheme, padding=augmentation.padding, seed=seed)
                self._add_cell({**columns, "window_s": window_s}, split, augmentation, model, chosen)

    def _add_signal(self, source: _Source, rate_hz: float) -> str:
        data = _key([source.name], source.spec.identity())
        self.plan.data[data] = Data(name=source.name, spec=source.spec)
        signal = Signal(data=data, rate_hz=rate_hz)
        key = _key([source.name, f"{rate_hz:g}Hz"], signal.identity())
        self.plan.signals[key] = signal
        return key

    def _add_cell(
        self,
        columns: dict[str, Any],
        split: Split,
        augmentation: Augmentation,
        model: Model,
        channels: list[str] | None,
    ) -> None:
        plan, grid = self.plan, self.grid
        window = "region" if columns["window_s"] == REGION else f"{columns['window_s']:g}s"
        where = [base_name(columns["dataset"]), window]
        split_key = _key([*where, base_name(columns["scheme"])], split.identity() | {"scheme": split.scheme.identity()})
        plan.splits[split_key] = split
        oversampling = Oversampling(split=split_key, steps=augmentation.steps)
        operations = [str(step.operation) for step in augmentation.steps] or ["none"]
        oversampling_key = _key([*where, base_name(columns["scheme"]), *operations], oversampling.identity())
        plan.oversamplings[oversampling_key] = oversampling
        features_key = None
        if model.features:
            features = Features(cut=split.cut, channels=channels, extractor=model.features)
            features_key = _key([*where, model.features.target.rpartition(".")[2]], features.identity())
            plan.features[features_key] = features
        if self.budget.folds_share_a_job:
            model = model.model_copy(update={"job_per_fold": False})
        refined = model.budgets.get(grid.budget, Limits()).model_dump(exclude_unset=True)
        cell = Cell(
            **columns,
            budget=grid.budget,
            split=split_key,
            oversampling=oversampling_key,
            features=features_key,
            channels=channels,
            detector=model,
            limits=Limits(**self.budget.model_dump(include=set(Limits.model_fields)) | refined),
            decide=grid.decide if split.cut.length else "window",
            precision=grid.precision if model.training else "float32",
        )
        readable = [cell.dataset, cell.model, window, cell.scheme, cell.augmentation, f"seed{cell.seed}", cell.budget]
        plan.cells[_key(readable, cell.identity() | {"detector": model.identity()})] = cell
