"""A paper's claims against our measurements."""

import textwrap
from collections.abc import Iterator

from fogbench.reporting.claims import CLOSE_POINTS, measured_claims, with_specs
from fogbench.reporting.figures.canvas import QUIET, Picture, colour, panels, shared_legend
from fogbench.reporting.tables.table import Table
from fogbench.results.study_files import Results

# Papers repeat figures in several tables. Each shape leaves the corners of those beneath it in sight.
_MARKERS = "sDo^v"


def claims_pictures(results: Results, claimed: list[Table]) -> Iterator[Picture]:
    """One picture with a dot for each claim and a colour for each table; none if no claim could be measured."""
    by_table = {
        table.title: own for spec, table in with_specs(results, claimed) if (own := measured_claims(spec, table))
    }
    if not by_table:
        return
    figure, (axes,) = panels(1, height=3.6, width=6)
    close = f"within {CLOSE_POINTS} points"
    axes.fill_between(
        [0, 100],
        [-CLOSE_POINTS, 100 - CLOSE_POINTS],
        [CLOSE_POINTS, 100 + CLOSE_POINTS],
        color=QUIET,
        lw=0,
        label=close,
    )
    for at, (title, claims) in enumerate(by_table.items()):
        fills = ["white" if each.is_provisional else colour(at) for each in claims]
        points = [each.claimed for each in claims], [each.measured for each in claims]
        marker = _MARKERS[at % len(_MARKERS)]
        axes.scatter(*points, 20, fills, marker=marker, edgecolors=[colour(at)])
        axes.plot([], [], marker, ms=4, color=colour(at), label=textwrap.shorten(title, 100, placeholder=" …"))
    everything = [each for claims in by_table.values() for each in claims]
    if any(each.is_provisional for each in everything):
        axes.plot([], [], "o", ms=4, color="0.3", markerfacecolor="white", label="provisional: still improving")
    lowest_claim = min(each.claimed for each in everything)
    lowest = min(lowest_claim, *(each.measured for each in everything))
    axes.set(xlabel="claimed (%)", ylabel="measured (%)", xlim=(lowest_claim - 5, 102), ylim=(lowest - 5, 102))
    shared_legend(figure)
    yield Picture("claims", "Each figure that the paper claims, against ours. Below the band, ours is lower.", figure)
