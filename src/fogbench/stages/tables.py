"""Gather a study's finished cells into its result files, tables, figures and report."""

# Matplotlib would load these at the first figure. Here a job's warm template loads them while the models still train.
import matplotlib.backends.backend_pdf
import matplotlib.backends.backend_svg  # noqa: F401

from fogbench import files
from fogbench.reporting.build import build_report
from fogbench.results.collect import collect
from fogbench.stages.added import rescore_added
from fogbench.stages.job import Job


def run(job: Job) -> None:
    """Write the study's result files and report. The job counts as finished only if every cell is done."""
    rescore_added(job.layout, job.key)
    results = collect(job.plan, job.layout)
    build_report(results, job.layout, job.key)
    if results.is_whole:
        files.write_json(job.layout.tabled(job.key), {"version": job.version})
