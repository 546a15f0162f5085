"""Which recordings a study uses."""

from fnmatch import fnmatchcase
from typing import Any

from fogbench.errors import ConfigError


def is_selected(recording: str, patterns: list[str] | None) -> bool:
    """Whether the name matches one of the shell-style patterns, whatever the case. None selects all."""
    return patterns is None or any(fnmatchcase(recording.lower(), pattern.lower()) for pattern in patterns)


def tested_subjects(recordings: list[dict[str, Any]], patterns: list[str] | None) -> list[str]:
    """The sorted subjects of those entries of a manifest that `patterns` selects. Raises ConfigError if none."""
    subjects = sorted({entry["subject"] for entry in recordings if is_selected(entry["recording"], patterns)})
    if not subjects:
        names = ", ".join(dict.fromkeys(entry["recording"] for entry in recordings[:20]))
        raise ConfigError(f"No recording matches recordings={patterns}. The data has {names}.")
    return subjects
