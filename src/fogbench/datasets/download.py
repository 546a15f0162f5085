"""Decide where a dataset comes from, and fetch it when it is not on disk."""

import sys
import time
from pathlib import Path

from fogbench.datasets.sources import Source, scan
from fogbench.errors import FogbenchError
from fogbench.schema.dataset import Dataset, Download

ATTEMPTS = 3
CONNECT_TIMEOUT_S = 5
READ_TIMEOUT_S = 60


def find_local(name: str, dataset: Dataset, mirror: str | None) -> Source | None:
    """The files in the mirror or at the dataset's `path`; None if neither applies."""
    if dataset.simulator:
        return None
    folders = [Path(mirror) / name] if mirror else []
    folders += [Path(dataset.path)] if dataset.path else []
    for folder in folders:
        source = scan(folder, dataset)
        if source.recordings:
            return source
    if folders:
        raise missing(name, dataset, folders[-1], f"no file there matches {' or '.join(dataset.files)}")
    return None


def fetch(name: str, dataset: Dataset, folder: Path) -> Source:
    """Download or simulate into `folder`, unless the user has put the files there."""
    if dataset.simulator:
        dataset.simulator.build(folder)
    elif not scan(folder, dataset).recordings or _partly_fetched(dataset, folder):
        for download in dataset.downloads:
            _download(name, dataset, download, folder)
    source = scan(folder, dataset)
    if not source.recordings:
        cause = "the download holds no recording" if dataset.downloads else "it has no download"
        raise missing(name, dataset, folder, cause)
    return source


def missing(name: str, dataset: Dataset, folder: Path, cause: str) -> FogbenchError:
    wanted = [f"  {download.file} from {download.url}" for download in dataset.downloads]
    wanted = wanted or [f"  your copy{f' from {dataset.homepage}' if dataset.homepage else ''}"]
    return FogbenchError(
        f"The dataset {name} is not in {folder.resolve()}: {cause}. Put there:\n"
        + "\n".join(wanted)
        + f"\nOr put it in DIR/{name}/ and pass --mirror DIR."
    )


def _partly_fetched(dataset: Dataset, folder: Path) -> bool:
    return any((folder / download.file).exists() for download in dataset.downloads)


def _download(name: str, dataset: Dataset, download: Download, folder: Path) -> None:
    import pooch
    import requests
    from tqdm import tqdm
    from urllib3.exceptions import MaxRetryError

    pooch.get_logger().setLevel("ERROR")
    for attempt in range(1, ATTEMPTS + 1):
        bar = tqdm(desc=download.file, total=1, unit="B", unit_scale=True, file=sys.stdout, delay=0.5)
        timeout = (CONNECT_TIMEOUT_S, READ_TIMEOUT_S)
        downloader = pooch.HTTPDownloader(progressbar=bar, chunk_size=2**16, timeout=timeout)
        try:
            pooch.retrieve(download.url, download.checksum, download.file, folder, downloader=downloader)
            return
        except requests.HTTPError as error:
            status = error.response.status_code
            cause, hopeless = f"the server answered {status}", status < 500 and status != 429
        except requests.RequestException as error:
            hopeless = bool(error.args) and isinstance(error.args[0], MaxRetryError)
            cause = "the server cannot be reached" if hopeless else "the download was cut off"
        except ValueError:
            cause, hopeless = f"the download does not have the checksum {download.checksum}", False
        finally:
            bar.close()
        if hopeless or attempt == ATTEMPTS:
            raise missing(name, dataset, folder, cause if hopeless else f"{cause} ({ATTEMPTS} attempts)")
        time.sleep(attempt / 2)
