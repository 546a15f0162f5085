"""Operations whose stock CPU versions spend their time moving memory.

Signals are (window, channel, 1, time) with channels last. Work goes a few windows at a time, to stay in cache.
"""

from collections.abc import Iterator
from typing import Any

import torch
from torch import Tensor

_CHUNK_BYTES = 2**20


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
