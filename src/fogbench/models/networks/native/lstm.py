"""An LSTM layer's output and gradients."""

from typing import Any

import torch
from torch import Tensor, nn
from torch.autograd.function import once_differentiable

from fogbench.models.networks.native.convolution import convolve, kernel_gradient
from fogbench.models.networks.native.library import call, suits


def lstm_output(layer: nn.LSTM, sequence: Tensor) -> Tensor:
    """What a single, batch-first layer with biases gives for a sequence (window, time, input), without its state."""
    if not suits(sequence, *layer.parameters()) or sequence.shape[2:] != (layer.input_size,):
        return layer(sequence)[0]
    by_time = sequence.transpose(0, 1).contiguous()
    directions = [
        _Direction.apply(by_time, input_weights, hidden_weights, input_bias + hidden_bias, is_reversed)
        for is_reversed, (input_weights, hidden_weights, input_bias, hidden_bias) in enumerate(layer.all_weights)
    ]
    return (torch.cat(directions, dim=2) if layer.bidirectional else directions[0]).transpose(0, 1)


class _Direction(torch.autograd.Function):
    """Sequences are (time, window, feature) and contiguous."""

    @staticmethod
    def forward(
        context: Any, sequence: Tensor, input_weights: Tensor, hidden_weights: Tensor, bias: Tensor, is_reversed: int
    ) -> Tensor:
        (length, windows, inputs), units = sequence.shape, hidden_weights.shape[1]
        weights = input_weights.contiguous(), hidden_weights.contiguous()
        gates, cells, hidden = (sequence.new_empty(length, windows, width) for width in (4 * units, units, units))
        call(
            "lstm_forward", length, windows, inputs, units, is_reversed, sequence, *weights, bias, gates, cells, hidden
        )
        context.is_reversed = is_reversed
        context.save_for_backward(sequence, *weights, gates, cells, hidden)
        return hidden

    @staticmethod
    @once_differentiable
    def backward(context: Any, gradient: Tensor) -> tuple[Tensor | None, ...]:
        sequence, input_weights, hidden_weights, gates, cells, hidden = context.saved_tensors
        of_hidden, of_sums = gradient.clone(memory_format=torch.contiguous_format), torch.empty_like(gates)
        call("lstm_backward", *hidden.shape, context.is_reversed, hidden_weights, gates, cells, of_hidden, of_sums)

        # The products with the weights are convolutions of one tap.
        of_sequence = None
        if context.needs_input_grad[0]:
            convolve(of_sums, input_weights.T[:, None], 0, of_sequence := torch.empty_like(sequence))
        start = torch.zeros_like(hidden[:1])
        earlier = torch.cat([hidden[1:], start] if context.is_reversed else [start, hidden[:-1]])
        # All that a step multiplies by a weight or a bias, so that one pass over `of_sums` gives their gradients.
        factors = [sequence, earlier, torch.ones_like(hidden[..., :1])]
        of_parameters = kernel_gradient(torch.cat(factors, dim=2), of_sums)[:, 0]
        of_input_weights, of_hidden_weights, of_bias = of_parameters.split([each.shape[2] for each in factors], dim=1)
        return of_sequence, of_input_weights, of_hidden_weights, of_bias[:, 0], None
