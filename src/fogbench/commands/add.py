"""fogbench add"""

import shlex
from pathlib import Path

import pandas as pd

from fogbench.api.adding import add
from fogbench.commands.terminal import console, print_table
from fogbench.wording import counted

_MOST_LISTED = 20


def add_dataset(name: str, folder: Path, overrides: list[str], replace: bool, workdir: Path) -> None:
    """Write a dataset file for `folder`, and print its recordings, what was guessed and the next commands."""
    added = add(name, folder, *overrides, replace=replace, workdir=workdir)
    out, recordings = console(), added.recordings
    out.print(f"Wrote {added.path}: {counted(len(recordings), 'recording')}\n", style="bold")
    shown = recordings.head(_MOST_LISTED).round(1)
    rows = [["" if pd.isna(cell) else str(cell) for cell in row] for row in shown.itertuples(index=False)]
    print_table(["file", "subject", "annotations", "Hz", "seconds", "episodes"], rows, [False] * 3 + [True] * 3)
    if len(recordings) > _MOST_LISTED:
        out.print(f"and {len(recordings) - _MOST_LISTED:,} more")
    sections = {"Guessed": added.guesses, "Warnings": added.warnings, "Could not decide; please check": added.undecided}
    for title, sentences in sections.items():
        if sentences:
            out.print(f"\n{title}:", style="bold")
            out.print("\n".join(f"  - {sentence}" for sentence in sentences))
    where = "" if workdir.resolve() == Path.cwd() else f" --workdir {shlex.quote(str(workdir))}"
    out.print("\nNext:", style="bold")
    out.print(f"  fogbench inspect {name} --plot{where}\n  fogbench run quick 'datasets=[{name}]'{where}")
