"""Keep the metrics of added models in step with the code that computes them."""

from fogbench.layout import Layout
from fogbench.planning.code_versions import code_version
from fogbench.results.added import added_models
from fogbench.stages import score
from fogbench.stages.job import Job


def rescore_added(layout: Layout, study: str) -> None:
    """Score again, from their predictions, the added models that other code has scored."""
    for added in added_models(layout, study):
        versions = {f"score/{key}": code_version(score.__name__) for key in added.plan.cells}
        if not versions.items() <= added.plan.versions.items():
            for key in added.plan.cells:
                score.run(Job(added.plan, added.layout, "score", key))
            added.save_plan(added.plan.model_copy(update={"versions": added.plan.versions | versions}))
