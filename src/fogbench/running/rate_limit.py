"""Keep Snakemake's scheduler asleep while nothing happens."""

from typing import Any

# Snakemake's default. No job starts in a hundredth of a second, so such a limit holds none back.
_IDLE_LIMIT_PER_S = 100


def drop_idle_rate_limit(workflow: Any) -> None:
    """Remove `--max-jobs-per-timespan` from a workflow that is starting, unless it is lower than the default.

    Under any limit, each pass of the scheduler sets a timer for a further pass. Every finished job thus adds a pass
    over all waiting jobs to each second of the run, until the scheduler fills a core. No flag turns the limit off.
    """
    limit = workflow.scheduling_settings.max_jobs_per_timespan
    if limit and limit.max_jobs >= _IDLE_LIMIT_PER_S * limit.timespan:
        workflow.scheduler.job_rate_limiter = None
