"""Hold a saved plan against today's code, settings and data."""

from fogbench.errors import FogbenchError, describe
from fogbench.layout import Layout
from fogbench.planning.planner import expand_study
from fogbench.planning.versions import with_versions
from fogbench.schema.plan import Plan


def outdated_warning(plan: Plan, layout: Layout) -> str:
    """A warning if code, settings or data have changed since `plan` was made; empty if they have not."""
    try:
        now = with_versions(expand_study(plan.study, plan.overrides, layout.workdir), layout)
    except (FogbenchError, OSError) as error:
        return f"Cannot tell whether these results are up to date: {describe(error)}"
    changed = [key for key in plan.cells if now.lineages.get(f"score/{key}", "") != plan.lineages.get(f"score/{key}")]
    if not changed:
        return ""
    return (
        f"Code, settings or data have changed since {len(changed)} of these {len(plan.cells)} cells were planned. "
        f"To bring them up to date: {plan.command}"
    )
