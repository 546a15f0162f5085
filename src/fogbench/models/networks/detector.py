"""A network behind the detector contract: one that scores windows, or a sequence network."""

import math
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import torch
from safetensors.torch import load_file, save_file
from torch import Tensor, nn

from fogbench.models.detector import Detector, FitOptions, Task, TrainingError
from fogbench.models.networks.batches import Crops, moments
from fogbench.models.networks.runtime import seeded
from fogbench.models.probing import layer_probe
from fogbench.models.segments import STEPS_A_SECOND, SegmentDetector, blocks
from fogbench.schema.channels import parts
from fogbench.schema.components import Model
from fogbench.windows.window_set import WindowSet

_PREDICT_BATCH = 64
_SCALING_WINDOWS = 2000
# Input is padded to a multiple of this, if a crop is one, so that a network which halves it in turn takes any segment.
_HALVINGS = 64


class Scaled(nn.Module):
    """Keeps a network's input scaling with its weights."""

    offset: Tensor
    factor: Tensor

    def __init__(self, network: nn.Module, channels: int) -> None:
        super().__init__()
        self.network = network
        self.every: int = getattr(network, "every", 1)
        # Whether it runs the same operations for every batch, and reads no value back from the device.
        self.replayable: bool = getattr(network, "replayable", False)
        # Whether a window's logits depend on that window alone in training too, with no dropout or batch norm.
        self.rowwise: bool = getattr(network, "rowwise", False)
        self.register_buffer("offset", torch.zeros(channels))
        self.register_buffer("factor", torch.ones(channels))

    def forward(self, windows: Tensor) -> Tensor:
        return self.network((windows - self.offset).mul_(self.factor))


