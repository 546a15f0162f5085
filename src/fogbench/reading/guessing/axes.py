"""Map a device's x, y and z to the wearer's forward, vertical and lateral."""

import numpy as np

from fogbench.reading.findings import Findings
from fogbench.reading.guessing.sensors import DEVICE_AXES, Triple
from fogbench.reading.movement import Movement
from fogbench.schema.channels import AXES
from fogbench.schema.columns import Sensor

# An axis must move this much more than another to count as the livelier.
_CLEARLY_MORE = 1.15**2


def stated_axes(triple: Triple, sensor: Sensor) -> dict[str, str]:
    """For the wearer's axes that the dataset file or else the headings settle: the device's, such as `-y`."""
    axes = {axis: stated for axis in AXES if (stated := getattr(sensor, axis))}
    directions = [heading.direction for heading in triple]
    for own, direction in zip(DEVICE_AXES, directions, strict=True):
        is_free = direction not in axes and own not in {each[-1] for each in axes.values()}
        if direction and directions.count(direction) == 1 and is_free:
            axes[direction] = own
    return axes


def complete_axes(stated: dict[str, str], movement: Movement, name: str, findings: Findings) -> dict[str, str]:
    """All three axes. Gravity tells the vertical one, and of the others the livelier is taken to point forward."""
    axes = dict(stated)
    free = [at for at, own in enumerate(DEVICE_AXES) if own not in {each[-1] for each in stated.values()}]
    means, variances = (
        np.median(each, axis=0) if len(movement) else np.zeros(3) for each in (movement.means, movement.variances)
    )
    reasons = []
    if "vertical" not in axes:
        has_gravity = len(movement) > 0 and movement.has_gravity
        vertical = max(free, key=lambda at: abs(means[at]) if has_gravity else variances[at])
        axes["vertical"] = "-" * bool(has_gravity and means[vertical] < 0) + DEVICE_AXES[vertical]
        free.remove(vertical)
        reasons.append(
            f"{axes['vertical']} is taken as vertical, since it {'feels gravity' if has_gravity else 'moves most'}"
        )
    if len(free) == 2:
        if variances[free[1]] > _CLEARLY_MORE * variances[free[0]]:
            free.reverse()
        forward, lateral = (DEVICE_AXES[at] for at in free)
        reasons.append(f"{forward} is taken as forward and {lateral} as lateral, which the signal cannot prove")
    axes |= {axis: DEVICE_AXES[at] for axis, at in zip([a for a in AXES if a not in axes], free, strict=True)}
    if reasons:
        keys = ", ".join(f"`sensor.{axis}`" for axis in ("vertical", "forward", "lateral") if axis not in stated)
        findings.guesses.append(f"Of {name}, {'; '.join(reasons)} ({keys}).")
    return {axis: axes[axis] for axis in AXES}
