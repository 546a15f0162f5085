"""fogbench verify"""

from pathlib import Path

from fogbench.commands.terminal import console, counted
from fogbench.errors import FogbenchError
from fogbench.layout import Layout
from fogbench.planning.catalog import Catalog
from fogbench.results.references import find_reference
from fogbench.results.study_files import Results
from fogbench.results.verification import CLASSICAL_TOLERANCE, NETWORK_TOLERANCE, SUBJECT_FACTOR, verify

DIFFERS, INCOMPARABLE = 1, 3
_MOST_LISTED = 40


def verify_study(study: str, workdir: Path) -> int:
    out, folder, reference = console(), Layout(workdir).study(study), find_reference(study, workdir)
    if reference is None:
        Catalog(workdir).file("study", study)
        raise FogbenchError(
            f"There is no reference in {Layout(workdir).reference(study)}. `report --publish` makes one."
        )
    expected = Results.load(reference)
    if not (folder / "scores.csv").exists():
        raise FogbenchError(f"There is no run in {folder} to compare. First: {expected.provenance['command']}")
    verdict = verify(Results.load(folder), expected)
    groups = {
        "Not in the reference": verdict.unreferenced,
        "Cannot be compared": verdict.incomparable,
        "Differences": verdict.differences,
    }
    for heading, lines in groups.items():
        if lines:
            more = [f"and {len(lines) - _MOST_LISTED} more"] if len(lines) > _MOST_LISTED else []
            out.print("\n  ".join([f"{heading}:", *lines[:_MOST_LISTED], *more]))
    out.print(
        f"Compared {counted(verdict.compared_scores, 'score')} of {counted(verdict.compared_cells, 'cell')} "
        f"with {reference}; {verdict.not_rerun} of its cells were not rerun.\n"
        f"Tolerance: {CLASSICAL_TOLERANCE} for classical models and {NETWORK_TOLERANCE} for networks; "
        f"{SUBJECT_FACTOR} times that for single subjects and episode metrics; relative for values above 1."
    )
    if verdict.differences:
        out.print(f"FAILED: {counted(len(verdict.differences), 'difference')}.", style="red")
        return DIFFERS
    if verdict.incomparable or not verdict.compared_cells:
        out.print("NOT VERIFIED: the run and the reference cannot be compared.", style="red")
        return INCOMPARABLE
    out.print("Verified: all are within tolerance.", style="green")
    return 0
