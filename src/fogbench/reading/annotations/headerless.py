"""Give headings to an annotation table that has none, such as ELAN's default export."""

import re

import numpy as np

from fogbench.reading.moments import is_moment
from fogbench.reading.tables import text

# Start, end and duration. A row with more numbers is a sample.
_MOST_NUMBERS = 3
# The forms in which ELAN can write a time, in the order of its columns.
_ELAN_FORMS = {
    "hh:mm:ss.ms": re.compile(r"\d+:\d\d:\d\d[.,]\d+"),
    "ss.msec": re.compile(r"\d+[.,]\d+"),
    "msec": re.compile(r"\d+"),
    "hh:mm:ss:ff": re.compile(r"\d+:\d\d:\d\d:\d\d"),
}
_LEAST_MILLISECONDS = 100
_ELAN_TIMES = ("Begin Time", "End Time", "Duration")


def is_time(cell: str) -> bool:
    """Whether a cell could be a time: a number, a time of day or a date."""
    return text.looks_numeric(cell) or is_moment(cell)


def invent_header(rows: list[list[str]]) -> list[str] | None:
    """A heading for each column of `rows`, which are equally wide; None if they do not look like annotations."""
    columns = [list(cells) for cells in zip(*rows, strict=True)]
    header = _elan_header(columns) or _plain_header(columns)
    return header and [*header, *(f"column {at + 1}" for at in range(len(header), len(columns)))][: len(columns)]


def _elan_header(columns: list[list[str]]) -> list[str] | None:
    """Tier, participant and annotator; begin, end and duration in the same forms each; then the text."""
    if not all(columns[0]) or all(map(is_time, columns[0])):
        return None
    forms = [next((name for name, form in _ELAN_FORMS.items() if all(map(form.fullmatch, c))), None) for c in columns]
    # A participant or label may be a number too, so a layout that three times confirm goes first.
    for times in (3, 2):
        for first in range(1, min(4, len(columns))):
            for count in range(len(_ELAN_FORMS), 0, -1):
                own, last = forms[first : first + count], first + count * times
                if None in own or len(set(own)) < count or forms[first:last] != own * times:
                    continue
                start, end, *duration = (_seconds(columns[at]) for at in range(first, last, count))
                is_sound = (end >= start).all() and all(np.allclose(each, end - start, atol=1.1) for each in duration)
                # `walk1, 8, 12` has no text, and in `walk1, 8, 12, FoG` the times are no milliseconds.
                is_brief = own == ["msec"] and np.max(end - start) < _LEAST_MILLISECONDS
                is_plain = is_brief or (count == 1 and last == len(columns))
                if is_sound and not is_plain:
                    before = ["Tier", "Participant", "Annotator"][:first]
                    time_headings = [f"{name} - {form}" for name in _ELAN_TIMES[:times] for form in own]
                    return [*before, *time_headings, "Annotation"]
    return None


def _plain_header(columns: list[list[str]]) -> list[str] | None:
    """Start and end are the first two columns of times, as in Audacity's labels."""
    timed = [at for at, cells in enumerate(columns) if all(map(is_time, cells))]
    if not 2 <= len(timed) <= _MOST_NUMBERS or timed[1] != timed[0] + 1:
        return None
    start, end = (_seconds(columns[at]) for at in timed[:2])
    is_sound = bool((end >= start).all() and (start >= 0).all())
    if len(timed) == _MOST_NUMBERS and len(start) > 20:
        is_sound = is_sound and np.allclose(_seconds(columns[timed[2]]), end - start, atol=0.1)
    return [*(f"column {at + 1}" for at in range(timed[0])), "start", "end"] if is_sound else None


def _seconds(cells: list[str]) -> np.ndarray:
    """Near enough to tell the order of times. Of a date, only the time of day counts."""

    def one(cell: str) -> float:
        clock = re.search(r"(?:\d+:){1,2}\d+(?:[.,]\d+)?", cell)
        try:
            fields = [float(each.replace(",", ".")) for each in (clock[0] if clock else cell).split(":")]
        except ValueError:
            return np.nan
        return sum(field * 60**place for place, field in enumerate(reversed(fields)))

    return np.array([one(cell) for cell in cells])
