"""ELAN's own `.eaf` file, through pympi-ling."""

import hashlib
import re
import tempfile
from typing import Any
from xml.etree import ElementTree
from xml.parsers import expat

from fogbench.errors import DataError
from fogbench.reading.annotations.annotation import Annotation, Annotations, offset_warning, quoted

_SCHEMA_KEY = "{http://www.w3.org/2001/XMLSchema-instance}noNamespaceSchemaLocation"
_MOST_LEVELS = 100
# Properties of the files that `predict` writes, which ELAN keeps when it saves them.
ORIGIN = ("fogbench.origin", "first_sample")
SEAL = "fogbench.sha256"
_SEAL = re.compile(rf'(?<=NAME="{re.escape(SEAL)}">)\w*'.encode())


def is_eaf(opening: bytes) -> bool:
    """Whether a file's first bytes are XML, which is then read as ELAN's."""
    plain = opening.replace(b"\0", b"")  # It may be UTF-16.
    return b"<?xml" in plain[:100] or b"<ANNOTATION_DOCUMENT" in plain


def sealed(content: bytes) -> bytes:
    """The file with a checksum of all its other bytes as the value of its property SEAL."""
    checksum = hashlib.sha256(_SEAL.sub(b"", content)).hexdigest()
    return _SEAL.sub(checksum.encode(), content)


def is_untouched(content: bytes) -> bool:
    """Whether the file is as `predict` wrote it, to the byte."""
    return bool(_SEAL.search(content)) and sealed(content) == content


def read_eaf(content: bytes, file: object) -> Annotations:
    """The annotations of all tiers in a file's `content`. `file` names it in messages."""
    document = _document(content, file)
    found = Annotations(file, [], "ELAN", counts_from_first_sample=ORIGIN in document.properties)
    if is_untouched(content):
        found.warnings.append("These episodes are model-labelled, and nobody has corrected them.")
    spans: dict[str, list[int | None]] = {}
    parents: dict[str, str] = {}
    for aligned, referring, *_ in document.tiers.values():
        spans |= {key: [document.timeslots.get(slot) for slot in slots[:2]] for key, slots in aligned.items()}
        parents |= {key: parent for key, (parent, *_) in referring.items()}
    timeless = []
    for tier, (aligned, referring, *_) in document.tiers.items():
        labels = {key: each[2] for key, each in aligned.items()} | {key: each[1] for key, each in referring.items()}
        for key, label in labels.items():
            start_ms, end_ms = spans.get(_aligned_ancestor(key, parents), (None, None))
            if start_ms is None or end_ms is None:
                timeless.append(tier)
            else:
                found.items.append(Annotation(start_ms / 1000, end_ms / 1000, label.strip(), tier))
    if timeless:
        found.warnings.append(f"Annotations without a time are left out: {len(timeless):,} in {quoted(timeless)}.")
    links = [*document.media_descriptors, *document.linked_file_descriptors]
    if offsets := [link["TIME_ORIGIN"] for link in links if link.get("TIME_ORIGIN", "0") != "0"]:
        found.warnings.append(offset_warning(f"ELAN plays a linked file with an offset of {quoted(offsets)} ms"))
    return found


def _aligned_ancestor(key: str, parents: dict[str, str]) -> str:
    """An annotation of a dependent tier has the times of the one that it refers to."""
    for _ in range(_MOST_LEVELS):
        if key not in parents:
            break
        key = parents[key]
    return key


def _document(content: bytes, file: object) -> Any:
    from pympi import Eaf

    root = _root(content, file)
    if root.tag != "ANNOTATION_DOCUMENT":
        raise DataError(file, "is XML, but no ELAN file")
    # pympi insists on details that other programs leave out, and that say nothing of the annotations.
    root.set(_SCHEMA_KEY, "")
    root[:] = [element for element in root if element.tag in ("HEADER", "TIME_ORDER", "TIER")]
    with tempfile.NamedTemporaryFile() as copy:
        try:
            ElementTree.ElementTree(root).write(copy.name, "utf-8")
            document = Eaf(copy.name, suppress_version_warning=True)
        except Exception as error:  # pympi raises bare Exceptions too.
            raise DataError(file, f"is not a valid ELAN file ({type(error).__name__}: {error})") from None
    if any(abs(time_ms or 0) > 2**53 for time_ms in document.timeslots.values()):
        raise DataError(file, "is not a valid ELAN file (a time is out of range)")
    return document


def _root(content: bytes, file: object) -> ElementTree.Element:
    def refuse_entity(name: str, *_: object) -> None:
        raise DataError(file, f"declares the XML entity '{name}'; the limit is none, since ELAN writes none")

    guard = expat.ParserCreate()
    guard.EntityDeclHandler = refuse_entity
    try:
        guard.Parse(content, True)
        return ElementTree.fromstring(content)
    except (expat.ExpatError, ElementTree.ParseError, LookupError, ValueError) as error:
        raise DataError(file, f"is cut off or not valid XML ({error})") from None
