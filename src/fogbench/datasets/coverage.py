"""The words that mark partial or simulated data wherever results show."""

from typing import Any


def coverage(manifest: dict[str, Any]) -> str:
    """How much of a dataset a manifest holds, such as `partial copy, 3 of 10 subjects, 5 of 17 recordings`."""
    subjects, recordings = len(manifest["subjects"]), len(manifest["recordings"])
    if manifest["simulated"]:
        return f"SIMULATED data, {subjects} subjects"
    if manifest["complete"]:
        return f"complete, {subjects} subjects, {recordings} recordings"
    expected = manifest["expected"]
    of_recordings = f" of {expected['recordings']}" if expected["recordings"] else ""
    return f"partial copy, {subjects} of {expected['subjects']} subjects, {recordings}{of_recordings} recordings"
