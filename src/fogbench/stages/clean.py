"""Turn raw files into segments in Parquet."""

from pathlib import Path

from fogbench import files
from fogbench.datasets.download import fetch, find_downloaded, find_local
from fogbench.datasets.store import write_cleaned
from fogbench.stages.job import Job


def run(job: Job) -> None:
    data = job.plan.data[job.key]
    folder = Path(files.read_json(job.layout.source(job.key))["folder"])
    source = find_local(data.name, data.spec, data.mirror) or find_downloaded(data.name, data.spec, folder)
    if not source.recordings:  # The raw files were deleted to save space.
        source = fetch(data.name, data.spec, folder)
    write_cleaned(data.name, data.spec, source, job.layout.manifest(job.key))
