"""Import a study's result files into MLflow."""

from fogbench.reporting.tracking import track_study
from fogbench.stages.job import Job


def run(job: Job) -> None:
    track_study(job.plan, job.layout)
