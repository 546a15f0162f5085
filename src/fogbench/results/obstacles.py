"""What keeps a cell of the reference from standing beside one of ours, and what the user can do about it."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

from fogbench.results.added import PIPELINE
from fogbench.results.study_files import Results

# Of cells.csv.
Row = dict[str, Any]
_REFERENCE_DATA = "data=reference"


@dataclass(frozen=True)
class Obstacle:
    """Why a cell of the reference is left out, as a clause that can follow "since"."""

    reason: str
    # The `key=value` that removes it, if one does.
    remedy: str = ""


def obstacles(ours: Row, theirs: Row, results: Results, reference: Results) -> Iterator[Obstacle]:
    """Yield each way in which two rows of cells.csv differ in budget, folds, test windows or cleaned samples."""
    if ours["budget"] != theirs["budget"]:
        yield Obstacle(f"its budget is {theirs['budget']}, not {ours['budget']}", f"budget={theirs['budget']}")
    has_same_data = ours["fingerprint"] == theirs["fingerprint"]
    if ours["seed"] != theirs["seed"]:
        yield Obstacle("it has another seed, and so other folds", f"seeds={reference.cells['seed'].min()}")
    elif not _has_same_protocol(ours, theirs, has_same_data):
        yield Obstacle(f"on {ours['dataset']} it has other channels, folds or test windows")
    if not has_same_data:
        names = [name for name, data in results.provenance["data"].items() if _is_only_in(data, ours, theirs)]
        for name in names or [ours["dataset"]]:
            yield Obstacle(_other_data(name, results.data_of(name), reference.data_of(name)), _REFERENCE_DATA)


def advice(found: list[Obstacle], results: Results) -> Iterator[str]:
    """Notes that give each reason once, and then the one command that removes all that a command can."""
    yield f"Rows of the reference are left out, since {'; '.join(dict.fromkeys(each.reason for each in found))}."
    remedies = " ".join(dict.fromkeys(each.remedy for each in found if each.remedy))
    command = results.provenance["command"]
    if remedies and (results.sources == PIPELINE).any() and not command.endswith(remedies):
        yield f"To run beside them: {command} {remedies}"
    if remedies and (results.sources != PIPELINE).any():
        yield f"To add a model beside them, give {remedies} to evaluate, or to both export and score."


def _has_same_protocol(ours: Row, theirs: Row, has_same_data: bool) -> bool:
    if ours.get("protocol") and theirs.get("protocol") and ours["protocol"] != theirs["protocol"]:
        return False
    # These counts are all that fogbench 0.1.0 recorded.
    can_count = has_same_data and ours["state"] == "done"
    return not can_count or all(ours[fact] == theirs[fact] for fact in ("folds", "test_windows"))


def _is_only_in(data: dict[str, Any], ours: Row, theirs: Row) -> bool:
    return data["fingerprint"] in set(ours["fingerprint"].split()) - set(theirs["fingerprint"].split())


def _other_data(name: str, ours: dict[str, Any], theirs: dict[str, Any]) -> str:
    reason = f"it was made on another copy of {name} ({theirs.get('coverage', 'unknown')})"
    wanted, at_hand = set(theirs.get("recordings", [])), set(ours.get("recordings", []))
    if missing := wanted - at_hand:
        return f"{reason}, and yours lacks {len(missing)} of those recordings, which you must get first"
    our_hashes = ours.get("contents", {})
    has_changed = any(our_hashes.get(each, known) != known for each, known in theirs.get("contents", {}).items())
    if has_changed or wanted == at_hand:
        return f"{reason}, and yours has other samples or labels, so you must get the same files first"
    return reason
