"""One attempt at one download. Only a file that can be what was asked for is kept."""

import re
import sys
from http import HTTPStatus
from pathlib import Path
from typing import Any

from fogbench.datasets.archives import ARCHIVE_SUFFIXES, members
from fogbench.errors import DataError, FogbenchError
from fogbench.schema.dataset import Download

CONNECT_TIMEOUT_S = 5
READ_TIMEOUT_S = 60
_WEB_PAGE = re.compile(
    rb"(\xef\xbb\xbf)?\s*(<\?xml.*?>\s*|<!--.*?-->\s*)*<(!doctype html|html|head|body|script|meta)", re.I | re.S
)
_LOGGED_PROGRESS_EVERY_S = 30


class TransferError(FogbenchError):
    """A failed attempt. `is_final` when another would fail alike."""

    def __init__(self, cause: str, is_final: bool = False) -> None:
        super().__init__(cause)
        self.is_final = is_final


def retrieve(download: Download, folder: Path) -> None:
    """Put the file into `folder` unless it is there, showing its size and progress; or raise TransferError."""
    import pooch
    import requests
    from urllib3.exceptions import MaxRetryError

    progress = _Progress(download.file)
    http = pooch.HTTPDownloader(
        progressbar=progress,
        chunk_size=2**16,
        timeout=(CONNECT_TIMEOUT_S, READ_TIMEOUT_S),
        hooks={"response": _refuse_promises},
    )

    def download_and_check(url: str, scratch: str, manager: Any) -> None:
        http(url, scratch, manager)
        _check_content(Path(scratch), download.file)

    pooch.get_logger().setLevel("ERROR")
    try:
        pooch.retrieve(download.url, download.checksum, download.file, folder, downloader=download_and_check)
    except requests.HTTPError as error:
        status = error.response.status_code
        may_pass = status >= HTTPStatus.INTERNAL_SERVER_ERROR or status == HTTPStatus.TOO_MANY_REQUESTS
        raise TransferError(f"the server answered {status}", is_final=not may_pass) from None
    except requests.RequestException as error:
        if error.args and isinstance(error.args[0], MaxRetryError):
            raise TransferError("the server cannot be reached", is_final=True) from None
        raise TransferError("the download was cut off") from None
    except ValueError:
        raise TransferError(f"the download does not have the checksum {download.checksum}") from None
    finally:
        progress.close()


def is_placeholder(path: Path) -> bool:
    """Whether the file is empty or a web page, as servers send while they check for robots or prepare a file."""
    if not path.is_file():
        return False
    with path.open("rb") as stream:
        opening = stream.read(2048)
    return not opening.strip() or _WEB_PAGE.match(opening) is not None


def _refuse_promises(response: Any, **settings: Any) -> None:
    if HTTPStatus.OK < response.status_code < HTTPStatus.MULTIPLE_CHOICES:
        raise TransferError(f"the server answered {response.status_code} and not with the file; try a browser")


def _check_content(scratch: Path, name: str) -> None:
    if is_placeholder(scratch):
        raise TransferError("the server sent an empty answer or a web page, not the file; try a browser")
    if name.lower().endswith(ARCHIVE_SUFFIXES):
        try:
            list(members(scratch))
        except DataError:
            raise TransferError("the download is cut off, damaged or no archive") from None


class _Progress:
    """A bar in the form that pooch drives. It appears once the size is known, and seldom redraws in a log."""

    total = 0

    def __init__(self, name: str) -> None:
        self._name = name
        self._bar: Any = None

    def update(self, count: int) -> None:
        from tqdm import tqdm

        if self._bar is None:
            self._bar = tqdm(
                desc=self._name,
                total=self.total or None,
                unit="B",
                unit_scale=True,
                file=sys.stdout,
                mininterval=0.2 if sys.stdout.isatty() else _LOGGED_PROGRESS_EVERY_S,
            )
        # pooch counts whole chunks, and ends by adding the total once more.
        self._bar.update(min(count, self.total - self._bar.n) if self.total else count)

    def reset(self) -> None:
        """pooch calls this at the end; the bar keeps its count and speed."""

    def close(self) -> None:
        if self._bar is not None:
            self._bar.close()
