"""What all figures share: style, panels and files."""

import colorsys
import math
import textwrap
import warnings
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import matplotlib
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from fogbench import files

matplotlib.rcParams.update(
    {
        # A subject called $1$ is text, not mathematics.
        "text.parse_math": False,
        "font.size": 8,
        # An SVG repeats this list for every text. Verdana is as wide, for browsers that lack the first.
        "font.sans-serif": ["DejaVu Sans", "Verdana"],
        "axes.titlesize": 8,
        # A fixed place spares each drawing a search for it.
        "axes.titley": 1.0,
        "axes.spines.top": False,
        "axes.spines.right": False,
        "legend.frameon": False,
        "lines.linewidth": 1.2,
        # TrueType. Publishers reject the default, Type 3.
        "pdf.fonttype": 42,
        "svg.fonttype": "none",
        "svg.hashsalt": "fogbench",
    }
)
warnings.filterwarnings("ignore", message="Glyph .* missing from font")
LABELLED, DETECTED, QUIET = "#d55e00", "#0072b2", "#e6e6e6"
WIDTH = 10.0
STRONG_COLOURS = 10
# In inches: a wide character, a line of a legend, and the mark and gap that go with each of its labels.
_CHARACTER, _LEGEND_LINE, _LEGEND_MARK = 0.068, 0.17, 0.45


@dataclass
class Picture:
    """A figure with its caption, and the name of its file without a suffix."""

    name: str
    caption: str
    figure: Figure


def colour(number: int) -> tuple[float, float, float, float]:
    """The RGBA colour of the series with this number, from 0. No two are equal, and the first ten differ clearly."""
    if number < STRONG_COLOURS:
        return matplotlib.colormaps["tab10"](number)
    # Steps of the golden ratio never return to a hue. Dark and pale take turns.
    hue, lightness = number * 0.618 % 1, 0.7 if number % 2 else 0.25
    return (*colorsys.hls_to_rgb(hue, lightness, 0.8), 1.0)


def panels(count: int, across: int = 4, height: float = 2.5, width: float | None = None) -> tuple[Figure, list[Axes]]:
    """A figure and its `count` axes, in rows of `across`.

    `height` is that of a row and `width` that of the figure, in inches. A `width` of None follows the number of
    columns.
    """
    columns = min(count, across)
    rows = math.ceil(count / columns)
    figure = Figure((width or WIDTH * (columns + 0.6) / (across + 0.6), height * rows + 0.4), layout="constrained")
    return figure, [figure.add_subplot(rows, columns, at + 1) for at in range(count)]


def shared_legend(figure: Figure) -> None:
    """Add one legend, above all panels, that has each label once."""
    legend(figure, labelled_marks(figure))


def labelled_marks(figure: Figure) -> dict[str, Artist]:
    """For each label in the figure's panels, one thing that was drawn with it."""
    of_panels = (zip(*axes.get_legend_handles_labels(), strict=True) for axes in figure.axes)
    return {label: handle for entries in of_panels for handle, label in entries}


def legend(figure: Figure, entries: Mapping[str, Artist | None]) -> None:
    """Add a legend of these labels and their marks, if any, in as many columns as fit. The figure grows to hold it."""
    if not entries:
        return
    room = figure.get_figwidth() - 0.1
    labels = [textwrap.fill(label, int((room - _LEGEND_MARK) / _CHARACTER)) for label in entries]
    longest = max(len(line) for label in labels for line in label.splitlines() or [""])
    columns = max(1, int(room / (longest * _CHARACTER + _LEGEND_MARK)))
    rows = math.ceil(sum(label.count("\n") + 1 for label in labels) / columns)
    figure.set_figheight(figure.get_figheight() + rows * _LEGEND_LINE)
    handles = [Line2D([], [], ls="") if handle is None else handle for handle in entries.values()]
    columns = math.ceil(len(labels) / rows)
    figure.legend(handles, labels, loc="outside upper left", ncols=columns, handlelength=1.6, columnspacing=1.2)


def footnote(figure: Figure, text: str) -> None:
    """Add small print beneath the panels. The figure grows to hold it."""
    lines = textwrap.wrap(text, int(figure.get_figwidth() * 20))
    figure.set_figheight(figure.get_figheight() + 0.11 * (len(lines) - 1))
    figure.supxlabel("\n".join(lines), size=6.5, color="0.35", x=0.01, ha="left")


def save(figure: Figure, path: Path) -> None:
    """Write the figure atomically, in the format of the path's suffix. It holds no date, so reruns give equal files."""
    undated = {".pdf": {"CreationDate": None}, ".svg": {"Date": None}}.get(path.suffix)
    if engine := figure.get_layout_engine():
        # Left to savefig, this would happen for every format, each time in a further run through the whole drawing.
        engine.execute(figure)
        figure.set_layout_engine(None)
    with files.atomic(path) as scratch:
        figure.savefig(scratch, dpi=110, metadata=undated)
