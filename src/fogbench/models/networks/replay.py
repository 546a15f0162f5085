"""A training batch's work on a GPU, recorded once as a CUDA graph.

The papers' networks are so small that launching their kernels one by one takes longer than running them.
"""

import copy
from collections.abc import Callable, Sequence

import torch
from torch import Tensor, nn

# cuDNN and cuBLAS choose algorithms and take memory in their first calls, which cannot be recorded.
_WARM_UPS = 3


class Replay:
    """Stands for `passes`, which takes a batch forward and backward through the network, and returns some tensors.

    Every batch must have the shape of `example`. Recording leaves no trace in the network or in the random numbers.
    """

    def __init__(
        self, passes: Callable[[Sequence[Tensor]], Sequence[Tensor]], network: nn.Module, example: Sequence[Tensor]
    ) -> None:
        state, random_state = copy.deepcopy(network.state_dict()), torch.cuda.get_rng_state()
        self.batch, self.graph = [each.clone() for each in example], torch.cuda.CUDAGraph()
        aside = torch.cuda.Stream()
        torch.cuda.synchronize()
        with torch.cuda.stream(aside):
            for _ in range(_WARM_UPS):
                passes(self.batch)
                network.zero_grad()
        with torch.cuda.graph(self.graph, stream=aside):
            self.outputs = passes(self.batch)
        self.gradients = [(weights, weights.grad) for weights in network.parameters()]
        network.load_state_dict(state)
        torch.cuda.set_rng_state(random_state)

    def __call__(self, batch: Sequence[Tensor]) -> list[Tensor]:
        for recorded, given in zip(self.batch, batch, strict=True):
            recorded.copy_(given)
        self.graph.replay()
        return [each.clone() for each in self.outputs]

    def set_gradients(self) -> None:
        """Give the weights the gradients of the latest batch."""
        for weights, gradient in self.gradients:
            weights.grad = gradient
