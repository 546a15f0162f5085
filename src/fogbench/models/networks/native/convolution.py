"""Convolutions along time with `same` padding. Signals are (window, time, channel), kernels (output, tap, input)."""

from typing import Any

import torch
from torch import Tensor
from torch.autograd.function import once_differentiable

from fogbench.models.networks.native import winograd
from fogbench.models.networks.native.library import call


def convolve(signal: Tensor, kernel: Tensor, before: int, out: Tensor, adds: bool = False) -> None:
    """Write the convolution into `out`, or add it. `before` zeros precede each window.

    `signal` and `out` are contiguous, or some of the channels of a tensor that is.
    """
    outputs, taps, inputs = kernel.shape
    source, target = _source(signal, outputs, taps, before), (out, _stride(out), adds)
    if winograd.pays_off(outputs, taps, inputs):
        matrices = winograd.transforms(taps)
        weights = matrices.of_kernel @ kernel.permute(1, 2, 0).flatten(1)
        call("convolve_tiles", *source, matrices.of_signal, weights.contiguous(), matrices.of_products, *target)
    else:
        weights = kernel.flatten(1).T
        call("convolve", *source, weights, *weights.stride(), *target)


def kernel_gradient(signal: Tensor, gradient: Tensor, taps: int = 1, before: int = 0) -> Tensor:
    """The gradient of the kernel, given that of the convolution's output. Both tensors lie as for `convolve`."""
    inputs, outputs = signal.shape[-1], gradient.shape[-1]
    source = _source(signal, outputs, taps, before)
    if winograd.pays_off(outputs, taps, inputs):
        matrices, of_points = winograd.transforms(taps), signal.new_zeros(winograd.POINTS, inputs * outputs)
        call(
            "correlate_tiles", *source, matrices.of_signal, gradient, _stride(gradient), matrices.of_gradient, of_points
        )
        found = (matrices.of_kernel.T @ of_points).view(taps, inputs, outputs)
    else:
        call("correlate", *source, gradient, _stride(gradient), found := signal.new_zeros(taps, inputs, outputs))
    return found.permute(2, 0, 1)


def _source(signal: Tensor, outputs: int, taps: int, before: int) -> list[Tensor | int]:
    """The arguments with which all four C functions begin."""
    windows, length, inputs = signal.shape
    if taps == 1:  # Without padding, the ends of windows do not matter.
        windows, length = 1, windows * length
    return [windows, length, inputs, outputs, taps, before, signal, _stride(signal)]


def _stride(signal: Tensor) -> int:
    """From one sample to the next. An axis of one element may have any stride."""
    windows, length, channels = signal.shape
    return signal.stride(1) if length > 1 else signal.stride(0) if windows > 1 else channels


class Convolutions(torch.autograd.Function):
    """Several convolutions, written side by side into one output. Called with a signal and a kernel for each."""

    @staticmethod
    def forward(context: Any, *pairs: Tensor) -> Tensor:
        signals, kernels = [each.contiguous() for each in pairs[::2]], pairs[1::2]
        for signal, kernel in zip(signals, kernels, strict=True):
            if signal.shape != (*signals[0].shape[:2], kernel.shape[2]):
                raise RuntimeError(f"A kernel of {kernel.shape[2]} channels cannot take {tuple(signal.shape)}.")
        widths = [len(kernel) for kernel in kernels]
        joined = signals[0].new_empty(*signals[0].shape[:2], sum(widths))
        for signal, kernel, out in zip(signals, kernels, joined.split(widths, dim=2), strict=True):
            convolve(signal, kernel, (kernel.shape[1] - 1) // 2, out)
        # Branches of one signal add up their gradients in the place of the first.
        context.first_use = [[each is signal for each in pairs[::2]].index(True) for signal in pairs[::2]]
        context.save_for_backward(*signals, *kernels)
        return joined

    @staticmethod
    @once_differentiable
    def backward(context: Any, gradient: Tensor) -> tuple[Tensor | None, ...]:
        count, saved = len(context.first_use), context.saved_tensors
        signals, kernels = saved[:count], saved[count:]
        of_branches = gradient.contiguous().split([len(kernel) for kernel in kernels], dim=2)
        found: list[Any] = [None] * (2 * count)
        for branch, (signal, kernel, incoming) in enumerate(zip(signals, kernels, of_branches, strict=True)):
            taps, first = kernel.shape[1], context.first_use[branch]
            if context.needs_input_grad[2 * branch]:
                if first == branch:
                    found[2 * first] = torch.empty_like(signal)
                convolve(incoming, kernel.flip(1).transpose(0, 2), taps // 2, found[2 * first], adds=first != branch)
            if context.needs_input_grad[2 * branch + 1]:
                found[2 * branch + 1] = kernel_gradient(signal, incoming, taps, (taps - 1) // 2)
        return tuple(found)
