"""`fogbench.fit` and `fogbench.pretrain`: train a model on whole datasets, for use on new recordings."""

import base64
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from fogbench import files
from fogbench.api.arguments import PathLike, as_path, chosen_mirror, public
from fogbench.api.preparing import UP_TO_SIGNALS, prepared
from fogbench.errors import ConfigError
from fogbench.layout import Layout
from fogbench.models.bundle import DESCRIPTION, describe_bundle, is_installed, save_bundle
from fogbench.models.detector import Detector, TrainingError
from fogbench.models.factory import build_detector
from fogbench.models.fitting import CellData
from fogbench.models.pretrained.detector import fingerprints_of
from fogbench.models.pretrained.shipped import NAME, OFFLINE, recipe_of, starting_bundle
from fogbench.planning.catalog import Catalog
from fogbench.planning.components import base_name, installed_models, resolve_dataset
from fogbench.planning.overrides import as_arguments
from fogbench.planning.planner import expand_fit
from fogbench.planning.versions import absent_datasets, with_versions
from fogbench.running.cores import limited_threads
from fogbench.schema.channels import accelerometers
from fogbench.schema.plan import Plan

PUBLIC_DATASETS = ("tdcsfog", "daphnet", "desouza", "hapt", "motionsense", "fallalld")


@dataclass(frozen=True)
class FittedModel:
    """A trained model, which `fogbench.predict` takes.

    Attributes
    ----------
    detector
        The model itself.
    description
        What its bundle.json holds: channels, rate, window, threshold and training data.
    facts
        What the fit reported, such as `train_s`, and for a network `epochs` and `still_improving`.
    """

    detector: Detector
    description: dict[str, Any]
    facts: dict[str, Any] = field(default_factory=dict)

    def __repr__(self) -> str:
        about = self.description
        windows = f"{about['window_s']:g} s windows at {about['rate_hz']:g} Hz of {len(about['channels'])} channels"
        return f"<FittedModel {about['model']}: {windows}, trained on {'; '.join(about['trained_on'])}>"

    @public
    def save(self, folder: PathLike, replace: bool = False) -> int:
        """Write the model as a bundle, and return its size in bytes. `replace` overwrites another bundle."""
        _check_room(as_path(folder), replace)
        step = round(self.description["step_s"] * self.description["rate_hz"])
        about = {name: value for name, value in self.description.items() if name != "detector"}
        return save_bundle(self.detector, as_path(folder).resolve(), step, **about)


@public
def fit(
    model: str,
    datasets: str | Sequence[str],
    *overrides: str,
    out: PathLike | None = None,
    replace: bool = False,
    progress: Callable[[str], None] = lambda line: None,
    workdir: PathLike | None = None,
    mirror: PathLike | None = None,
    cores: int | None = None,
    **keys: Any,
) -> FittedModel:
    """Train a model on all recordings of one or more datasets, over the sensors that they share.

    Parameters
    ----------
    model
        A name from `fogbench list`. `pretrained` is fine-tuned: it starts from its shipped weights.
    datasets
        Names from `fogbench list`. `daphnet@ankle` selects a sensor.
    *overrides, **keys
        Study keys, such as `windows=1` or `budget="paper"`. By default windows last 2 s.
    out, replace
        A folder to save the model in, and whether a bundle that is there may be overwritten.
    progress
        Is called with a line of text at each step and epoch; `print` will do.
    workdir
        The folder of your `config/`, and of downloads. By default the current one.
    mirror
        Take datasets from `mirror/<dataset>/` and download nothing.
    cores
        Threads to train with, at most as many as the process may use. By default one, as in a study.

    Returns
    -------
    FittedModel

    Raises
    ------
    FogbenchError
        If a key, a name or a file is wrong, or the data holds only one class.

    Examples
    --------
    >>> import fogbench
    >>> model = fogbench.fit("freeze_index", ["simulated@ankle"])
    >>> model
    <FittedModel freeze_index: 2 s windows at 64 Hz of 3 channels, trained on simulated (SIMULATED data, 6 subjects)>
    >>> size = model.save("my_freeze_index")
    """
    folder, names = as_path(workdir), [datasets] if isinstance(datasets, str) else list(datasets)
    plan = expand_fit(model, names, [*overrides, *as_arguments(keys)], folder)
    return fit_plan(plan, model, out, replace, progress, folder, mirror, cores)


