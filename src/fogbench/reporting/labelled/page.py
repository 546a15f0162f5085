"""Write the page: a table of all recordings, and then each one's timeline, warnings and episodes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Self

import jinja2

from fogbench import __version__, files
from fogbench.labelling.recording import Labelled
from fogbench.reporting.labelled.timeline import HEIGHT, WIDTH, Timeline, clock, timeline
from fogbench.wording import counted

# Of more episodes, the longest are listed. The CSV file has them all.
_MOST_LISTED = 200


@dataclass(frozen=True)
class Section:
    """What the page says of one recording. It does not hold the windows, so those of many long files fit in memory."""

    name: str
    scored_s: float
    percent_frozen: float
    episodes: int
    longest_s: float
    start: str
    timeline: Timeline
    # Start, end, duration and confidence, as text.
    listed: list[tuple[str, str, str, str]]
    warnings: list[str]
    notes: list[str]
    # The recording's other files by what they are, as paths from the page's folder.
    links: Mapping[str, Path]

    @classmethod
    def of(cls, name: str, labelled: Labelled, threshold: float, links: Mapping[str, Path]) -> Self:
        episodes = labelled.episodes.assign(length_s=labelled.episodes["end_s"] - labelled.episodes["start_s"])

        def moment(time_s: float) -> str:
            return clock(time_s - labelled.origin_s, with_hours=labelled.duration_s > 3600, decimals=1)

        listed = [
            (moment(each.start_s), moment(each.end_s), f"{each.length_s:.1f}", f"{each.confidence:.2f}")
            for each in episodes.nlargest(_MOST_LISTED, "length_s").sort_index().itertuples()
        ]
        return cls(
            name=name,
            scored_s=labelled.scored_s,
            percent_frozen=labelled.percent_frozen,
            episodes=len(episodes),
            longest_s=episodes["length_s"].to_numpy().max(initial=0),
            start=f"{labelled.start:%Y-%m-%d %H:%M:%S %Z}".strip() if labelled.start else "",
            timeline=timeline(labelled, threshold),
            listed=listed,
            warnings=labelled.warnings,
            notes=[*labelled.guesses, *labelled.repairs],
            links=links,
        )


def write_page(path: Path, sections: Sequence[Section], refused: Mapping[str, str], origin: str) -> None:
    """`refused` has the reason for each file that was not labelled, and `origin` says which model labelled the rest."""
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("fogbench", "reporting/labelled"), autoescape=True, undefined=jinja2.StrictUndefined
    )
    environment.filters |= {"duration": _duration, "counted": counted, "address": _address}
    page = environment.get_template("page.html.jinja").render(
        sections=sections, refused=refused, origin=origin, version=__version__, box=f"0 0 {WIDTH} {HEIGHT}", width=WIDTH
    )
    files.write_text(path, page.encode(errors="replace").decode())  # A file's name need not be valid Unicode.


def _duration(seconds: float) -> str:
    if seconds < 120:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.1f} min" if seconds < 7200 else f"{seconds / 3600:.1f} h"


def _address(relative: Path) -> str:
    """With all escaped that a browser would take for more than a name, such as `#` and `javascript:`."""
    return Path("/", relative).as_uri().removeprefix("file:///")
