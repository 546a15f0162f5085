"""The network of the blend as torch trains it. `trained_tcn` scores with its weights."""

from typing import Any

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from fogbench.models.blend.crops import Crops
from fogbench.models.blend.trained_tcn import MEAN_GAIN, MOST_G, POWER_FLOOR, READINGS_IN_FRAME, Timing
from fogbench.models.networks.runtime import tune_process

_CROPS_IN_BATCH = 16


class Tcn(nn.Module):
    """A temporal convolutional network: from (crop, sensor, axis, time) to a logit for each (crop, frame).

    A frame is `frame` samples long, and its logit depends on at most the `reach` samples up to its end.
    """

    def __init__(self, sensors: int, stride: int, filters: int, units: int, layers: int, dropout: float) -> None:
        super().__init__()
        timing = Timing(stride, layers)
        self.stride, self.taps, self.frame, self.reach = stride, timing.taps, timing.frame, timing.reach
        self.filters = nn.Parameter(torch.randn(sensors * filters, 3, self.taps) * 0.4 / stride)
        described = sensors * (2 * filters + 3)
        self.enter = nn.Sequential(nn.BatchNorm1d(described), nn.Dropout(dropout), nn.Linear(described, units))
        self.mixers = nn.ModuleList(nn.Linear(3 * units, units) for _ in range(layers))
        self.dropout, self.head = dropout, nn.Linear(units, 1)

    def describe(self, samples: Tensor) -> Tensor:
        """Every filter's log power and mean, and the posture, as (crop, frame, feature)."""
        padded = functional.pad(samples.flatten(1, 2).clamp(-MOST_G, MOST_G), (self.taps - self.stride, 0), "replicate")
        blind_to_gravity = self.filters - self.filters.mean(dim=2, keepdim=True)
        strips = padded.unflatten(1, (-1, 3)).transpose(0, 1).unfold(3, self.taps, self.stride).transpose(2, 3)
        readings = strips.flatten(3).flatten(1, 2) @ blind_to_gravity.view(len(strips), -1, 3 * self.taps).mT
        readings = readings.view(len(strips), len(samples), -1, READINGS_IN_FRAME, readings.shape[-1])
        power, mean = (readings.square().mean(dim=3) + POWER_FLOOR).log(), readings.mean(dim=3) * MEAN_GAIN
        posture = padded.unfold(2, self.taps + self.frame - self.stride, self.frame).mean(dim=3).mT
        filtered = torch.cat([power, mean.sign() * mean.abs().log1p()], dim=3).permute(1, 2, 0, 3).flatten(2)
        return torch.cat([filtered, posture], dim=2)

    def forward(self, samples: Tensor) -> Tensor:
        state = self.enter(self.describe(samples).flatten(0, 1)).unflatten(0, (len(samples), -1))
        state = mixed(state, self.mixers, self.dropout if self.training else 0)
        return self.head(state.relu())[..., 0]


def mixed(state: Tensor, mixers: nn.ModuleList, dropout: float = 0) -> Tensor:
    """`state` (crop, frame, unit) after causal layers, each of which looks twice as far back as the last."""
    for layer, mixer in enumerate(mixers):
        lag = 2**layer
        past = functional.pad(functional.layer_norm(state, state.shape[2:]).relu(), (0, 0, 2 * lag, 0))
        change = mixer(torch.cat([past[:, : -2 * lag], past[:, lag:-lag], past[:, 2 * lag :]], dim=2))
        state = state + (functional.dropout(change, dropout) if dropout else change)
    return state


def scheduled_rate(peak: float, step: int, steps: int) -> float:
    """The learning rate, which rises for about a tenth of the steps and then falls to nothing."""
    return peak * min(10 * (step + 1) / steps, 1 - step / steps)


def train_tcn(
    sizes: dict[str, Any], crops: Crops, steps: int, learning_rate: float, weight_decay: float, seed: int
) -> dict[str, np.ndarray]:
    """The state dict of a new Tcn of these `sizes`, trained on a fixed schedule.

    It takes seconds, with nothing to stop early or resume, and so runs without Lightning.
    """
    tune_process()
    torch.manual_seed(seed)
    network, rng = Tcn(**sizes), np.random.default_rng(seed)
    adam = torch.optim.AdamW(network.parameters(), weight_decay=weight_decay, fused=True)
    for step in range(steps):
        adam.param_groups[0]["lr"] = scheduled_rate(learning_rate, step, steps)
        samples, targets, counts = crops.draw(_CROPS_IN_BATCH, rng)
        adam.zero_grad()
        functional.binary_cross_entropy_with_logits(network(samples), targets, counts).backward()
        adam.step()
    return {name: tensor.numpy() for name, tensor in network.state_dict().items()}
