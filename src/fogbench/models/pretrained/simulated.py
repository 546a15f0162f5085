"""Training signal that the public recordings lack, made from recorded stretches without FoG.

Those recordings hold little but walking, standing and freezing, so a network that knows only them takes any other
movement for a freeze. It also learns that whatever comes from the healthy people's device is never one.
"""

import numpy as np
from scipy.ndimage import minimum_filter1d, uniform_filter1d

from fogbench.models.pretrained.scenes import Scene, gravity_of

# Of everyday scenes: those with recorded steps, and with simulated ones.
_RECORDED_STEPS, _SLOW_STEPS = 0.35, 0.2
# Of the scenes without steps.
_TREMOR, _VIBRATION, _FIDGETING = 0.2, 0.15, 0.6
# A freeze may start after so many seconds in which the movement never fell below this size, in g.
_WALKED_S, _LEAST_WALKING_G = 3, 0.05


def softened(recorded: np.ndarray, pace: float, rate_hz: float, rng: np.random.Generator) -> np.ndarray:
    """A signal (axis, time) that was played back at a slow `pace`, made as gentle as slow movement is."""
    gravity = gravity_of(recorded, rate_hz)
    return gravity + (recorded - gravity) * pace ** rng.uniform(0.5, 2)


def everyday_movement(recorded: np.ndarray, rate_hz: float, rng: np.random.Generator) -> np.ndarray:
    """A random scene without FoG, as long as the signal `recorded` (axis, time), from which it may take steps.

    Shaking without a change of posture comes only in scenes without steps. That teaches the network to ask whether
    the wearer was walking.
    """
    scene, kind = Scene(recorded.shape[1], rate_hz, rng), rng.random()
    scene.add_sway()
    if kind < _RECORDED_STEPS:
        scene.add_bouts(recorded)
    elif kind < _RECORDED_STEPS + _SLOW_STEPS:
        scene.add_slow_steps()
    else:
        if rng.random() < _TREMOR:
            scene.add_tremor()
        if rng.random() < _VIBRATION:
            scene.add_vibration()
        for _ in range(rng.poisson(3) if rng.random() < _FIDGETING else 0):
            scene.add_fidget()
    for _ in range(rng.poisson(2)):
        scene.add_change_of_posture()
    for _ in range(rng.poisson(0.7)):
        scene.add_bump(rng.uniform(0, scene.time_s[-1]))
    return scene.signal()


def simulated_walk(samples: int, rate_hz: float, rng: np.random.Generator) -> np.ndarray:
    """A walk (axis, time) to put freezes into, so that a network cannot learn that what is simulated is never FoG."""
    scene = Scene(samples, rate_hz, rng)
    scene.add_sway()
    scene.add_gait()
    return scene.signal()


def with_freezes(recorded: np.ndarray, rate_hz: float, rng: np.random.Generator) -> tuple[np.ndarray, np.ndarray]:
    """The signal (axis, time) with its walking once or twice turned to trembling; and how frozen each sample is.

    A signal without walking comes back as it is.
    """
    scene, gravity = Scene(recorded.shape[1], rate_hz, rng), gravity_of(recorded, rate_hz)
    movement, frozen = recorded - gravity, np.zeros(recorded.shape[1])
    power, walked = np.square(movement).sum(axis=0), round(_WALKED_S * rate_hz)
    trailing = {"size": walked, "origin": (walked - 1) // 2}
    least_power = minimum_filter1d(uniform_filter1d(power, walked // 4), **trailing)
    onsets = walked + np.flatnonzero(least_power[walked:-walked] > _LEAST_WALKING_G**2)
    if len(onsets) == 0:
        return recorded, frozen
    walking_power = uniform_filter1d(power, **trailing)
    for onset in rng.choice(onsets, rng.integers(1, 3)):
        start_s = onset / rate_hz - 0.4
        episode = np.minimum(scene.ramp(start_s, 0.8) - scene.ramp(start_s + scene.between(2, 14), 0.8), 1 - frozen)
        frozen += episode
        scene.movement += episode * _trembling(scene) * np.sqrt(walking_power[onset]) * scene.between(0.1, 0.7)
    return gravity + movement * (1 - frozen * rng.uniform(0.55, 0.97)) + scene.movement, frozen


def _trembling(scene: Scene) -> np.ndarray:
    """Uneven shaking at 3 to 7.5 Hz with a harmonic, as (axis, time) with a deviation of about 1."""
    rng, drift = scene.rng, scene.noise(1, 2, 0.7)
    hz = rng.uniform(3, 7.5) * np.exp(scene.between(0.01, 0.15) * drift[0])
    phase = 2 * np.pi * np.cumsum(hz) / scene.rate_hz
    sizes = rng.normal(size=(3, 4)) * np.repeat([1, rng.uniform(0, 0.7)], 2)
    shaking = sizes @ [np.sin(phase), np.cos(phase), np.sin(2 * phase), np.cos(2 * phase)]
    roughness = scene.noise(rng.uniform(0.05, 0.7), 1.5, 8)
    return (shaking / shaking.std() + roughness) * np.exp(rng.uniform(0.05, 0.6) * drift[1])
