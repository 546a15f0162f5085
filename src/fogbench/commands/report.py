"""fogbench report"""

from pathlib import Path

from fogbench.commands.run import print_summary
from fogbench.commands.terminal import console
from fogbench.errors import FogbenchError
from fogbench.layout import Layout
from fogbench.planning.catalog import Catalog
from fogbench.processes import locked
from fogbench.reporting.build import build_report
from fogbench.reporting.publishing import publish
from fogbench.results.collect import collect
from fogbench.results.references import find_reference
from fogbench.results.states import cell_states
from fogbench.results.study_files import Results
from fogbench.schema.plan import Plan


def report_study(study: str, workdir: Path, from_reference: bool, as_reference: bool) -> None:
    layout, reference = Layout(workdir), find_reference(study, workdir)
    plan = Plan.load(layout.plan(study)) if layout.plan(study).exists() else None
    has_files = (layout.study(study) / "scores.csv").exists()
    if not (plan or reference or has_files):
        Catalog(workdir).file("study", study)
    begun = plan and any(state.state in ("done", "failed") for state in cell_states(plan, layout).values())
    if from_reference or not (begun or has_files):
        if reference is None or as_reference:
            wanted = "run" if as_reference else "reference" if from_reference else "finished cell and no reference"
            raise FogbenchError(f"There is no {wanted} of {study} in {layout.results}. Try: fogbench run {study}")
        console().print(f"From the reference in {reference}; nothing was run.")
        # Beside a run of one's own, so that its tables never disagree with its scores.
        name = f"{study}.reference" if has_files else study
        build_report(Results.load(reference), layout, name)
        print_summary(layout, name)
        return
    with locked(layout.lock(f"tables/{study}")):
        # Result files alone are enough, as when the cells were deleted or the folder was copied.
        results = collect(plan, layout) if plan and begun else Results.load(layout.study(study))
        build_report(results, layout, study)
    print_summary(layout, study)
    if as_reference:
        publish(results, layout.reference(study))
        console().print(f"{'Reference':12}{layout.reference(study)}")
