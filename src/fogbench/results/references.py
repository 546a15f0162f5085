"""Where the published results of a study lie."""

from pathlib import Path

from fogbench.layout import HOME, Layout


def find_reference(study: str, workdir: Path) -> Path | None:
    folders = (Layout(root).reference(study) for root in (workdir, Path(), HOME))
    return next((folder for folder in folders if (folder / "scores.csv").is_file()), None)
