"""fogbench check"""

from pathlib import Path

from rich.text import Text

from fogbench.api.checking import check
from fogbench.commands.terminal import console, print_table

_STYLES = {"passed": "green", "failed": "bold red", "skipped": "yellow"}


def check_model(model: str, overrides: list[str], workdir: Path) -> int:
    """Print the outcome of each check, and return the exit status: 1 if one failed."""
    report = check(model, *overrides, workdir=workdir)
    rows: list[list[str | Text]] = [
        [name.replace("_", " "), Text(outcome, _STYLES[outcome]), detail] for name, outcome, detail in report.findings
    ]
    print_table(["check", "outcome", "detail"], rows)
    console().print(f"{model} {'passes' if report.passed else 'does not pass'}.")
    return 0 if report.passed else 1
