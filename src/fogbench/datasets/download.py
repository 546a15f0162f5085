"""Decide where a dataset comes from, and fetch it when it is not on disk."""

import os
import time
from pathlib import Path

from fogbench.datasets.sources import Source, scan
from fogbench.datasets.transfer import TransferError, is_placeholder, retrieve
from fogbench.errors import FogbenchError
from fogbench.processes import locked
from fogbench.schema.dataset import Dataset, Download

ATTEMPTS = 3


def mirror_folders(name: str, dataset: Dataset, mirror: str | None) -> list[Path]:
    """Where a mirror may hold the dataset: under its own name, or that of one that shares its archive."""
    return [Path(mirror, each) for each in dict.fromkeys([name, *dataset.shares_archive])] if mirror else []


def mirror_has(name: str, dataset: Dataset, mirror: str | None) -> bool:
    """Whether the mirror has a folder for the dataset. One that cannot be looked into raises OSError."""
    for folder in mirror_folders(name, dataset, mirror):
        try:
            os.lstat(folder)
        except (FileNotFoundError, NotADirectoryError):
            continue
        return True
    return False


def find_local(name: str, dataset: Dataset, mirror: str | None) -> Source | None:
    """The files in the mirror or at the dataset's `path`; None if neither applies."""
    if dataset.simulator:
        return None
    in_mirror, at_path = mirror_folders(name, dataset, mirror), [Path(dataset.path)] if dataset.path else []
    for folder in (*in_mirror, *at_path):
        source = scan(folder, dataset)
        if source.recordings or source.unwanted:
            return source
    if in_mirror or at_path:
        raise missing(name, dataset, (at_path or in_mirror)[0], f"no file there matches {' or '.join(dataset.files)}")
    return None


def find_downloaded(name: str, dataset: Dataset, folder: Path) -> Source:
    """What has been downloaded into `folder`, or put there by hand. It may be nothing, and nothing is changed.

    A folder with a placeholder under a download's name counts as empty, so that the download is fetched again.
    """
    for place in _places(dataset, folder):
        source = Source([], {}, []) if _placeholders(dataset, place) else scan(place, dataset)
        if source.recordings or source.unwanted:
            break
    return source


def fetch(name: str, dataset: Dataset, folder: Path) -> Source:
    """Download or simulate into `folder`, unless the files are there already, and list them."""
    target = _download_folder(dataset, folder)
    if dataset.simulator:
        dataset.simulator.build(folder)
    elif dataset.downloads:
        # Datasets that share an archive are fetched side by side; the second finds the first one's file.
        with locked(target.with_name(f".{target.name}.lock")):
            for place in _places(dataset, folder):
                for placeholder in _placeholders(dataset, place):
                    placeholder.unlink(missing_ok=True)
            is_begun = any((target / download.file).exists() for download in dataset.downloads)
            if not is_begun:
                placed_by_hand = find_downloaded(name, dataset, folder)
                if placed_by_hand.recordings or placed_by_hand.unwanted:
                    return placed_by_hand
            for download in dataset.downloads:
                _download(name, dataset, download, target)
    source = find_downloaded(name, dataset, folder)
    if not (source.recordings or source.unwanted):
        cause = "the download holds no recording" if dataset.downloads else "it has no download"
        raise missing(name, dataset, target, cause)
    return source


def check_unchanged(name: str, source: Source, fingerprint: str) -> None:
    """Refuse files that are not those of the plan, since their results would be filed under the wrong version."""
    if source.fingerprint != fingerprint:
        raise FogbenchError(f"The files of {name} have changed since this run began. Run the same command again.")


def missing(name: str, dataset: Dataset, folder: Path, cause: str) -> FogbenchError:
    """The error that says which file to put where."""
    wanted = [f"  {download.file} from {download.url}" for download in dataset.downloads]
    wanted = wanted or [f"  your copy{f' from {dataset.homepage}' if dataset.homepage else ''}"]
    return FogbenchError(
        f"The dataset {name} is not in {folder.resolve()}: {cause}. Put there:\n"
        + "\n".join(wanted)
        + f"\nOr put it in DIR/{name}/ and pass --mirror DIR."
    )


def _places(dataset: Dataset, own_folder: Path) -> list[Path]:
    return list(dict.fromkeys([own_folder, _download_folder(dataset, own_folder)]))


def _placeholders(dataset: Dataset, folder: Path) -> list[Path]:
    return [path for download in dataset.downloads if is_placeholder(path := folder / download.file)]


def _download_folder(dataset: Dataset, own_folder: Path) -> Path:
    return own_folder.with_name(dataset.shares_archive[0]) if dataset.shares_archive else own_folder


def _download(name: str, dataset: Dataset, download: Download, folder: Path) -> None:
    for attempt in range(1, ATTEMPTS + 1):
        try:
            return retrieve(download, folder)
        except TransferError as error:
            if error.is_final or attempt == ATTEMPTS:
                attempts = "" if error.is_final else f" ({ATTEMPTS} attempts)"
                raise missing(name, dataset, folder, f"{error}{attempts}") from None
        time.sleep(attempt / 2)
