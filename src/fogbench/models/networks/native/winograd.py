"""The matrices of Winograd's convolution, which winograd.c applies.

Convolving is multiplying polynomials, and that takes one multiplication for each point at which they are evaluated.
With eight points, a kernel of 5 taps gives 4 outputs for 8 multiplications instead of 20:

    outputs = of_products @ ((of_kernel @ taps) * (of_signal @ samples))
"""

from functools import cache
from typing import NamedTuple

import torch
from torch import Tensor

# With infinity as the eighth. More points would lose more than one digit of float32.
_FINITE_POINTS = (0, 1, -1, 2, -2, 0.5, -0.5)
POINTS = len(_FINITE_POINTS) + 1
# Transforming one channel at one point takes as long as this many multiplications of a matrix product.
_TRANSFORM_COST = 16


class Transforms(NamedTuple):
    """`of_gradient` is the transpose of `of_products`, filled up with zeros to a square."""

    of_signal: Tensor
    of_kernel: Tensor
    of_products: Tensor
    of_gradient: Tensor


def pays_off(outputs: int, taps: int, inputs: int) -> bool:
    """Whether a kernel of this shape saves clearly more in multiplications than its transforms cost."""
    outputs_of_tile = POINTS + 1 - taps
    by_tiles = POINTS * (inputs * outputs + _TRANSFORM_COST * (inputs + outputs))
    return by_tiles < 0.8 * outputs_of_tile * taps * inputs * outputs


@cache
@torch.inference_mode(False)
def transforms(taps: int) -> Transforms:
    """The matrices for kernels of this length."""
    of_gradient = _evaluation(POINTS + 1 - taps)
    square = torch.nn.functional.pad(of_gradient, (0, taps - 1))
    matrices = (torch.linalg.inv(_evaluation(POINTS)).T, _evaluation(taps), of_gradient.T, square)
    return Transforms(*(matrix.float().contiguous() for matrix in matrices))


def _evaluation(coefficients: int) -> Tensor:
    """From a polynomial's coefficients to its values at the points. Its value at infinity is its last coefficient."""
    powers = torch.tensor(_FINITE_POINTS, dtype=torch.float64)[:, None] ** torch.arange(coefficients)
    return torch.cat([powers, torch.eye(coefficients, dtype=torch.float64)[-1:]])
