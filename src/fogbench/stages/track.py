"""Import a study's result files into MLflow."""

from fogbench.stages.job import Job
from fogbench.tracking.importing import track_study


def run(job: Job) -> None:
    """Import the study's cells and report, and write its tracked.json."""
    track_study(job.plan, job.layout)
