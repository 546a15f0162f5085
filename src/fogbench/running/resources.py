"""What each job requests of a cluster."""

import sys
from collections.abc import Callable
from typing import Any

from fogbench.results.jobs import Work
from fogbench.schema.components import Resources
from fogbench.schema.plan import Plan

_FEATURES = Resources(mem_mb=4000, minutes=30)


def declared(plan: Plan, work: Work) -> Resources | None:
    """What each job of this work needs; None for the stages that stay on the login node."""
    if work.stage == "train":
        return plan.cells[work.key].detector.resources
    return _FEATURES if work.stage == "features" else None


def requested(needed: Resources, site: dict[str, Any], attempt: int = 1) -> Resources:
    """Memory and time double with each attempt, up to the site's limits. Only a site with GPUs is asked for one."""
    growth = 2 ** (attempt - 1)
    return Resources(
        threads=needed.threads,
        mem_mb=min(needed.mem_mb * growth, site.get("max_mem_mb") or sys.maxsize),
        minutes=min(needed.minutes * growth, site.get("max_minutes") or sys.maxsize),
        gpus=needed.gpus if site.get("has_gpus") else 0,
    )


def rule_resources(plan: Plan, stage: str, site: dict[str, Any]) -> dict[str, Any]:
    """The `resources` of a rule, under the names that Snakemake and its SLURM plugin read."""

    def of_job(pick: Callable[[Resources], object]) -> Callable[[Any, int], object]:
        def value(wildcards: Any, attempt: int = 1) -> object:
            needed = declared(plan, Work(stage, wildcards.key))
            assert needed, f"{stage} is not submitted"
            return pick(requested(needed, site, attempt))

        return value

    resources: dict[str, Any] = {"mem_mb": of_job(lambda job: job.mem_mb), "runtime": of_job(lambda job: job.minutes)}
    if site.get("account"):
        resources["slurm_account"] = site["account"]
    if site.get("has_gpus"):
        resources["gpu"] = of_job(lambda job: job.gpus)
        resources["gpu_model"] = of_job(lambda job: site["gpu_type"] if job.gpus else None)
    if site.get("partition") or site.get("gpu_partition"):
        gpu_partition = site["gpu_partition"] or site["partition"]
        resources["slurm_partition"] = of_job(lambda job: gpu_partition if job.gpus else site["partition"])
    return resources
