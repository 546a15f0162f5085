"""Møller's scaled conjugate gradient (1993), which MATLAB calls `trainscg` and SciPy does not have."""

from collections.abc import Callable

import numpy as np

# The step with which curvature is measured, and the first damping. Both are MATLAB's defaults.
_PROBE = 5e-5
_FIRST_DAMPING = 5e-7
_FLAT_GRADIENT = 1e-6
# Beyond this the steps are too short to change a weight.
_MOST_DAMPING = 1e100


def minimise(
    objective: Callable[[np.ndarray], tuple[float, np.ndarray]], start: np.ndarray, iterations: int
) -> np.ndarray:
    """The point that at most `iterations` steps from `start` reach. `objective` gives a point's loss and gradient.

    There is no line search. Each step goes to the minimum of a damped parabola along a conjugate direction, and the
    damping follows how well that parabola foretold the loss.
    """
    point, damping = start, _FIRST_DAMPING
    loss, gradient = objective(point)
    direction = -gradient
    for iteration in range(1, iterations + 1):
        if np.linalg.norm(gradient) < _FLAT_GRADIENT or damping > _MOST_DAMPING:
            break
        if direction @ gradient >= 0:
            direction = -gradient
        squared_length, descent = direction @ direction, -direction @ gradient

        probe = _PROBE / np.sqrt(squared_length)
        curvature = direction @ (objective(point + probe * direction)[1] - gradient) / probe
        if curvature + damping * squared_length <= 0:
            damping = -2 * curvature / squared_length
        damped_curvature = curvature + damping * squared_length

        candidate = point + descent / damped_curvature * direction
        new_loss, new_gradient = objective(candidate)
        foretold_gain = descent**2 / (2 * damped_curvature)
        agreement = (loss - new_loss) / foretold_gain

        if agreement >= 0:
            restarts = iteration % len(point) == 0
            kept_share = 0 if restarts else new_gradient @ (new_gradient - gradient) / descent
            point, loss, gradient = candidate, new_loss, new_gradient
            direction = kept_share * direction - gradient
        if agreement >= 0.75:
            damping /= 4
        elif agreement < 0.25:
            damping += damped_curvature * (1 - agreement) / squared_length
    return point
