"""`fogbench.folds`: a study's windows as arrays."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd

from fogbench.api.arguments import PathLike, as_path, public
from fogbench.api.outside import plan_outside
from fogbench.api.preparing import prepared
from fogbench.errors import ConfigError
from fogbench.models.fitting import CellData
from fogbench.schema.plan import window_name
from fogbench.windows.cutting import on_timeline
from fogbench.windows.window_set import WindowSet


class Windows:
    """The windows of one role in one fold, in the same order in `X`, `y` and `index`."""

    def __init__(self, windows: WindowSet) -> None:
        self._windows = windows

    def __len__(self) -> int:
        return len(self._windows)

    def __repr__(self) -> str:
        counts = np.bincount(self.y, minlength=len(self._windows.signals.classes))
        by_class = ", ".join(
            f"{count:,} {name}" for name, count in zip(self._windows.signals.classes, counts, strict=True)
        )
        return f"<{len(self):,} windows: {by_class}>"

    @cached_property
    def X(self) -> np.ndarray:
        """float32 of shape (window, channel, time), in g and deg/s. Whole regions are padded with zeros."""
        return self._windows.channels_first()

    @cached_property
    def y(self) -> np.ndarray:
        """The class number of each window; FoG is 1."""
        return self._windows.labels.copy()

    @cached_property
    def index(self) -> pd.DataFrame:
        """subject, recording, start and stop, as in predictions.parquet."""
        return on_timeline(self._windows.signals, pd.DataFrame(self._windows.rows)).drop(columns="label")


@dataclass(frozen=True)
class Fold:
    """One fold of one setting of a study. Training windows are padded and augmented as the study says."""

    name: str
    dataset: str
    window_s: float
    scheme: str
    augmentation: str
    seed: int
    channels: list[str]
    classes: list[str]
    rate_hz: float
    train: Windows = field(compare=False)
    validation: Windows = field(compare=False)
    test: Windows = field(compare=False)

    def __repr__(self) -> str:
        setting = f"{self.dataset} · {window_name(self.window_s)} · {self.scheme} · seed {self.seed}"
        sizes = f"{len(self.train):,} train, {len(self.validation):,} validation, {len(self.test):,} test"
        return f"<Fold {self.name} of {setting}: {sizes}>"


@public
def folds(
    study: str,
    dataset: str | None = None,
    *overrides: str,
    workdir: PathLike | None = None,
    mirror: PathLike | None = None,
    **keys: Any,
) -> list[Fold]:
    """The folds on which a study trains and tests its models, checked for leaks as in the pipeline.

    Parameters
    ----------
    study
        A name from `fogbench list`.
    dataset
        One dataset, such as `daphnet@ankle`. By default, all of the study's.
    *overrides, **keys
        Changes to the study, as `key=value` texts or as keyword arguments.
    workdir
        The folder of your `config/`, and of downloads. By default the current one.
    mirror
        Take datasets from `mirror/<dataset>/` and download nothing.

    Returns
    -------
    list of Fold
        Every fold that has test windows, for each window length, scheme, augmentation and seed.
        Samples are gathered when `X` is first used.

    Raises
    ------
    FogbenchError
        If a key, a name or a file is wrong.

    Examples
    --------
    >>> import fogbench
    >>> fold, *others = fogbench.folds("demo", "simulated", windows=[2], schemes=["loso"])
    >>> fold.name, len(others)
    ('S01', 5)
    >>> fold.test.X.shape, fold.test.y.shape
    ((143, 9, 128), (143,))
    >>> list(fold.test.index)
    ['subject', 'recording', 'start', 'stop']
    """
    if dataset is not None and "datasets" in keys:
        raise ConfigError("Give `dataset` or `datasets`, not both.")
    keys = keys if dataset is None else keys | {"datasets": [dataset]}
    plan = plan_outside(study, overrides, keys, workdir, mirror)
    with prepared(plan, as_path(workdir)) as layout:
        return [fold for cell in plan.cells.values() for fold in _folds_of(CellData.read(plan, cell, layout))]


def _folds_of(data: CellData) -> list[Fold]:
    cell, task = data.cell, data.task
    setting = (cell.dataset, cell.window_s, cell.scheme, cell.augmentation, cell.seed)
    found = [
        Fold(name, *setting, task.channels, task.classes, task.rate_hz, *map(Windows, data.windows(name)))
        for name in data.fold_names
    ]
    return [fold for fold in found if len(fold.test)]
