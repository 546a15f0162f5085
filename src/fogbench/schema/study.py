"""A study file: one or more grids, and the tables to make of them."""

import re
from typing import Annotated, Any, Literal

from pydantic import Field, NonNegativeInt, PositiveFloat, PositiveInt

from fogbench.schema.base import Listed, Spec
from fogbench.schema.components import Balance, Precision, Smoothing, Threshold

GRID_KEYS = ("datasets", "models", "windows", "schemes", "augmentations", "seeds")
GROUPS = ("dataset", "model", "scheme", "augmentation")
SWEPT_GROUPS = ("model", "scheme", "augmentation")

Names = Annotated[list[str], Listed, Field(min_length=1)]


def base_name(listed: str) -> str:
    """The name of the config file behind a listed name, without a variant or the values of a sweep."""
    return re.split(r"[@(]", listed)[0]


class Grid(Spec):
    """Lists whose every combination is a cell, and the settings that those cells share. `windows` is in seconds."""

    datasets: Names
    models: Names
    windows: Annotated[list[PositiveFloat | Literal["region"]], Listed, Field(min_length=1)]
    schemes: Names
    augmentations: Names = ["none"]
    seeds: Annotated[list[NonNegativeInt], Listed, Field(min_length=1)] = [0]
    budget: str = "cpu"
    # `reference` takes from each dataset only the recordings that the study's reference was made with.
    data: Literal["all", "reference"] = "all"
    without: Annotated[list[str], Listed] = Field([], description="Datasets that are neither tested nor trained on.")

    rate_hz: PositiveFloat | Literal["native"] = 64
    overlap: float = Field(0.5, ge=0, lt=1)
    step_s: PositiveFloat | None = None
    purity: float | None = Field(None, gt=0.5, le=1)
    sensors: Names | None = None
    axes: Names | None = None
    recordings: Names | None = None
    decide: Literal["window", "sample"] = "window"
    precision: Precision = "float32"
    # Any other value than `model` replaces that of every model file.
    balance: Balance = "model"
    threshold: Threshold = "model"
    # Replaces that of every model file but those of sequence networks, which have their own past.
    smooth_s: Smoothing | None = None

    # Changes to single config files, by name: `model.lstm.training.batch_size=64`. Several values make a sweep.
    trials: PositiveInt | None = Field(None, description="How many settings are drawn from each file's intervals.")
    dataset: dict[str, dict[str, Any]] = {}
    model: dict[str, dict[str, Any]] = {}
    scheme: dict[str, dict[str, Any]] = {}
    augmentation: dict[str, dict[str, Any]] = {}


class Presentation(Spec):
    """The keys of a study that shape its report: its question, the metrics, what is compared, figures and notes."""

    description: str = ""
    question: str = ""
    # The values against which all others of their kind are measured, to answer the question.
    control: dict[Literal["model", "scheme", "augmentation"], Names] = {}
    citation: str = ""
    metrics: Names = ["auroc", "f1"]
    compare: Literal["model", "augmentation", "scheme", "dataset"] = "model"
    claims: str | None = None
    figures: list[Literal["ranking", "roc_by_subject", "padding"]] = []
    notes: list[str] = []
