"""A resolved study. Jobs read this and never the config folders.

Items refer to each other by key. A key is readable settings plus a hash of all that decides the item.
"""

import shlex
from pathlib import Path
from typing import Any, Literal, Self

from fogbench import files
from fogbench.schema.base import Plugin, Spec, use_plugin_folders
from fogbench.schema.claims import Claims
from fogbench.schema.components import Limits, Model, Padding, Precision, Scheme, Step
from fogbench.schema.dataset import Dataset
from fogbench.schema.metric import OwnMetric
from fogbench.schema.study import Presentation

CELL_COLUMNS = ["dataset", "model", "window_s", "scheme", "augmentation", "seed", "budget"]
# `window_s` of a cell whose windows are whole regions.
REGION = 0.0

TUNED = "(tuned)"


class Data(Spec):
    """A dataset as the study uses it: its resolved config, and the state of its raw files."""

    name: str
    spec: Dataset
    mirror: str | None = None
    # Of the raw files as planning found them; None if they are yet to be fetched, or out of reach.
    fingerprint: str | None = None
    mirror_is_gone: bool = False


class ModuleHashes(Spec):
    """Two hashes of a module: of its bytes, and of its code without comments and docstrings."""

    text: str
    syntax: str


class Signal(Spec):
    """A cleaned dataset, by its key in `Plan.data`, resampled to one rate.

    With `stand_ins`, it holds these lists of channels one after the other, each under the names in `stand_for`.
    """

    data: str
    rate_hz: float
    stand_ins: list[list[str]] = []
    stand_for: list[str] = []


class Cut(Spec):
    """Windows over one or more signals, the tested one first.

    `length` and `step` are in samples, and a `length` of 0 means whole regions. `recordings` are name patterns; None
    means all.
    """

    signals: list[str]
    length: int
    step: int
    recordings: list[str] | None = None


class Split(Spec):
    """A cut's windows divided into folds by a scheme. Windows less pure than `purity` are left out."""

    cut: Cut
    purity: float | None = None
    scheme: Scheme
    padding: Padding | None = None
    seed: int


class Oversampling(Spec):
    """The steps that add copies to the training windows of a split, which is given by its key."""

    split: str
    steps: list[Step]


class Features(Spec):
    """An extractor applied to every window of a cut. `channels` of None means all."""

    cut: Cut
    channels: list[str] | None
    extractor: Plugin


class Cell(Spec):
    """One combination of a grid: a model on a dataset under one window, scheme, augmentation, seed and budget.

    The first seven fields name it in result files. `split`, `oversampling` and `features` are keys into the plan.
    """

    dataset: str
    model: str
    window_s: float
    scheme: str
    augmentation: str
    seed: int
    budget: str

    split: str
    oversampling: str
    features: str | None
    channels: list[str] | None
    detector: Model
    limits: Limits
    decide: Literal["window", "sample"] = "window"
    precision: Precision = "float32"

    # This cell's values of a sweep, by their keys in an override. A tuned cell has the list of all that it tries.
    swept: dict[str, Any] = {}
    # False for one setting among a tuned cell's candidates: ranking those would choose a setting on test scores.
    ranked: bool = True
    # A tuned cell trains nothing. In each fold it takes the candidate (a cell's key) that is best by this metric.
    candidates: list[str] = []
    tuned_by: str | None = None

    @property
    def columns(self) -> dict[str, Any]:
        """The values that identify the cell in result files, by the names in CELL_COLUMNS."""
        return {column: getattr(self, column) for column in CELL_COLUMNS}

    @property
    def title(self) -> str:
        """The cell's name for people, such as `daphnet · lightgbm · 2 s · loso`."""
        augmented = [] if self.augmentation == "none" else [self.augmentation]
        seeded = [f"seed {self.seed}"] if self.seed else []
        window = window_name(self.window_s)
        return " · ".join([self.dataset, self.model, window, self.scheme, *augmented, *seeded])


def window_name(window_s: float) -> str:
    """A window length as tables show it: `2 s`, or `region`."""
    return "region" if window_s == REGION else f"{window_s:g} s"


class Plan(Spec):
    """All that a study's jobs need to know: its cells, the work that they share, and the versions of the code."""

    study: str
    overrides: list[str] = []
    presentation: Presentation
    claims: Claims | None = None
    # Those of config/metric/, by name.
    metrics: dict[str, OwnMetric] = {}
    # What the study's datasets, models, schemes and augmentations are, by `group/name`, for the report.
    descriptions: dict[str, str] = {}
    plugin_folders: list[str] = []
    # Of the checkout and the Python that ran the plan, since a later `report` may come from others.
    commit: str | None = None
    libraries: dict[str, str] = {}
    # For each job, `stage/key`: a value that changes when its code or raw data does.
    versions: dict[str, str] = {}
    # The same, joined with the versions of all that the job rests on.
    lineages: dict[str, str] = {}
    # The modules behind those versions. A job refuses to import one that has changed.
    code: dict[str, ModuleHashes] = {}
    data: dict[str, Data] = {}
    signals: dict[str, Signal] = {}
    splits: dict[str, Split] = {}
    oversamplings: dict[str, Oversampling] = {}
    features: dict[str, Features] = {}
    cells: dict[str, Cell] = {}

    def save(self, path: Path) -> None:
        files.write_json(path, self.model_dump(mode="json", exclude_defaults=True))

    @classmethod
    def load(cls, path: Path) -> Self:
        return cls.model_validate(files.read_json(path))

    @property
    def command(self) -> str:
        """The shell command that runs this plan's study with its overrides."""
        study = self.study.removesuffix(".reproduced")
        return shlex.join(["fogbench", "run" if study == self.study else "reproduce", study, *self.overrides])

    def use_plugins(self) -> None:
        """Let config files name classes in modules that lie beside their config/ folder."""
        use_plugin_folders(self.plugin_folders)

    def data_keys(self, cut: Cut) -> list[str]:
        """The keys in `data` of the cut's datasets, the tested one first."""
        return [self.signals[signal].data for signal in cut.signals]

    def dataset_of(self, cut: Cut) -> Dataset:
        """The config of the dataset that the cut tests."""
        return self.data[self.data_keys(cut)[0]].spec

    def cut_of(self, cell: Cell) -> Cut:
        return self.splits[cell.split].cut

    def rate_of(self, cut: Cut) -> float:
        """The sampling rate of the cut's signals, in Hz."""
        return self.signals[cut.signals[0]].rate_hz


def short_key(key: str, among: list[str]) -> str:
    """The end of a swept key, as long as it must be to tell it from the others."""
    parts = key.split(".")
    others = [other for other in among if other != key]
    for length in range(1, len(parts)):
        end = ".".join(parts[-length:])
        if not parts[-length].isdigit() and not any(other.endswith(f".{end}") for other in others):
            return end
    return key
