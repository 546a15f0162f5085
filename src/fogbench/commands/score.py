"""fogbench score"""

from pathlib import Path

from fogbench.api.scoring import score
from fogbench.commands.run import print_summary
from fogbench.commands.terminal import console
from fogbench.layout import Layout


def score_file(study: str, file: Path, name: str, overrides: list[str], workdir: Path, mirror: Path | None) -> int:
    """Add the scores in a file to a study, and print its main table."""
    results = score(file, study, *overrides, name=name, workdir=workdir, mirror=mirror)
    print_summary(Layout(workdir), study)
    for warning in results.warnings:
        console(stderr=True).print(f"Warning: {warning}")
    return 0
