"""Two ways to compute the same layers along time: the fast one, and plain Conv1d to check it against.

Signals are (window, channel, 1, time) with channels last. Work goes a few windows at a time, to stay in cache.

In both, channels are axis 1 and time is the last axis, so a network is written once.
"""

import math
from collections.abc import Iterator
from functools import cache
from typing import Any

import torch
from torch import Tensor, nn

_CHUNK_BYTES = 2**20

# From about this length a convolution is cheaper as a product of spectra.
_LONG_KERNEL = 32


def as_rows(image: Tensor) -> Tensor:
    """A view as (window, time, channel)."""
    return image.permute(0, 2, 3, 1).squeeze(1)


def _chunks(*tensors: Tensor) -> Iterator[tuple[Tensor, ...]]:
    tensors = tuple(as_rows(tensor) if tensor.ndim == 4 else tensor for tensor in tensors)
    size = max(1, _CHUNK_BYTES // (tensors[0][0].numel() * tensors[0].element_size()))
    return zip(*(tensor.split(size) for tensor in tensors), strict=True)


class MaxOfThree(torch.autograd.Function):
    """Max pooling over each sample and its neighbours, without the 64-bit index that PyTorch keeps for each."""

    @staticmethod
    def forward(context: Any, signal: Tensor) -> Tensor:
        pooled = torch.empty_like(signal)
        for own, out in _chunks(signal, pooled):
            pairs = torch.maximum(own[:, :-1], own[:, 1:])
            torch.maximum(pairs[:, :-1], pairs[:, 1:], out=out[:, 1:-1])
        pooled[..., 0] = torch.maximum(signal[..., 0], signal[..., 1])
        pooled[..., -1] = torch.maximum(signal[..., -2], signal[..., -1])
        context.save_for_backward(signal)
        return pooled

    @staticmethod
    def backward(context: Any, gradient: Tensor) -> Tensor:
        (signal,) = context.saved_tensors
        result = torch.empty_like(signal)
        for own, incoming, out in _chunks(signal, gradient, result):
            # As in PyTorch, the earliest of equal samples wins. Masks are floats, which multiply fastest.
            rises = torch.gt(own[:, 1:], own[:, :-1], out=torch.empty_like(own[:, 1:]))
            to_next = rises * incoming[:, :-1]
            to_next[:, 1:] *= torch.gt(own[:, 2:], own[:, :-2], out=torch.empty_like(own[:, 2:]))
            torch.sub(incoming[:, :-1], to_next, out=out[:, :-1])
            out[:, -1] = incoming[:, -1]
            to_previous = torch.addcmul(out[:, 1:], out[:, 1:], rises, value=-1)
            out[:, 1:] += to_next.sub_(to_previous)
            out[:, :-1] += to_previous
        return result


def _times(signal: Tensor, weights: Tensor) -> Tensor:
    return torch.mul(signal, weights[..., None, None], out=torch.empty_like(signal))


class ScaleChannels(torch.autograd.Function):
    """Multiply by a weight for each window and channel."""

    @staticmethod
    def forward(context: Any, signal: Tensor, weights: Tensor) -> Tensor:
        context.save_for_backward(signal, weights)
        return _times(signal, weights)

    @staticmethod
    def backward(context: Any, gradient: Tensor) -> tuple[Tensor, Tensor]:
        signal, weights = context.saved_tensors
        of_signal, of_weights = torch.empty_like(signal), torch.empty_like(weights)
        for own, scale, incoming, to_signal, to_weights in _chunks(signal, weights, gradient, of_signal, of_weights):
            torch.sum(own * incoming, dim=1, out=to_weights)
            torch.mul(incoming, scale[:, None], out=to_signal)
        return of_signal, of_weights


class PlainLayers:
    """The layers as stock PyTorch has them. Tensors are (window, channel, time)."""

    def enter(self, windows: Tensor) -> Tensor:
        """Bring windows (window, time, channel) into the layout that these layers take."""
        return windows.transpose(1, 2).contiguous()

    def conv(self, inputs: int, outputs: int, kernel: int, bias: bool = False) -> nn.Module:
        return nn.Conv1d(inputs, outputs, kernel, padding="same", bias=bias)

    def branches(self, inputs: int, outputs: int, kernels: list[int]) -> nn.Module:
        """Parallel convolutions of one input, as a list of outputs to be joined."""
        return Branches([self.conv(inputs, outputs, kernel) for kernel in kernels])

    def norm(self, channels: int) -> nn.Module:
        return nn.BatchNorm1d(channels)

    def dropout(self, share: float) -> nn.Module:
        return nn.Dropout(share)

    def max_of_three(self, signal: Tensor) -> Tensor:
        """The maximum of each sample and its two neighbours in time."""
        return nn.functional.max_pool1d(signal, 3, stride=1, padding=1)

    def mean(self, signal: Tensor) -> Tensor:
        """The mean over time, as (window, channel)."""
        return signal.mean(dim=-1)

    def max(self, signal: Tensor) -> Tensor:
        """The maximum over time, as (window, channel)."""
        return signal.max(dim=-1).values

    def scale(self, signal: Tensor, weights: Tensor) -> Tensor:
        """The signal times `weights` (window, channel)."""
        return signal * weights[..., None]


class FastLayers(PlainLayers):
    """Tensors are (window, channel, 1, time) with channels last in memory, as oneDNN and cuDNN like them."""

    def enter(self, windows: Tensor) -> Tensor:
        return _as_image(windows)

    def conv(self, inputs: int, outputs: int, kernel: int, bias: bool = False) -> nn.Module:
        layer = TimeConvolution(inputs, outputs, (1, kernel), padding=(0, kernel // 2), bias=bias)
        return layer.to(memory_format=torch.channels_last)  # type: ignore[call-overload]

    def branches(self, inputs: int, outputs: int, kernels: list[int]) -> nn.Module:
        kind = SpectralBranches if max(kernels) >= _LONG_KERNEL else Branches
        return kind([self.conv(inputs, outputs, kernel) for kernel in kernels])

    def norm(self, channels: int) -> nn.Module:
        return nn.BatchNorm2d(channels)

    def dropout(self, share: float) -> nn.Module:
        return UniformDropout(share)

    def max_of_three(self, signal: Tensor) -> Tensor:
        if not signal.is_cpu:
            return nn.functional.max_pool2d(signal, (1, 3), stride=1, padding=(0, 1))
        return MaxOfThree.apply(signal)

    def mean(self, signal: Tensor) -> Tensor:
        # The gradient of a sum is a view; that of a mean would be a full tensor in the wrong layout.
        return signal.sum(dim=(2, 3)) / signal.shape[-1]

    def max(self, signal: Tensor) -> Tensor:
        return as_rows(signal).max(dim=1).values

    def scale(self, signal: Tensor, weights: Tensor) -> Tensor:
        if not signal.is_cpu:
            return signal * weights[..., None, None]
        return ScaleChannels.apply(signal, weights.to(signal.dtype))


def _as_image(rows: Tensor) -> Tensor:
    return rows.unsqueeze(1).permute(0, 3, 1, 2)


class TimeConvolution(nn.Conv2d):
    """Padded on both sides alike, it gives what `same` padding does, which warns of every even kernel."""

    def forward(self, input: Tensor) -> Tensor:
        # In whole float32, cuDNN picks algorithms that are up to 20 times as slow and fill tens of gigabytes.
        if not input.is_cpu:
            return self.as_product(input)
        output = super().forward(input)
        return output if self.kernel_size[1] % 2 else output[..., 1:]

    def as_product(self, signal: Tensor) -> Tensor:
        """The same convolution as one product of matrices, in which a row holds the samples under the kernel."""
        rows, taps, channels = as_rows(signal), self.kernel_size[1], self.in_channels
        if taps > 1:
            padded = nn.functional.pad(rows, (0, 0, (taps - 1) // 2, taps // 2))
            rows = padded.flatten(1).unfold(1, taps * channels, channels).contiguous()
        return _as_image(nn.functional.linear(rows, self.weight.permute(0, 2, 3, 1).flatten(1), self.bias))


class UniformDropout(nn.Dropout):
    """Dropout from uniform numbers, which a CPU draws several times as fast as Bernoulli ones."""

    def forward(self, input: Tensor) -> Tensor:
        if not self.training or self.p == 0:
            return input
        if not input.is_cpu:
            return super().forward(input)
        kept = torch.rand_like(input, dtype=torch.float32).ge_(self.p).div_(1 - self.p)
        return input * kept.to(input.dtype)


class Branches(nn.ModuleList):
    """Applies each of its layers to the same signal, and returns the list of their outputs."""

    def forward(self, signal: Tensor) -> list[Tensor]:
        return [branch(signal) for branch in self]


class SpectralBranches(nn.ModuleList):
    """All branches at once in the frequency domain.

    The transforms are matrix products. At these lengths that beats an FFT, since it needs no transposing.
    """

    def forward(self, signal: Tensor) -> list[Tensor]:
        if not signal.is_cpu:  # cuDNN chooses its own algorithm.
            return [branch(signal) for branch in self]
        rows = as_rows(signal)
        count, length, inputs = rows.shape
        kernels = [branch.weight[:, :, 0] for branch in self]  # type: ignore[index]
        period = length + max(kernel.shape[-1] for kernel in kernels) // 2
        forward, backward = _fourier(length, period, rows.device, kernels[0].dtype)
        # (frequency, window, real and imaginary inputs)
        spectra = (forward @ rows.transpose(0, 1).reshape(length, -1)).view(-1, 2, count, inputs)
        real, imaginary = spectra.unbind(1)
        both = torch.cat([torch.cat([real, -imaginary], dim=2), torch.cat([imaginary, real], dim=2)], dim=1)
        responses = torch.cat(
            [
                (
                    _response(kernel.shape[-1], period, rows.device, kernel.dtype) @ kernel.permute(2, 1, 0).flatten(1)
                ).view(len(both), 2 * inputs, -1)
                for kernel in kernels
            ],
            dim=2,
        )
        products = (both @ responses).view(2 * len(both), -1)
        return [_as_image((backward @ products).view(length, count, -1).transpose(0, 1).contiguous())]


def _waves(times: Tensor, period: int) -> Tensor:
    """Rows of cosine and minus sine, in turn, for each frequency of a real signal."""
    angles = torch.outer(torch.arange(period // 2 + 1), times).double() * (2 * math.pi / period)
    return torch.stack([angles.cos(), -angles.sin()], dim=1).flatten(0, 1)


@cache
def _fourier(length: int, period: int, device: torch.device, dtype: torch.dtype) -> tuple[Tensor, Tensor]:
    waves = _waves(torch.arange(length), period)
    weights = torch.full((len(waves), 1), 2 / period, dtype=waves.dtype)
    weights[:2] = 1 / period
    weights[period:] /= 2 - period % 2
    return waves.to(device, dtype), (waves * weights).T.contiguous().to(device, dtype)


@cache
def _response(kernel: int, period: int, device: torch.device, dtype: torch.dtype) -> Tensor:
    """Tap j of a `same` convolution delays the signal by (kernel - 1) // 2 - j."""
    return _waves((kernel - 1) // 2 - torch.arange(kernel), period).to(device, dtype)


FAST = FastLayers()