class NetworkDetector(Detector):
    """Builds the network that a model file names, fits its input scaling, and trains it by the file's `training`."""

    # Makes a sequence network's batches.
    crops: Callable[..., Crops] | None = None

    def __init__(self, spec: Model, task: Task) -> None:
        super().__init__(spec, task)
        with seeded(task.seed):
            self.model = Scaled(spec.build(task), len(task.channels))

    def fit(self, train: WindowSet, validation: WindowSet, options: FitOptions) -> dict[str, Any]:
        from fogbench.models.networks.training import train_network

        self._fit_scaling(train)
        if self.spec.training and self.spec.training.start_at_class_shares:
            self._start_at_class_shares(train)
        return train_network(self.model, self.spec, train, validation, options, self.task.seed, self.crops)

    def _start_at_class_shares(self, train: WindowSet) -> None:
        """From a bias of zero, a deep LSTM learns the shares by saturating its units, and then stays constant."""
        log_counts = np.log(np.bincount(train.labels, minlength=len(self.task.classes)) + 1)
        layers = [layer for layer in self.model.modules() if isinstance(layer, nn.Linear) and layer.bias is not None]
        if not layers or layers[-1].out_features not in (len(log_counts), len(log_counts) - 1):
            raise TrainingError("start_at_class_shares needs a last Linear layer, with a bias, that gives the logits.")
        # With a single output unit, the logit of class 0 is fixed at zero.
        logits = (log_counts - log_counts[0])[-layers[-1].out_features :]
        layers[-1].bias.data[:] = torch.from_numpy(logits)

    def _fit_scaling(self, train: WindowSet) -> None:
        if self.spec.scaling == "mg":
            self.model.factor[[parts(channel)[1] == "acc" for channel in self.task.channels]] = 1000
        elif self.spec.scaling in ("standard", "shared"):
            sample = train.sample(_SCALING_WINDOWS, self.task.seed)
            mean, square = sample.map(lambda v: np.stack([v.mean(axis=1), (v**2).mean(axis=1)], 1)).mean(0, np.float64)
            if self.spec.scaling == "shared":
                # One factor for all channels keeps a pressure picture's zeros and proportions.
                mean, square = np.zeros_like(mean), np.full_like(square, square.mean())
            spread = np.sqrt(np.maximum(square - mean**2, 0))
            self.model.offset[:] = torch.from_numpy(mean)
            self.model.factor[:] = torch.from_numpy(1 / np.where(spread > 1e-3, spread, 1))

    def scores_of(self, values: np.ndarray) -> np.ndarray:
        """The softmax scores of unscaled samples (window, time, channel), with the classes on the last axis."""
        return self._scores_of_batches([values])

    def _scores(self, windows: WindowSet) -> np.ndarray:
        return self._scores_of_batches(chunk.values(self.model.every) for chunk in windows.chunks(_PREDICT_BATCH))

    def _scores_of_batches(self, batches: Iterable[np.ndarray]) -> np.ndarray:
        """The logits stay on the device until the last batch, so that a GPU is waited for once."""
        was_training, device = self.model.training, self.model.offset.device
        self.model.eval()
        with torch.no_grad(), seeded(self.task.seed):
            logits = torch.cat([self.model(torch.from_numpy(each).to(device, non_blocking=True)) for each in batches])
        self.model.train(was_training)
        return logits.cpu().double().softmax(dim=-1).numpy()

    def predict(self, windows: WindowSet) -> np.ndarray:
        scores = self._scores(windows)
        return scores.mean(axis=1) if scores.ndim == 3 else scores

    def predict_samples(self, windows: WindowSet) -> np.ndarray:
        return self._scores(windows) if self.spec.labels_samples else super().predict_samples(windows)

    def save(self, folder: Path) -> None:
        weights = {name: tensor.cpu().contiguous() for name, tensor in self.model.state_dict().items()}
        save_file(weights, folder / "weights.safetensors")

    def load(self, folder: Path) -> None:
        self.model.load_state_dict(load_file(folder / "weights.safetensors"))

    def layer_probe(self) -> float | None:
        return layer_probe(lambda: self.model.network, (self.task.width // self.model.every, len(self.task.channels)))

    def parameter_count(self) -> int:
        return sum(parameter.numel() for parameter in self.model.parameters() if parameter.requires_grad)


class SequenceDetector(SegmentDetector, NetworkDetector):
    """A network that maps (batch, time, channel) to logits (batch, step, class), with its steps spread evenly in time.

    Its own steps are averaged to about eight a second, if it gives more.
    """

    def __init__(self, spec: Model, task: Task) -> None:
        super().__init__(spec, task)
        assert spec.sequence
        if spec.scaling == "segment":
            self.history_s = self.lookahead_s = math.inf
        crop = max(2, round(spec.sequence.crop_s * task.rate_hz))
        self.stride = self._measured_stride(crop)
        self.step = self.stride * max(1, int(task.rate_hz / STEPS_A_SECOND) // self.stride)
        self.unit = math.lcm(self.step, math.gcd(crop, _HALVINGS) if self.step & (self.step - 1) == 0 else 1)
        self.crop = self._in_units(crop)
        self.longest = self._in_units(round(spec.sequence.block_s * task.rate_hz))
        # A network without padding needs at least what it reads around one step.
        reach = sum(each for each in (self.history_s, self.lookahead_s) if math.isfinite(each)) * task.rate_hz
        self.least = min(self.crop, self._in_units(max(task.width, math.ceil(reach) + self.step)))
        standardise = spec.scaling == "segment"
        self.crops = partial(Crops, crop=self.crop, least=self.least, unit=self.unit, standardise=standardise)

    @property
    def grain(self) -> int:
        return self.unit

    def _in_units(self, samples: int) -> int:
        return max(1, -(-samples // self.unit)) * self.unit

    def _measured_stride(self, crop: int) -> int:
        """The samples for each step that the network gives."""
        shape = self.scores_of(np.zeros((1, crop, len(self.task.channels)), np.float32)).shape
        if len(shape) != 3 or shape[::2] != (1, len(self.task.classes)) or not shape[1]:
            raise TrainingError(
                f"{self.spec.target} must map (batch, time, channel) to logits (batch, time or fewer steps, class). "
                f"For {(1, crop, len(self.task.channels))} and {len(self.task.classes)} classes it gives {shape}."
            )
        return max(1, round(crop / shape[1]))

    def score_segment(self, values: np.ndarray) -> np.ndarray:
        mean, spread = moments(values) if self.spec.scaling == "segment" else np.array([0, 1], np.float32)
        scores = np.empty((-(-len(values) // self.step), len(self.task.classes)))
        before, after = self.history_s * self.task.rate_hz, self.lookahead_s * self.task.rate_hz
        for read, keep in blocks(len(values), self.longest, before, after, self.unit):
            block = ((values[read] - mean) / spread).astype(np.float32)
            size = max(self.least, self._in_units(len(block)))
            own = self.scores_of(np.pad(block, ((0, size - len(block)), (0, 0)), "edge")[None])[0]
            middles = (2 * np.arange(size // self.stride) + 1) * self.stride * len(own) // (2 * size)
            steps = own[middles].reshape(size // self.step, -1, own.shape[1]).mean(axis=1)
            first, last, lead = keep.start // self.step, -(-keep.stop // self.step), read.start // self.step
            scores[first:last] = steps[first - lead : last - lead]
        return scores

    def predict_samples(self, windows: WindowSet) -> np.ndarray:
        return Detector.predict_samples(self, windows)

    def layer_probe(self) -> float | None:
        return layer_probe(lambda: self.model.network, (self.least, len(self.task.channels)))
