"""Turn raw files into segments in Parquet."""

from pathlib import Path

from fogbench import files
from fogbench.datasets.download import check_unchanged, fetch, find_local
from fogbench.datasets.store import write_cleaned
from fogbench.stages.job import Job


def run(job: Job) -> None:
    """Read the raw files of the data that `job.key` names, and write its cleaned recordings and manifest."""
    data = job.plan.data[job.key]
    record = files.read_json(job.layout.source(job.key))
    # Raw files that were deleted to save space are fetched again.
    source = find_local(data.name, data.spec, data.mirror) or fetch(data.name, data.spec, Path(record["folder"]))
    check_unchanged(data.name, source, record["fingerprint"])
    write_cleaned(data.name, data.spec, source, job.layout.manifest(job.key))
