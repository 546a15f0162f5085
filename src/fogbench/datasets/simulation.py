"""A seeded cohort in Daphnet's raw format. It exercises the pipeline and says nothing about people."""

from pathlib import Path

import numpy as np

from fogbench import files

RATE_HZ = 64
OUTSIDE, WALKING, FREEZING = 0, 1, 2
# Movement in mg at the ankle, thigh and trunk, each forward, vertical and lateral.
_REACH = np.outer([1.0, 0.6, 0.25], [420, 300, 160]).ravel()
_GRAVITY = np.tile([0, 1000, 0], 3)
# People move alike, so each one's phases stray only a little from these.
_PHASES = np.linspace(0, 2 * np.pi, 9, endpoint=False)


def write_cohort(folder: Path, subjects: int = 6, seconds: int = 150, seed: int = 0) -> None:
    """Write one recording for each subject into `folder/cohort`.

    The last subject never freezes, as some real ones do not.
    """
    with files.atomic(folder / "cohort") as scratch:
        scratch.mkdir()
        for number in range(1, subjects + 1):
            rows = simulate_recording(np.random.default_rng([seed, number]), seconds, freezes=number < subjects)
            np.savetxt(scratch / f"S{number:02}R01.txt", rows, fmt="%d")


def simulate_recording(rng: np.random.Generator, seconds: int, freezes: bool = True) -> np.ndarray:
    """Rows of integers at 64 Hz: the time in ms, nine accelerations in mg, and Daphnet's label."""
    samples = seconds * RATE_HZ
    time_s = np.arange(1, samples + 1) / RATE_HZ
    labels = np.full(samples, WALKING)
    gait, tremor = np.ones(samples), np.full(samples, rng.uniform(0.05, 0.3))
    at = int(rng.uniform(4, 9) * RATE_HZ)
    while at < samples:
        bout = slice(at, at + int(rng.uniform(2, 7) * RATE_HZ))
        if freezes and rng.random() < 0.75:
            labels[bout], gait[bout], tremor[bout] = FREEZING, rng.uniform(0.1, 0.8), rng.uniform(0.2, 0.7)
        else:
            gait[bout], tremor[bout] = 0.02, 0.02
        at = bout.stop + int(rng.uniform(4, 12) * RATE_HZ)
    labels[: 2 * RATE_HZ] = labels[samples // 2 : samples // 2 + 3 * RATE_HZ] = OUTSIDE

    def wave(hz: float) -> np.ndarray:
        wander = np.cumsum(rng.normal(0, 0.02, samples))
        return np.sin((2 * np.pi * hz * time_s + wander)[:, None] + _PHASES + rng.normal(0, 0.4, 9))

    stride_hz = rng.uniform(0.8, 1.1)
    walking = wave(stride_hz) + 0.6 * wave(2 * stride_hz) + 0.3 * wave(4 * stride_hz)
    movement = gait[:, None] * walking + tremor[:, None] * wave(rng.uniform(4, 7))
    tilt, noise = rng.normal(0, 80, 9), rng.normal(0, 40, (samples, 9))
    accelerations = _GRAVITY + tilt + rng.uniform(0.6, 1.4) * _REACH * movement + noise
    return np.column_stack([np.floor(time_s * 1000), np.round(accelerations), labels]).astype(int)
