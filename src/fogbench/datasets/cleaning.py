"""Cut a recording into segments, and say what was dropped or looks wrong."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from fogbench.reading.recording import DROPPED, UNLABELLED, Recording
from fogbench.runs import true_runs
from fogbench.schema.channels import by_sensor
from fogbench.schema.dataset import Cleaning

# A step in time of more than this many sample periods is a gap.
GAP_PERIODS = 1.5


@dataclass
class Cleaned:
    rows: np.ndarray
    segment: np.ndarray
    report: dict[str, Any]


def clean(recording: Recording, channels: list[str], options: Cleaning) -> Cleaned:
    outside = recording.labels == DROPPED
    incomplete = ~np.isfinite(recording.values).all(axis=1) | ~np.isfinite(recording.time_s)
    missing = ~outside & (incomplete | (recording.labels == UNLABELLED))
    valid = ~outside & ~missing
    after_gap = np.diff(recording.time_s, prepend=np.nan) > GAP_PERIODS / recording.rate_hz

    accelerations = [column for columns in by_sensor(channels, ["acc"]).values() for column in columns]
    spikes = valid & (np.abs(recording.values[:, accelerations]) > options.spike_g).any(axis=1)
    stuck, stuck_report = _stuck_sensors(recording, channels, valid, after_gap, options.stuck_s)
    flagged = (spikes & options.drop_spikes) | (stuck & options.drop_stuck)

    rows = np.flatnonzero(valid & ~flagged)
    opens_segment = (np.diff(rows, prepend=-2) > 1) | after_gap[rows]
    report = {
        "rows": len(valid),
        "dropped_by_label": int(outside.sum()),
        "dropped_missing": int(missing.sum()),
        "dropped_flagged": int(flagged.sum()),
        "time_jumps": int((after_gap[1:] & valid[1:] & valid[:-1]).sum()),
        "spikes": int(spikes.sum()),
        "stuck": stuck_report,
    }
    return Cleaned(rows, (np.cumsum(opens_segment) - 1).astype(np.int32), report)


def _stuck_sensors(
    recording: Recording, channels: list[str], valid: np.ndarray, after_gap: np.ndarray, least_s: float
) -> tuple[np.ndarray, list[dict[str, Any]]]:
    """Stretches in which no axis of an inertial sensor changes at all."""
    stuck = np.zeros(len(valid), bool)
    report = []
    continues = valid[1:] & valid[:-1] & ~after_gap[1:]
    for sensor, columns in by_sensor(channels).items():
        still = continues.copy()
        for column in columns:
            still &= recording.values[1:, column] == recording.values[:-1, column]
        starts, stops = true_runs(still)
        long = stops + 1 - starts >= least_s * recording.rate_hz
        for start, stop in zip(starts[long], stops[long] + 1, strict=True):
            stuck[start:stop] = True
            at_s = round(float(recording.time_s[start]), 3)
            report.append({"sensor": sensor, "start_s": at_s, "samples": int(stop - start)})
    return stuck, report
