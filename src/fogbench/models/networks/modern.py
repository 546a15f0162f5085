"""Five detectors that the field uses today: three sequence networks and two small CNNs on windows.

Each takes the study's rate, and resamples to the `rate_hz` at which it was published.
"""

from collections.abc import Callable, Iterable
from typing import Any

import torch
from torch import Tensor, nn
from torch.nn import functional

from fogbench.models.detector import Task, TrainingError
from fogbench.models.networks.blocks import DenseHead, RecurrentStack, initialise


class _Patches(nn.Module):
    """Resamples (batch, time, channel) to `rate_hz`, and joins the channels of each `patch` samples into one step."""

    def __init__(self, task: Task, rate_hz: float, patch: int = 1) -> None:
        super().__init__()
        self.ratio, self.patch, self.outputs = rate_hz / task.rate_hz, patch, patch * len(task.channels)

    def steps(self, samples: int) -> int:
        return max(1, round(samples * self.ratio / self.patch))

    def forward(self, signal: Tensor) -> Tensor:
        steps = self.steps(signal.shape[1])
        if (samples := steps * self.patch) != signal.shape[1]:
            # Only as an image is a signal interpolated with a filter against aliasing.
            size = (samples, signal.shape[2])
            signal = functional.interpolate(signal[:, None], size, mode="bilinear", antialias=True)[:, 0]
        return signal.reshape(len(signal), steps, -1)


def _normed(inputs: int, outputs: int) -> nn.Sequential:
    return nn.Sequential(nn.Linear(inputs, outputs), nn.LayerNorm(outputs), nn.ReLU())


class BiGru(nn.Module):
    """Residual blocks, each a bidirectional GRU and two dense layers."""

    def __init__(self, task: Task, rate_hz: float, patch: int, units: int, blocks: int) -> None:
        super().__init__()
        patches = _Patches(task, rate_hz, patch)
        self.enter = nn.Sequential(patches, _normed(patches.outputs, units))
        self.grus = nn.ModuleList(nn.GRU(units, units, batch_first=True, bidirectional=True) for _ in range(blocks))
        self.mixers = nn.ModuleList(
            nn.Sequential(_normed(2 * units, 4 * units), _normed(4 * units, units)) for _ in range(blocks)
        )
        self.head = nn.Linear(units, len(task.classes))

    def forward(self, signal: Tensor) -> Tensor:
        steps = self.enter(signal)
        for gru, mixer in zip(self.grus, self.mixers, strict=True):
            steps = steps + mixer(gru(steps)[0])
        return self.head(steps)


class Ranger(torch.optim.RAdam):
    """RAdam with Lookahead: after every `k` steps, the weights go back to `alpha` of the way that they came."""

    def __init__(self, params: Iterable[Tensor], lr: float, k: int = 6, alpha: float = 0.5) -> None:
        super().__init__(params, lr, betas=(0.95, 0.999), eps=1e-5)
        self.k, self.alpha = k, alpha

    def step(self, closure: Callable[[], Any] | None = None) -> Any:
        weights = [each for group in self.param_groups for each in group["params"]]
        first = {each: each.detach().clone() for each in weights if not self.state[each]}
        loss = super().step(closure)
        for each in weights:
            if state := self.state[each]:
                slow = state.setdefault("slow", first.get(each))
                if state["step"] % self.k == 0:
                    each.data.copy_(slow.lerp_(each.data, self.alpha))
        return loss


class _EncoderLayer(nn.Module):
    """A post-norm encoder layer. Its `heads` need not divide its `width`, so torch's own layer will not do."""

    def __init__(self, width: int, heads: int, head_width: int, dropout: float) -> None:
        super().__init__()
        self.heads, self.dropout = heads, nn.Dropout(dropout)
        self.project, self.join = nn.Linear(width, 3 * heads * head_width), nn.Linear(heads * head_width, width)
        self.feed = nn.Sequential(nn.Linear(width, width), nn.ReLU(), nn.Linear(width, width))
        self.first_norm, self.second_norm = nn.LayerNorm(width), nn.LayerNorm(width)

    def forward(self, steps: Tensor) -> Tensor:
        query, key, value = self.project(steps).unflatten(2, (3, self.heads, -1)).permute(2, 0, 3, 1, 4)
        attended = functional.scaled_dot_product_attention(query, key, value).transpose(1, 2).flatten(2)
        steps = self.first_norm(steps + self.dropout(self.join(attended)))
        return self.second_norm(steps + self.dropout(self.feed(steps)))


