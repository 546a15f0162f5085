"""Add index rows for copies of training windows."""

from fogbench import files
from fogbench.stages.job import Job
from fogbench.windows.oversampling import plan_copies


def run(job: Job) -> None:
    """Read a split's index, and write the table of copies for the oversampling that `job.key` names."""
    oversampling = job.plan.oversamplings[job.key]
    index = files.read_parquet(job.layout.index(oversampling.split), ["fold", "role", "label"])
    copies = plan_copies(index, oversampling.steps, job.plan.splits[oversampling.split].seed)
    files.write_parquet(job.layout.copies(job.key), copies)
