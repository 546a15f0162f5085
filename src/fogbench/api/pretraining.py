"""`fogbench.pretrain`: make the weights of `pretrained` from the public datasets."""

from collections.abc import Callable, Sequence
from typing import Any

from fogbench.api.arguments import PathLike, as_path, public
from fogbench.api.fitting import FittedModel, fit_plan
from fogbench.errors import ConfigError
from fogbench.models.pretrained.shipped import NAME, RECIPE
from fogbench.planning.catalog import Catalog
from fogbench.planning.components import resolve_dataset
from fogbench.planning.overrides import as_arguments
from fogbench.planning.planner import expand_fit
from fogbench.schema.channels import accelerometers

PUBLIC_DATASETS = ("tdcsfog", "daphnet", "desouza", "hapt")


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
    **keys: Any,
) -> FittedModel:
    """Train `pretrained_recipe` from nothing, on every accelerometer of these datasets, wherever it was worn.

    Parameters
    ----------
    datasets
        Names from `fogbench list`. By default those that the shipped weights were trained on.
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
    folder = as_path(workdir)
    names = _single_sensor_first([datasets] if isinstance(datasets, str) else list(datasets), Catalog(folder))
    across_sites = ["scheme.cross_dataset.any_site=true"] if names[1:] else []
    plan = expand_fit(RECIPE, names, ["budget=paper", *across_sites, *overrides, *as_arguments(keys)], folder)
    return fit_plan(plan, NAME, out, replace, progress, folder, mirror, cores)


def _single_sensor_first(names: list[str], catalog: Catalog) -> list[str]:
    """The accelerometers of the other datasets stand in for that of the first, so it must have just one."""
    is_single = {name: len(accelerometers(resolve_dataset(catalog, name)[1])) == 1 for name in names}
    if names[1:] and not any(is_single.values()):
        raise ConfigError(f"One of the datasets must have a single accelerometer; select one, as in {names[0]}@ankle.")
    return sorted(names, key=lambda name: not is_single[name])
