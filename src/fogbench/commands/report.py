"""fogbench report"""

from pathlib import Path

from fogbench.api.reporting import report
from fogbench.commands.run import print_summary
from fogbench.commands.terminal import console
from fogbench.layout import Layout


def report_study(study: str, workdir: Path, from_reference: bool, as_reference: bool, merge: bool = False) -> None:
    """Build the report and print its main table."""
    results = report(study, reference=from_reference, publish=as_reference, merge=merge, workdir=workdir)
    print_summary(Layout(workdir), results.folder.name)
    if as_reference or merge:
        console().print(f"{'Reference':12}{Layout(workdir).reference(study)}")
    for warning in results.warnings:
        console().print(f"\n{warning}")
