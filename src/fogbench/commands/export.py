"""fogbench export"""

from pathlib import Path

from fogbench.api.exporting import export
from fogbench.commands.terminal import console
from fogbench.wording import counted


def export_study(
    study: str, overrides: list[str], out: Path, file_format: str, replace: bool, workdir: Path, mirror: Path | None
) -> int:
    """Write a study's signals, windows and folds, and say what to do with them."""
    written = export(
        study, *overrides, out=out, file_format=file_format, replace=replace, workdir=workdir, mirror=mirror
    )
    folds, windows = counted(len(written.folds), "fold"), counted(written.folds["test_windows"].sum(), "test window")
    console().print(f"Wrote {folds} with {windows}. {written.folder / 'README.md'} describes the files.")
    console().print(f"With your model's scores: {written.score_command}")
    return 0
