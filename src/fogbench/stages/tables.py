"""Gather a study's finished cells into its result files, tables, figures and report."""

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
