"""Bring a cleaned dataset to a study's rate."""

from fogbench.datasets.signals import write_signals
from fogbench.stages.job import Job


def run(job: Job) -> None:
    """Read a cleaned dataset, and write the resampled signal that `job.key` names."""
    signal = job.plan.signals[job.key]
    manifest, path = job.layout.manifest(signal.data), job.layout.signal(job.key)
    write_signals(manifest, signal.rate_hz, path, signal.stand_ins, signal.stand_for)
