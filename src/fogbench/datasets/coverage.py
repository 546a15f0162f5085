"""The words that mark partial or simulated data wherever results show."""

from typing import Any


def coverage(manifest: dict[str, Any]) -> str:
    subjects, recordings = len(manifest["subjects"]), len(manifest["recordings"])
    if manifest["simulated"]:
        return f"SIMULATED data, {subjects} subjects"
    if manifest["complete"]:
        return f"complete, {subjects} subjects, {recordings} recordings"
    expected = manifest["expected"]
    of_recordings = f" of {expected['recordings']}" if expected["recordings"] else ""
    return f"partial copy, {subjects} of {expected['subjects']} subjects, {recordings}{of_recordings} recordings"
