"""Clean a dataset outside any study, for commands that read it once."""

from pathlib import Path

from fogbench.datasets.download import fetch, find_local
from fogbench.datasets.store import write_cleaned
from fogbench.layout import Layout
from fogbench.schema.dataset import Dataset


def clean_into(scratch: Path, name: str, dataset: Dataset, workdir: Path, mirror: Path | None) -> Path:
    """Fetch and clean a dataset into `scratch`, and return its manifest's path. Only downloads stay in `workdir`."""
    downloads = scratch / name / "raw" if dataset.simulator else Layout(workdir).downloads(name)
    source = find_local(name, dataset, str(mirror) if mirror else None) or fetch(name, dataset, downloads)
    write_cleaned(name, dataset, source, manifest := scratch / name / "manifest.json")
    return manifest
