"""What all figures share: style, panels and files."""

import math
import warnings
from dataclasses import dataclass
from pathlib import Path

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from fogbench import files

matplotlib.rcParams.update(
    {
        # A subject called $1$ is text, not mathematics.
        "text.parse_math": False,
        "font.size": 8,
        "axes.titlesize": 8,
        "axes.spines.top": False,
        "axes.spines.right": False,
        "legend.frameon": False,
        "lines.linewidth": 1.2,
        "svg.fonttype": "none",
        "svg.hashsalt": "fogbench",
    }
)
warnings.filterwarnings("ignore", message="Glyph .* missing from font")
LABELLED, DETECTED, QUIET = "#d55e00", "#0072b2", "#e6e6e6"
WIDTH = 10.0


@dataclass
class Picture:
    """A figure with its caption, and the name of its file without a suffix."""

    name: str
    caption: str
    figure: Figure


def colour(number: int) -> tuple[float, ...]:
    """The RGBA colour of the series with this number, from 0: ten strong colours, then their pale twins."""
    # tab20 lists each strong colour with its pale twin after it.
    hue, is_pale = number % 10, number // 10 % 2
    return matplotlib.colormaps["tab20"](2 * hue + is_pale)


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
    """Add one legend, to the right of all panels, that has each label once."""
    entries = {
        label: handle for axes in figure.axes for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    if entries:
        figure.legend(entries.values(), entries.keys(), loc="outside right upper")


def save(figure: Figure, path: Path) -> None:
    """Write the figure atomically, in the format of the path's suffix. It holds no date, so reruns give equal files."""
    undated = {".pdf": {"CreationDate": None}, ".svg": {"Date": None}}.get(path.suffix)
    with files.atomic(path) as scratch:
        figure.savefig(scratch, dpi=110, metadata=undated)
    figure.set_layout_engine("none")  # It is laid out now; doing so again would double the time.
