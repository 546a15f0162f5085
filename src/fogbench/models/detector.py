"""The contract that every model meets."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from fogbench.errors import FogbenchError
from fogbench.schema.components import Limits, Model, Precision
from fogbench.schema.dataset import Insoles
from fogbench.windows.window_set import WindowSet


class TrainingError(FogbenchError):
    """A fit that cannot give a usable model."""


class UnsavableError(FogbenchError):
    """A model that works, but cannot be written as a bundle that loads."""


@dataclass(frozen=True)
class Task:
    """What a detector is built for. `width` is the window's length in samples, and 0 for whole regions."""

    channels: list[str]
    classes: list[str]
    rate_hz: float
    width: int
    seed: int = 0
    insoles: Insoles | None = None


@dataclass
class FitOptions:
    """How one fit is run: the budget's limits, the precision, and hooks for models that train by epochs."""

    limits: Limits = field(default_factory=Limits)
    precision: Precision = "float32"
    # A file for resuming an interrupted fit.
    checkpoint: Path | None = None
    # Gets the whole learning curve after each epoch.
    on_epoch: Callable[[list[dict[str, float]]], None] = lambda history: None
    # Further values for the curve. They are written down and never acted on.
    observe: Callable[[], dict[str, float]] = dict


class Detector(ABC):
    """The base of all models: fit on windows, give a score for each class, save and load.

    A window is given the class of highest score, so a model moves its own threshold to 0.5.
    """

    # Seconds before the start of a window, and after its end, that a decision can depend on; math.inf for all.
    history_s: float = 0.0
    lookahead_s: float = 0.0
    # Whether it takes any accelerometer, however that is turned. It then has `for_channels(channels)`.
    any_mounting: bool = False
    # Whether several threads may call `predict` at once.
    scores_in_parallel: bool = False
    # What the signal that it was fitted on was like, for its bundle. Whoever fits it sets this.
    training_signal: dict[str, Any] | None = None
    # A fit with inner folds of its own may leave here the score for class 1 that each row of `train + validation` got
    # while it was left out, or NaN. `threshold: subjects` then needs no further fit.
    left_out_scores: np.ndarray | None = None

    def __init__(self, spec: Model, task: Task) -> None:
        self.spec = spec
        self.task = task
        # A classifier has no class of ours to say how far its features reach, so its model file does.
        if spec.history_s:
            self.history_s = spec.history_s
        if spec.lookahead_s:
            self.lookahead_s = spec.lookahead_s

    @property
    def samples_per_step(self) -> int:
        """The length of the steps on which a sequence model is tested; 0 for a model that is tested on windows."""
        return 0

    @abstractmethod
    def fit(self, train: WindowSet, validation: WindowSet, options: FitOptions) -> dict[str, Any]:
        """Learn, and return facts about the fit that are worth keeping."""

    @abstractmethod
    def predict(self, windows: WindowSet) -> np.ndarray:
        """Scores of shape (window, class) that sum to 1."""

    @abstractmethod
    def save(self, folder: Path) -> None:
        """Write what was learned, in formats that load without running code."""

    @abstractmethod
    def load(self, folder: Path) -> None:
        """Restore what `save` wrote, into a detector built for the same model file and task."""

    @abstractmethod
    def parameter_count(self) -> int:
        """The size of the fitted model: its weights, the nodes of its trees, or the numbers that it stores."""

    def unfitted(self) -> "Detector":
        """A new detector for the same model file and task."""
        return type(self)(self.spec, self.task)

    def check_savable(self) -> None:  # noqa: B027 (most detectors have nothing to check)
        """Raise UnsavableError if it is known before any training that `save` will fail."""

    def check_unseen(self, tested: WindowSet) -> None:  # noqa: B027 (most detectors start from nothing)
        """Raise TrainingError if the detector comes with weights that were trained on the signal of these windows."""

    def layer_probe(self) -> float | None:
        """For a model with a network: a number that changes when a layer computes something else."""
        return None

    def predict_samples(self, windows: WindowSet) -> np.ndarray:
        """Scores of shape (window, time, class)."""
        return np.repeat(self.predict(windows)[:, None], windows.width, axis=1)

    def features(self, windows: WindowSet) -> np.ndarray:
        """The model file's `features` of these windows, as (window, feature)."""
        if self.spec.features is None:
            raise TrainingError(f"{self.spec.target} needs `features` in its model file.")
        return windows.features(self.spec.features.build)


def two_class_scores(fog: np.ndarray) -> np.ndarray:
    """Scores of shape (window, 2), from each window's score for class 1."""
    return np.column_stack([1 - fog, fog])
