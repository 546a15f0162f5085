"""A small simulated cohort with the channels that a model needs, as one fold."""

import math

import numpy as np
import pandas as pd

from fogbench.datasets.signals import Signals
from fogbench.datasets.simulation import FREEZING, RATE_HZ, simulate_recording
from fogbench.models.detector import Task
from fogbench.models.fitting import FoldWindows
from fogbench.schema.components import Needs
from fogbench.schema.dataset import FOG_CLASSES, Insoles
from fogbench.windows.cutting import cut_windows
from fogbench.windows.window_set import WindowSet

# Three people to train on, one for validation, and a tested one who outlasts a model's memory of a minute.
_SECONDS = (60, 60, 60, 60, 150)
_SITES, _AXES = ("ankle", "thigh", "trunk"), ("forward", "vertical", "lateral")
_INSOLES = Insoles(rows=3, columns=1)


def simulated_fold(needs: Needs, window_s: float) -> tuple[Task, FoldWindows]:
    """The task and the windows of one fold of five simulated people, of whom the last is tested.

    It has Daphnet's nine channels at 64 Hz in half-overlapping windows, unless `needs` says otherwise.
    """
    signals = _signals(_channels(needs), max(RATE_HZ, needs.min_rate_hz or 0))
    samples = max(round(window_s * signals.rate_hz), needs.min_samples)
    width = math.ceil(samples / needs.samples_multiple_of) * needs.samples_multiple_of
    windows = WindowSet.of(signals, width, cut_windows(signals, width, max(1, width // 2)))
    person, validated, tested = windows.rows["segment"], len(_SECONDS) - 2, len(_SECONDS) - 1
    fold = FoldWindows(windows[person < validated], windows[person == validated], windows[person == tested])
    insoles = _INSOLES if needs.insoles else None
    return Task(signals.channels, signals.classes, signals.rate_hz, width, insoles=insoles), fold


def _channels(needs: Needs) -> list[str]:
    if needs.insoles:
        return [f"{foot}_force_r{row + 1}c1" for row in range(_INSOLES.rows) for foot in ("left", "right")]
    kinds = dict.fromkeys([needs.sensor or "acc", "acc"])
    return [f"{site}_{kind}_{axis}" for site in _SITES for kind in kinds for axis in _AXES][: needs.max_channels]


def _signals(channels: list[str], rate_hz: float) -> Signals:
    recordings = [simulate_recording(np.random.default_rng(at), seconds) for at, seconds in enumerate(_SECONDS)]
    rows, sizes = np.concatenate(recordings), np.array([len(each) for each in recordings])
    accelerations = rows[:, 1:-1] / 1000
    values = accelerations.take(range(len(channels)), axis=1, mode="wrap").astype(np.float32)
    labels = (rows[:, -1] == FREEZING).astype(np.int8)
    # As in a run, where they are mapped from files.
    values.flags.writeable = labels.flags.writeable = False
    people = [f"S{at + 1:02}" for at in range(len(sizes))]
    segments = pd.DataFrame({"dataset": "simulated", "subject": people, "recording": people, "samples": sizes})
    segments = segments.assign(offset=sizes.cumsum() - sizes, origin=0)
    return Signals(values, labels, segments, channels, FOG_CLASSES, rate_hz)
