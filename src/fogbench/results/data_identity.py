"""Whether a copy of a dataset is the one that a reference was made with, by its cleaned samples."""

from collections.abc import Iterator
from typing import Any

from fogbench.wording import some_of

_MOST_NAMED = 60


def data_differences(name: str, ours: dict[str, Any], theirs: dict[str, Any]) -> Iterator[str]:
    """Sentences that name the recordings that are missing, extra or different. Both are from provenance.json."""
    if ours["fingerprint"] == theirs["fingerprint"]:
        return
    mine, other = set(ours["recordings"]), set(theirs["recordings"])
    # A reference published by fogbench 0.1.0 has no hash for each recording.
    contents = [each.get("contents", {}) for each in (ours, theirs)]
    changed = {each for each in contents[0].keys() & contents[1].keys() if contents[0][each] != contents[1][each]}
    findings = {
        "is missing": other - mine,
        "has other samples, labels or subject in": changed,
        "also has": mine - other,
    }
    for words, recordings in findings.items():
        if recordings:
            yield f"This copy of {name} {words} {some_of(sorted(recordings), _MOST_NAMED)}."
    if not any(findings.values()):
        yield f"This copy of {name} has the reference's recordings, but the samples or labels of some differ."
