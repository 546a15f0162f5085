"""The member that reads raw samples: a learned filter bank, then dilated convolutions over the past."""

from pathlib import Path
from typing import Any

import numpy as np
import torch
from safetensors.torch import load_file, save_file
from torch import Tensor, nn
from torch.nn import functional

from fogbench.features.sensor_axes import SensorAxes
from fogbench.models.blend.crops import Crops, Variation
from fogbench.models.blend.members import Examples
from fogbench.models.detector import Task
from fogbench.models.networks.runtime import tune_process
from fogbench.models.probing import layer_probe
from fogbench.schema.components import Limits

# Filters of half a second are read 16 times a second, and four readings make a frame.
_READINGS_HZ, _STRIDES_IN_FILTER, _READINGS_IN_FRAME = 16, 8, 4
# Single samples spike to 30 g.
_MOST_G = 6
_CROP_FRAMES, _CROPS_IN_BATCH = 128, 16


class Tcn(nn.Module):
    """A temporal convolutional network: from (crop, sensor, axis, time) to a logit for each (crop, frame).

    A frame is `frame` samples long, and its logit depends on at most the `reach` samples up to its end.
    """

    def __init__(self, sensors: int, stride: int, filters: int, units: int, layers: int, dropout: float) -> None:
        super().__init__()
        self.stride, self.taps, self.frame = stride, stride * _STRIDES_IN_FILTER, stride * _READINGS_IN_FRAME
        self.reach = (2 ** (layers + 1) + 1) * self.frame
        self.filters = nn.Parameter(torch.randn(sensors * filters, 3, self.taps) * 0.4 / stride)
        described = sensors * (2 * filters + 3)
        self.enter = nn.Sequential(nn.BatchNorm1d(described), nn.Dropout(dropout), nn.Linear(described, units))
        self.mixers = nn.ModuleList(nn.Linear(3 * units, units) for _ in range(layers))
        self.dropout, self.head = dropout, nn.Linear(units, 1)

    def describe(self, samples: Tensor) -> Tensor:
        """Every filter's log power and mean, and the posture, as (crop, frame, feature)."""
        padded = functional.pad(
            samples.flatten(1, 2).clamp(-_MOST_G, _MOST_G), (self.taps - self.stride, 0), "replicate"
        )
        blind_to_gravity = self.filters - self.filters.mean(dim=2, keepdim=True)
        strips = padded.unflatten(1, (-1, 3)).transpose(0, 1).unfold(3, self.taps, self.stride).transpose(2, 3)
        readings = strips.flatten(3).flatten(1, 2) @ blind_to_gravity.view(len(strips), -1, 3 * self.taps).mT
        readings = readings.view(len(strips), len(samples), -1, _READINGS_IN_FRAME, readings.shape[-1])
        power, mean = (readings.square().mean(dim=3) + 1e-4).log(), readings.mean(dim=3) * 10
        posture = padded.unfold(2, self.taps + self.frame - self.stride, self.frame).mean(dim=3).mT
        filtered = torch.cat([power, mean.sign() * mean.abs().log1p()], dim=3).permute(1, 2, 0, 3).flatten(2)
        return torch.cat([filtered, posture], dim=2)

    def forward(self, samples: Tensor) -> Tensor:
        state = self.enter(self.describe(samples).flatten(0, 1)).unflatten(0, (len(samples), -1))
        for layer, mixer in enumerate(self.mixers):
            lag = 2**layer
            past = functional.pad(functional.layer_norm(state, state.shape[2:]).relu(), (0, 0, 2 * lag, 0))
            change = mixer(torch.cat([past[:, : -2 * lag], past[:, lag:-lag], past[:, 2 * lag :]], dim=2))
            state = state + (functional.dropout(change, self.dropout) if self.training else change)
        return self.head(state.relu())[..., 0]


class CausalNetwork:
    """The Member that trains a Tcn on long crops of the signal, for `steps` batches.

    `variation` has the fields of Variation, and `shape` the Tcn's filters, units, layers and dropout.
    """

    def __init__(
        self,
        task: Task,
        balance: float,
        steps: int,
        learning_rate: float,
        weight_decay: float,
        variation: dict[str, Any],
        shape: dict[str, Any],
    ) -> None:
        tune_process()
        self.balance, self.steps, self.learning_rate, self.weight_decay = balance, steps, learning_rate, weight_decay
        self.axes, self.variation = SensorAxes(task.channels), Variation(**variation)
        self.sizes = {"sensors": len(self.axes.sensors), "stride": round(task.rate_hz / _READINGS_HZ), **shape}
        self.network = Tcn(**self.sizes).eval()
        self.history_s = max(0, self.network.reach - task.width) / task.rate_hz

    def fit(self, examples: Examples, limits: Limits, seed: int) -> None:
        """Train a new network on a fixed schedule.

        It takes seconds, with nothing to stop early or resume, and so runs without Lightning.
        """
        torch.manual_seed(seed)
        network, rng = Tcn(**self.sizes), np.random.default_rng(seed)
        steps = min(self.steps, (limits.max_epochs or self.steps) * (limits.batches_per_epoch or self.steps))
        weights = examples.weights(self.balance)
        crops = Crops(examples.windows, weights, _CROP_FRAMES * network.frame, network.frame, self.variation)
        adam = torch.optim.AdamW(network.parameters(), weight_decay=self.weight_decay, fused=True)
        for step in range(steps):
            adam.param_groups[0]["lr"] = self.learning_rate * min(10 * (step + 1) / steps, 1 - step / steps)
            samples, targets, counts = crops.draw(_CROPS_IN_BATCH, rng)
            adam.zero_grad()
            functional.binary_cross_entropy_with_logits(network(samples), targets, counts).backward()
            adam.step()
        self.network = network.eval()

    @torch.inference_mode()
    def logits(self, examples: Examples) -> np.ndarray:
        """The logit of the frame that ends with each window. Windows that share their past are scored in one pass."""
        windows, frame = examples.windows, self.network.frame
        ends, logits = windows.rows["start"] + windows.width, np.empty(len(windows))
        for segment, rows in windows.on_lattices(frame):
            first = max(ends[rows].min() - self.network.reach, ends[rows[0]] % frame)
            samples = self.axes.matrix @ windows.signals.segment_values(segment)[first : ends[rows].max()].T
            logits[rows] = self.network(torch.from_numpy(samples)[None])[0].numpy()[(ends[rows] - first) // frame - 1]
        return logits

    def save(self, stem: Path) -> None:
        save_file(self.network.state_dict(), stem.with_suffix(".safetensors"))

    def load(self, stem: Path) -> None:
        self.network.load_state_dict(load_file(stem.with_suffix(".safetensors")))

    def parameter_count(self) -> int:
        return sum(parameter.numel() for parameter in self.network.parameters())

    def layer_probe(self) -> float | None:
        return layer_probe(self.network, (len(self.axes.sensors), 3, self.network.reach))
