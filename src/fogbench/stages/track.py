"""Import a study's result files into MLflow."""

from fogbench.stages.job import Job
from fogbench.tracking.importing import track_study


def run(job: Job) -> None:
    track_study(job.plan, job.layout)
