"""The convolutional networks of dimoudis2023."""

from typing import Literal

from torch import Tensor, nn

from fogbench.models.detector import Task
from fogbench.models.networks.blocks import DenseHead, InceptionModule, Residual, SqueezeExcitation, initialise
from fogbench.models.networks.layers import FAST, PlainLayers


class Inception(nn.Module):
    """InSEption, LN-Inception and iSPLInception differ only in these settings."""

    replayable = True

    def __init__(
        self,
        task: Task,
        filters: list[int],
        kernels: list[int],
        bottleneck: int | None,
        residual_every: int,
        pooling: Literal["mean", "max"],
        dense: list[int],
        squeeze_ratio: int | None = None,
        feature_dropout: float = 0,
        dropout: float = 0,
        sigmoid: bool = False,
        relu_after_convs: bool = False,
        layers: PlainLayers = FAST,
    ) -> None:
        super().__init__()

        def excitation(channels: int) -> list[nn.Module]:
            return [SqueezeExcitation(layers, channels, squeeze_ratio)] if squeeze_ratio else []

        width = len(task.channels)
        body = [layers.norm(width)]
        for first in range(0, len(filters), residual_every):
            inputs, group = width, []
            for count in filters[first : first + residual_every]:
                module = InceptionModule(layers, width, count, kernels, bottleneck, relu_after_convs)
                width = module.outputs
                group += [module, *excitation(width)]
            whole = first + residual_every <= len(filters)
            body += [Residual(layers, group, inputs, width), *excitation(width)] if whole else group
        self.enter = layers.enter
        self.body = nn.Sequential(*body, *excitation(width), layers.dropout(feature_dropout))
        self.pool = layers.mean if pooling == "mean" else layers.max
        self.head = DenseHead(width, dense, len(task.classes), dropout, sigmoid)
        initialise(self)

    def forward(self, windows: Tensor) -> Tensor:
        return self.head(self.pool(self.body(self.enter(windows))))


class Cnn(nn.Module):
    """Convolutions along time with ReLU, the maximum over time, and a dense head."""

    replayable = True

    def __init__(self, task: Task, filters: list[int], kernels: list[int], dense: list[int], dropout: float) -> None:
        super().__init__()
        self.body = nn.Sequential()
        for inputs, outputs, kernel in zip([len(task.channels), *filters[:-1]], filters, kernels, strict=True):
            self.body.extend(nn.Sequential(FAST.conv(inputs, outputs, kernel, bias=True), nn.ReLU(inplace=True)))
        self.head = DenseHead(filters[-1], dense, len(task.classes), dropout, sigmoid=True)
        initialise(self)

    def forward(self, windows: Tensor) -> Tensor:
        return self.head(FAST.max(self.body(FAST.enter(windows))))
