"""Batch norm fused with what follows it, and max pooling. Signals are (window, time, channel)."""

from typing import Any

import torch
from torch import Tensor, nn
from torch.autograd.function import once_differentiable

from fogbench.models.networks.native.library import call, suits


def can_fuse(norm: nn.BatchNorm2d, signal: Tensor) -> bool:
    """Whether `norm_and_rectify` applies: to a batch norm with the usual settings, in training on several samples."""
    is_usual = norm.affine and norm.track_running_stats and bool(norm.momentum)
    return is_usual and norm.training and signal.numel() > norm.num_features and suits(signal, norm.weight)


def norm_and_rectify(norm: nn.BatchNorm2d, signal: Tensor, addend: Tensor | None) -> Tensor:
    """relu(norm(signal) + addend), as in training: by the batch's statistics, which also move the running ones."""
    signal = signal.contiguous()
    rows, channels = signal.shape[0] * signal.shape[1], signal.shape[2]
    assert norm.running_mean is not None and norm.running_var is not None and norm.num_batches_tracked is not None
    assert norm.momentum and channels == norm.num_features and (addend is None or addend.shape == signal.shape)
    with torch.no_grad():
        # Around a value from the signal, so that a large mean does not drown the variance.
        centre = signal[0].mean(dim=0)
        shift, square = _channel_sums("sum_deviations", signal, signal, centre) / rows
        mean, variance = (centre + shift).float(), (square - shift**2).clamp_min(0).float()
        norm.running_mean.lerp_(mean, norm.momentum)
        norm.running_var.lerp_(variance * (rows / (rows - 1)), norm.momentum)
        norm.num_batches_tracked += 1
    return _NormAndRectify.apply(signal, norm.weight, norm.bias, addend, mean, (variance + norm.eps).rsqrt())


def _over_rows(function: str, signal: Tensor, *arguments: Tensor | None) -> None:
    windows, length, channels = signal.shape
    call(function, windows * length, channels, *arguments)


def _channel_sums(function: str, signal: Tensor, *arguments: Tensor) -> Tensor:
    """The two sums that the function takes for each channel, in float64."""
    partial = signal.new_zeros(2, signal.shape[2])
    _over_rows(function, signal, *arguments, partial, totals := partial.double())
    return totals


class _NormAndRectify(torch.autograd.Function):
    """`mean` and `per_spread` are the signal's own, and the gradient allows for that."""

    @staticmethod
    def forward(
        context: Any,
        signal: Tensor,
        weight: Tensor,
        bias: Tensor,
        addend: Tensor | None,
        mean: Tensor,
        per_spread: Tensor,
    ) -> Tensor:
        context.has_addend = addend is not None
        addend = addend if addend is None else addend.contiguous()
        scale, out = weight * per_spread, torch.empty_like(signal)
        _over_rows("normalise_and_rectify", signal, signal, mean, scale, bias, addend, out)
        context.save_for_backward(signal, out, mean, per_spread, scale)
        return out

    @staticmethod
    @once_differentiable
    def backward(context: Any, gradient: Tensor) -> tuple[Tensor | None, ...]:
        signal, out, mean, per_spread, scale = context.saved_tensors
        rows, passed = signal.shape[0] * signal.shape[1], torch.empty_like(signal)
        sums = _channel_sums("pass_rectifier", signal, gradient.contiguous(), out, signal, mean, passed).float()
        of_bias, of_weight = sums[0], sums[1] * per_spread
        of_signal = torch.empty_like(signal) if context.has_addend else passed
        offset, slope = of_bias / rows, of_weight * per_spread / rows
        _over_rows("pass_norm", signal, passed, signal, mean, offset, slope, scale, of_signal)
        return of_signal, of_weight, of_bias, passed if context.has_addend else None, None, None


class MaxOfThree(torch.autograd.Function):
    """The maximum of each sample and its two neighbours in time."""

    @staticmethod
    def forward(context: Any, signal: Tensor) -> Tensor:
        signal = signal.contiguous()
        call("max_of_three", *signal.shape, signal, pooled := torch.empty_like(signal))
        context.save_for_backward(signal)
        return pooled

    @staticmethod
    @once_differentiable
    def backward(context: Any, gradient: Tensor) -> Tensor:
        (signal,) = context.saved_tensors
        call("max_of_three_backward", *signal.shape, signal, gradient.contiguous(), found := torch.empty_like(signal))
        return found