class PatchTransformer(nn.Module):
    """Encoder layers over patches with a learned code for each of `positions`, and then two bidirectional LSTMs."""

    def __init__(
        self,
        task: Task,
        rate_hz: float,
        patch: int,
        positions: int,
        width: int,
        layers: int,
        heads: int,
        head_width: int,
        dropout: float,
    ) -> None:
        super().__init__()
        patches = _Patches(task, rate_hz, patch)
        self.enter = nn.Sequential(patches, nn.Linear(patches.outputs, width))
        self.code = nn.Parameter(0.02 * torch.randn(positions, width))
        encoder = (_EncoderLayer(width, heads, head_width, dropout) for _ in range(layers))
        recurrent = RecurrentStack(width, [width, width], bidirectional=True)
        head = DenseHead(recurrent.outputs, [], len(task.classes), sigmoid=True)
        self.body = nn.Sequential(nn.Dropout(dropout), *encoder, recurrent, head)
        initialise(self)

    def forward(self, signal: Tensor) -> Tensor:
        steps = self.enter(signal)
        places = torch.arange(steps.shape[1], device=steps.device)
        if self.training:  # The code is rolled, so that only the distance between patches can be learned.
            places = places + torch.randint(len(self.code), (len(steps), 1), device=steps.device)
        return self.body(steps + functional.embedding(places % len(self.code), self.code))


class _Stage(nn.Module):
    """Convolutions of three taps at these dilations, from (batch, input, time) to logits (batch, class, time)."""

    def __init__(self, inputs: int, maps: int, classes: int, dilations: list[int], residual: bool) -> None:
        super().__init__()
        self.residual = residual
        self.enter = nn.Conv1d(inputs, maps, 1) if residual else nn.Identity()
        sizes = [maps if residual else inputs] + [maps] * len(dilations)
        self.layers = nn.ModuleList(
            nn.Conv1d(size, maps, 3, padding=each, dilation=each) for size, each in zip(sizes, dilations, strict=False)
        )
        self.head = nn.Conv1d(maps, classes, 1)

    def forward(self, signal: Tensor) -> Tensor:
        signal = self.enter(signal)
        for layer in self.layers:
            signal = signal + layer(signal).relu() if self.residual else layer(signal).relu()
        return self.head(signal)


class MultiStageTcn(nn.Module):
    """A temporal convolutional network, and `stages` that each refine the scores of the one before.

    In training it gives the logits of every stage.
    """

    def __init__(
        self, task: Task, rate_hz: float, patch: int, maps: int, dilations: list[int], stages: int, layers: int
    ) -> None:
        super().__init__()
        classes, doubling = len(task.classes), [2**layer for layer in range(layers)]
        self.patches = _Patches(task, rate_hz, patch)
        self.first = _Stage(self.patches.outputs, maps, classes, dilations, residual=False)
        self.later = nn.ModuleList(_Stage(classes, maps, classes, doubling, residual=True) for _ in range(stages))
        for layer in self.first.layers:
            # Without skips or norms, torch's default weights let the signal fade from layer to layer.
            nn.init.kaiming_normal_(layer.get_parameter("weight"), nonlinearity="relu")

    def forward(self, signal: Tensor) -> Tensor | list[Tensor]:
        logits = [self.first(self.patches(signal).transpose(1, 2))]
        for stage in self.later:
            logits.append(stage(logits[-1].softmax(dim=1)))
        return [each.transpose(1, 2) for each in logits] if self.training else logits[-1].transpose(1, 2)


def smooth_cross_entropy(logits: Tensor, labels: Tensor, weight: Tensor, smoothing: float, most: float) -> Tensor:
    """Weighted cross-entropy, and `smoothing` times the squared change of the log-probabilities from row to row."""
    logs = logits.log_softmax(dim=1)
    changes = (logs[1:] - logs[:-1].detach()).square().clamp(max=most)
    return functional.nll_loss(logs, labels, weight.to(logs.dtype)) + smoothing * changes.sum() / logs.numel()


class WindowCnn(nn.Module):
    """Parallel heads of valid convolutions with ReLU and dropout, flattened and joined under a dense layer.

    `kernels` has a list for each head, and `pools` the size of the max pooling after each of its convolutions. With
    `centre`, each window loses its mean.
    """

    replayable = True

    def __init__(
        self,
        task: Task,
        rate_hz: float,
        kernels: list[list[int]],
        pools: list[int],
        filters: int,
        dense: int,
        dropout: float,
        dense_dropout: float,
        centre: bool,
    ) -> None:
        super().__init__()
        self.centre, self.resample, self.heads, features = centre, _Patches(task, rate_hz), nn.ModuleList(), 0
        for own in kernels:
            head, inputs, length = nn.Sequential(), len(task.channels), self.resample.steps(task.width)
            for kernel, pool in zip(own, pools, strict=True):
                head.extend(nn.Sequential(nn.Conv1d(inputs, filters, kernel), nn.ReLU(), nn.Dropout(dropout)))
                head.append(nn.MaxPool1d(pool) if pool > 1 else nn.Identity())
                inputs, length = filters, (length - kernel + 1) // pool
            if length < 1:
                raise TrainingError(f"Windows of {task.width / task.rate_hz:g} s are too short for the kernels {own}.")
            self.heads.append(head)
            features += filters * length
        self.dense = DenseHead(features, [dense], len(task.classes), dense_dropout, sigmoid=True)
        initialise(self)

    def forward(self, windows: Tensor) -> Tensor:
        signal = self.resample(windows - windows.mean(dim=1, keepdim=True) if self.centre else windows).transpose(1, 2)
        return self.dense(torch.cat([head(signal).flatten(1) for head in self.heads], dim=1))
