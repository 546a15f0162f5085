"""Which runs of a store this working folder has made. It changes no others."""

import secrets
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass

from fogbench import files
from fogbench.errors import DataError
from fogbench.layout import Layout

FOLDER_TAG = "fogbench.folder"
KEY_TAG = "fogbench.key"
# A fit writes its record as it ends. A record that came into being any later is a copy.
_WRITTEN_WITHIN_S = 2


@dataclass(frozen=True)
class Owner:
    """A working folder as the maker of runs."""

    mark: str
    # By cell, the start in ms of each fit that was trained in this folder before it had a mark.
    earlier_fits: dict[str, list[int]]
    has_own_store: bool

    @property
    def tags(self) -> dict[str, str]:
        """What it puts on its runs. Its own store needs no mark, and so stays its own in a copy of the folder."""
        return {} if self.has_own_store else {FOLDER_TAG: self.mark}

    def made(self, tags: Mapping[str, str], started_ms: int) -> bool:
        """Whether the run with these tags and this start is the folder's."""
        if KEY_TAG not in tags:
            return False
        if FOLDER_TAG in tags:
            return tags[FOLDER_TAG] == self.mark
        # fogbench 0.1 marked no run, but a run starts at the very moment of its first fit.
        cell = tags[KEY_TAG].partition("/")[0]
        return self.has_own_store or started_ms in self.earlier_fits.get(cell, [])


def mark_folder(layout: Layout) -> tuple[str, dict[str, list[int]]]:
    """The folder's random mark and its earlier fits, noted on the first call.

    Call it before any training, which overwrites the records of those fits. A renamed folder keeps its mark. A copy
    gets a new one, since its `results` is another inode.
    """
    path = layout.results / "_mlflow_folder.json"
    layout.results.mkdir(parents=True, exist_ok=True)
    status = layout.results.stat()
    place = [status.st_ino, status.st_uid]
    record = files.read_json(path) if path.exists() else {}
    if record.get("place") != place:
        record = {"mark": secrets.token_hex(6), "place": place, "earlier_fits": _fits_trained_here(layout)}
        files.write_json(path, record, indent=None)
    return record["mark"], record["earlier_fits"]


def _fits_trained_here(layout: Layout) -> dict[str, list[int]]:
    starts: dict[str, list[int]] = {}
    for cell in layout.cell("any").parent.glob("*"):
        for path in cell.glob("folds/*/fit.json"):
            with suppress(DataError, KeyError, OSError):  # A fit that is damaged or unfinished proves nothing.
                fit = files.read_json(path)
                # Copying can keep a file's modification time, but never the time of its inode's last change.
                if path.stat().st_ctime - fit["finished"] < _WRITTEN_WITHIN_S:
                    starts.setdefault(cell.name, []).append(int(fit["started"] * 1000))
    return starts
