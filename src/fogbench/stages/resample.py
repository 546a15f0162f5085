"""Bring a cleaned dataset to a study's rate."""

from fogbench.datasets.signals import write_signals
from fogbench.stages.job import Job


def run(job: Job) -> None:
    signal = job.plan.signals[job.key]
    write_signals(job.layout.manifest(signal.data), signal.rate_hz, job.layout.signal(job.key))