def fit_plan(
    plan: Plan,
    name: str,
    out: PathLike | None,
    replace: bool,
    progress: Callable[[str], None],
    folder: Path,
    mirror: PathLike | None,
    cores: int | None,
) -> FittedModel:
    """Train the one cell of a plan from `expand_fit`, as the model `name`. The other arguments are those of `fit`."""
    if out is not None:
        _check_room(as_path(out), replace)
    plan = with_versions(plan, Layout(folder), chosen_mirror(mirror))
    (cell,) = plan.cells.values()
    changes_code = any(".target" in each or ".features" in each for each in plan.overrides)
    if out is not None and changes_code and not is_installed(cell.detector, installed_models(Catalog(folder))):
        raise ConfigError(
            f"No model file names {cell.detector.target} with these features, so `predict` would refuse the bundle. "
            "Write the change into a model file."
        )

    progress(f"Reading {', '.join(each.name for each in plan.data.values())}")
    with prepared(plan, folder, UP_TO_SIGNALS) as layout:
        data = CellData.read_whole(plan, cell, layout)
    for warning in (each for manifest in data.manifests for each in manifest.get("warnings", [])):
        progress(f"Warning: {warning}")
    windows = data.windows(*data.fold_names)
    if windows.has_one_class:
        raise TrainingError("The training windows do not hold two classes, so there is nothing to learn.")

    progress(f"Training {name} on {len(windows.train) + len(windows.validation):,} windows")
    with limited_threads(cores):
        detector = build_detector(cell.detector, data.task)
        if out is not None:
            detector.check_savable()
        detector, facts = data.fit(windows, detector, on_epoch=lambda curve: progress(_epoch_line(curve[-1])))
        # `predict` relies on the declared lookahead. Padded and altered windows are not what it will meet.
        recorded = (every := windows.train + windows.validation)[every.is_as_recorded]
        facts = data.with_probe(facts, detector, recorded) if len(recorded) else facts
    about = data.origin | {"model": name}
    if start := starting_bundle(cell.detector):
        about["trained_on"] = [*files.read_json(start / DESCRIPTION)["trained_on"], *about["trained_on"]]
    if accelerometers(data.task.channels) and not hasattr(detector, "fingerprints"):
        # By these, `predict` knows the recordings that the model was trained on.
        landmarks = fingerprints_of(windows.train + windows.validation)
        about["landmarks"] = base64.b64encode(landmarks.astype("<u4").tobytes()).decode()
    fitted = FittedModel(detector, describe_bundle(detector, data.cut.step, **about), facts)
    if out is not None:
        facts["size_bytes"] = fitted.save(out, replace)
    return fitted


def _check_room(folder: Path, replace: bool) -> None:
    is_bundle = (folder / DESCRIPTION).is_file()
    is_taken = folder.is_file() or (folder.is_dir() and any(folder.iterdir()))
    if is_taken and not (replace and is_bundle):
        advice = "Pass --replace (replace=True) to overwrite it" if is_bundle else "Choose another --out"
        raise ConfigError(f"{folder} already exists. {advice}.")


def _epoch_line(epoch: dict[str, float]) -> str:
    return ", ".join(f"{name} {value:.3g}" for name, value in epoch.items())


@public
def pretrain(
    datasets: str | Sequence[str] = PUBLIC_DATASETS,
    *overrides: str,
    out: PathLike | None = None,
    replace: bool = False,
    progress: Callable[[str], None] = lambda line: None,
    workdir: PathLike | None = None,
    mirror: PathLike | None = None,
    cores: int | None = None,
    offline: bool = False,
    **keys: Any,
) -> FittedModel:
    """Train `pretrained_recipe` from nothing, on every accelerometer of these datasets, wherever it was worn.

    Parameters
    ----------
    datasets
        Names from `fogbench list`. By default those that the shipped weights were trained on. `fallalld` has no
        download, and is left out with a warning where it is absent.
    offline
        Train `pretrained_offline_recipe`, which reads ahead.
    *overrides, **keys, out, replace, progress, workdir, mirror, cores
        As in `fogbench.fit`, but the budget is `paper` unless another is given.

    Returns
    -------
    FittedModel
        A model like `pretrained`. To fine-tune it, give its folder as `model.pretrained.params.weights`.

    Raises
    ------
    FogbenchError
        If a key, a name or a file is wrong, or nobody in the data freezes.

    Examples
    --------
    >>> import fogbench
    >>> fogbench.pretrain("simulated@ankle", budget="smoke").description["model"]
    'pretrained'
    """
    folder, model = as_path(workdir), OFFLINE if offline else NAME

    def planned(listed: list[str]) -> Plan:
        names = _single_sensor_first(listed, Catalog(folder))
        across_sites = ["scheme.cross_dataset.any_site=true"] if names[1:] else []
        arguments = ["budget=paper", *across_sites, *overrides, *as_arguments(keys)]
        return expand_fit(recipe_of(model), names, arguments, folder)

    plan = planned(listed := [datasets] if isinstance(datasets, str) else list(datasets))
    if absent := absent_datasets(plan, Layout(folder), chosen_mirror(mirror)):
        plan = planned([name for name in listed if base_name(name) not in absent])
    return fit_plan(plan, model, out, replace, progress, folder, mirror, cores)


def _single_sensor_first(names: list[str], catalog: Catalog) -> list[str]:
    """The accelerometers of the other datasets stand in for that of the first, so it must have just one.

    An optional dataset comes late, since the first cannot be left out.
    """
    resolved = {name: resolve_dataset(catalog, name) for name in names}
    is_single = {name: len(accelerometers(channels)) == 1 for name, (_, channels) in resolved.items()}
    if names[1:] and not any(is_single.values()):
        raise ConfigError(f"One of the datasets must have a single accelerometer; select one, as in {names[0]}@ankle.")
    return sorted(names, key=lambda name: (not is_single[name], resolved[name][0].optional))
