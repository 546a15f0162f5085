"""`fogbench.report`: tables and report from result files, without training."""

from dataclasses import replace
from pathlib import Path

from fogbench.api.arguments import PathLike, as_path, public
from fogbench.api.study_results import StudyResults
from fogbench.errors import FogbenchError
from fogbench.layout import Layout
from fogbench.planning.catalog import Catalog
from fogbench.planning.outdated import outdated_warning
from fogbench.processes import locked
from fogbench.reporting import publishing
from fogbench.reporting.build import build_report
from fogbench.results.added import added_models
from fogbench.results.collect import collect, collect_added
from fogbench.results.merging import merged
from fogbench.results.references import find_reference, require_reference
from fogbench.results.states import cell_states
from fogbench.results.study_files import Results
from fogbench.schema.plan import Plan
from fogbench.stages.added import rescore_added


@public
def report(
    study: str, *, reference: bool = False, publish: bool = False, merge: bool = False, workdir: PathLike | None = None
) -> StudyResults:
    """Build a study's tables and report from what has finished of its latest run, or else from its reference.

    Parameters
    ----------
    study
        A name from `fogbench list`.
    reference
        Use the reference even if there is a run. The files then go to `results/<study>.reference/`.
    publish
        Also make this run the study's reference. It must be whole.
    merge
        Publish just this run's cells, and keep the reference's others. The data, budget and rules must be the same.
    workdir
        The folder of `results/`. By default the current one.

    Returns
    -------
    StudyResults
        Its `warnings` say if it comes from the reference, or if code or data have changed since the run.

    Raises
    ------
    FogbenchError
        If there is neither a run nor a reference.

    Examples
    --------
    >>> import fogbench
    >>> results = fogbench.report("thu2021")
    >>> results.report.is_file(), list(results.scores["dataset"].unique())
    (True, ['daphnet'])
    """
    layout, publish = Layout(as_path(workdir)), publish or merge
    plan = Plan.load(layout.plan(study)) if layout.plan(study).exists() else None
    has_cells = plan is not None and any(
        each.state in ("done", "failed") for each in cell_states(plan, layout).values()
    )
    has_files = (layout.study(study) / "scores.csv").exists()
    if reference or not (has_cells or has_files):
        published = find_reference(study, layout.workdir)
        if published is None or publish:
            if not (plan or published or has_files):
                Catalog(layout.workdir).file("study", study)  # Names the nearest study if this is none.
            wanted = "run" if publish else "reference" if reference else "finished cell and no reference"
            raise FogbenchError(f"There is no {wanted} of {study} in {layout.results}. Try: fogbench run {study}")
        # Beside a run of one's own, so that its tables never disagree with its scores.
        return _from_reference(published, layout, f"{study}.reference" if has_files else study)

    with locked(layout.lock(f"tables/{study}")):
        rescore_added(layout, study)
        # Result files alone are enough, as when the cells were deleted or the folder was copied.
        results = collect(plan, layout) if plan and has_cells else _stored_results(layout, study)
        build_report(results, layout, study)
    if publish:
        whole = merged(Results.load(require_reference(study, layout.workdir)), results) if merge else results
        publishing.publish(whole, layout.reference(study))
    warning = outdated_warning(plan, layout) if plan else ""
    return replace(StudyResults.read(layout.study(study)), warnings=[warning] if warning else [])


def _stored_results(layout: Layout, study: str) -> Results:
    stored = Results.load(layout.study(study))
    has_added_models = "added" in stored.provenance or added_models(layout, study)
    return collect_added(layout, study) if has_added_models else stored


def _from_reference(published: Path, layout: Layout, name: str) -> StudyResults:
    build_report(Results.load(published), layout, name)
    results = StudyResults.read(layout.study(name), scores_from=published)
    return replace(results, warnings=[f"From the reference in {published}; nothing was run."])
