"""Phrases that many messages share."""

from collections.abc import Iterable


def counted(count: int, noun: str) -> str:
    """A count with its noun, which must have a regular plural: `1 fold`, `1,200 cells`."""
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def file_size(size_bytes: float) -> str:
    """A size with its unit: `96 bytes`, `1,240 kB`."""
    return counted(round(size_bytes), "byte") if size_bytes < 1000 else f"{size_bytes / 1000:,.0f} kB"


def some_of(names: Iterable[object], most: int = 5) -> str:
    """The first `most` names, and how many are left out: `a, b and 3 more`."""
    listed = list(map(str, names))
    shown, left_out = ", ".join(listed[:most]), len(listed) - most
    return f"{shown} and {left_out:,} more" if left_out > 0 else shown
