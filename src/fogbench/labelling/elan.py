"""A recording's episodes as an ELAN file, for a rater to correct on the video."""

import math
import os
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

from fogbench import files
from fogbench.labelling.recording import Labelled
from fogbench.reading.annotations.eaf import ORIGIN, SEAL, is_untouched, sealed
from fogbench.reading.annotations.names import stem_of

FOG_TIER, GAP_TIER = "FoG (model-labelled)", "not scored"
# Where the new file goes when a rater has changed the old one.
RELABELLED = "relabelled"
_VIDEO_TYPES = {".mp4": "video/mp4", ".m4v": "video/mp4", ".mov": "video/quicktime", ".mpg": "video/mpeg"}
_VIDEO_TYPES |= dict.fromkeys((".avi", ".mkv", ".wmv", ".mts"), "video/*")
_NOT_IN_XML = re.compile("[\0-\x1f\ud800-\udfff\ufffe\uffff]")


def write_elan(labelled: Labelled, path: Path, annotator: str, recording: Path | None = None) -> Path:
    """Write a tier of episodes and one of stretches that were not scored, and return where the file went.

    Times count from the recording's first sample. Videos beside `recording` that share its name are linked. A file at
    `path` that anyone has changed stays as it is, and the new one goes into the folder RELABELLED beside it.
    """
    from pympi import Eaf

    while path.exists() and not is_untouched(path.read_bytes()):
        path = path.parent / RELABELLED / path.name
    document = Eaf(author="fogbench")
    document.header = {"MEDIA_FILE": "", "TIME_UNITS": "milliseconds"}
    document.remove_tier("default")
    annotator = _NOT_IN_XML.sub("?", annotator)
    episodes = labelled.episodes[["start_s", "end_s"]].to_numpy() - labelled.origin_s
    _add_tier(document, FOG_TIER, annotator, "FoG", episodes)
    _add_tier(document, GAP_TIER, annotator, GAP_TIER, labelled.unscored - labelled.origin_s)
    document.properties = [ORIGIN, (SEAL, "0"), ("lastUsedAnnotationId", document.maxaid)]
    for video in _videos_beside(recording) if recording else ():
        relative = _NOT_IN_XML.sub("?", Path(os.path.relpath(video, path.parent.resolve())).as_posix())
        relative = relative if relative.startswith("../") else f"./{relative}"
        # ELAN writes and reads its addresses without percent signs.
        address = _NOT_IN_XML.sub("?", f"file://{video.as_posix()}")
        document.add_linked_file(address, relative, _VIDEO_TYPES[video.suffix.lower()])
    with files.atomic(path) as scratch:
        document.to_file(scratch)
        scratch.write_bytes(sealed(scratch.read_bytes()))
    return path


def _add_tier(document: Any, tier: str, annotator: str, label: str, spans_s: Iterable[Sequence[float]]) -> None:
    document.add_tier(tier, ann=annotator)
    for span_s in spans_s:
        # Rounded down, a time stays just before its sample, so the span holds the same samples when it is read.
        start_ms, end_ms = (max(0, math.floor(1000 * time_s + 1e-3)) for time_s in span_s)
        if end_ms > start_ms:
            document.add_annotation(tier, start_ms, end_ms, label)


def _videos_beside(recording: Path) -> list[Path]:
    try:
        videos = [each for each in recording.absolute().parent.iterdir() if each.suffix.lower() in _VIDEO_TYPES]
    except OSError:
        return []
    return sorted(each.resolve() for each in videos if each.stem.casefold() == stem_of(recording.name).casefold())
