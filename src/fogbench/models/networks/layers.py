"""Two ways to compute the same layers along time: the fast one, and plain Conv1d to check it against.

In both, channels are axis 1 and time is the last axis, so a network is written once.
"""

import torch
from torch import Tensor, nn


class PlainLayers:
    """Tensors are (window, channel, time)."""

    def enter(self, windows: Tensor) -> Tensor:
        return windows.transpose(1, 2).contiguous()

    def conv(self, inputs: int, outputs: int, kernel: int, bias: bool = False) -> nn.Module:
        return nn.Conv1d(inputs, outputs, kernel, padding="same", bias=bias)

    def branches(self, inputs: int, outputs: int, kernels: list[int]) -> nn.Module:
        """Parallel convolutions of one input, as a list of their outputs."""
        return Branches([self.conv(inputs, outputs, kernel) for kernel in kernels])

    def norm(self, channels: int) -> nn.Module:
        return nn.BatchNorm1d(channels)

    def max_of_three(self) -> nn.Module:
        return nn.MaxPool1d(3, stride=1, padding=1)


class FastLayers(PlainLayers):
    """Tensors are (window, channel, 1, time) with channels last in memory, as oneDNN and cuDNN like them."""

    def enter(self, windows: Tensor) -> Tensor:
        return windows.unsqueeze(1).permute(0, 3, 1, 2)

    def conv(self, inputs: int, outputs: int, kernel: int, bias: bool = False) -> nn.Module:
        layer = nn.Conv2d(inputs, outputs, (1, kernel), padding="same", bias=bias)
        return layer.to(memory_format=torch.channels_last)  # type: ignore[call-overload]

    def norm(self, channels: int) -> nn.Module:
        return nn.BatchNorm2d(channels)

    def max_of_three(self) -> nn.Module:
        return nn.MaxPool2d((1, 3), stride=1, padding=(0, 1))


class Branches(nn.ModuleList):
    def forward(self, signal: Tensor) -> list[Tensor]:
        return [branch(signal) for branch in self]


def mean_over_time(signal: Tensor) -> Tensor:
    return signal.mean(dim=-1).flatten(1)


def max_over_time(signal: Tensor) -> Tensor:
    return signal.max(dim=-1).values.flatten(1)


FAST = FastLayers()
