"""Figures of the papers' studies: claims against measurements, ways of padding, and the minimal input."""

import textwrap
from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from fogbench.layout import Layout, slug
from fogbench.reporting.figures.canvas import DETECTED, LABELLED, QUIET, Picture, colour, panels, shared_legend
from fogbench.reporting.figures.selection import Selection
from fogbench.reporting.tables.claimed import CLOSE_POINTS, ClaimsTable
from fogbench.results.study_files import Results
from fogbench.schema.plan import window_name

# Papers repeat figures in several tables. Each shape leaves the corners of those beneath it in sight.
_MARKERS = "sDo^v"

# For each region, its length and the number of zeros added to it.
_Regions = tuple[tuple[int, int], ...]


def claims_pictures(claimed: Sequence[ClaimsTable]) -> Iterator[Picture]:
    """One picture with a dot for each claim and a colour for each table; none if no claim could be measured."""
    by_table = {table.title: table.measured for table in claimed if table.measured}
    if not by_table:
        return
    figure, (axes,) = panels(1, height=3.6, width=6)
    ends = np.array([0, 100])
    band: dict[str, Any] = {"color": QUIET, "lw": 0, "label": f"within {CLOSE_POINTS} points"}
    axes.fill_between(ends, ends - CLOSE_POINTS, ends + CLOSE_POINTS, **band)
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


def padding_pictures(chosen: Selection) -> Iterator[Picture]:
    """One picture, if anything was padded. Augmentations that pad alike share a panel; the fewest zeros come first."""
    of_augmentation = {
        each.setting["augmentation"]: chosen.detail(each, "padding") for _, each in chosen.having("padding")
    }
    names: dict[_Regions, list[str]] = defaultdict(list)
    for name, regions in sorted(of_augmentation.items()):
        names[tuple(map(tuple, regions))].append(name)
    if not names:
        return
    figure, all_axes = panels(len(names), across=3)
    by_zeros = sorted(names, key=lambda regions: sum(zeros for _, zeros in regions))
    for axes, regions in zip(all_axes, by_zeros, strict=True):
        length, zeros = np.array(regions).T
        for heights, shade, label in ((length + zeros, LABELLED, "padding"), (length, DETECTED, "data")):
            steps = np.flatnonzero(np.diff(heights, prepend=-1))  # One for each run of equal heights.
            axes.stairs(heights[steps], np.r_[steps, len(heights)], fill=True, color=shade, label=label)
        title = "\n".join([*names[regions], f"{zeros.sum():,} zeros"])
        axes.set(title=title, xlabel="regions, by length", ylabel="samples")
    shared_legend(figure)
    yield Picture("padding", "Every region of the data with the zeros that each method adds.", figure)


def minimal_inputs(results: Results, layout: Layout) -> Iterator[Picture]:
    """Yield a picture for each dataset, of the network that did best on validation rows.

    It is drawn from the cell's own files, so there is none where only the study's result files are at hand.
    """
    cells = results.cells[results.cells["state"] == "done"]
    if "validation_accuracy" in cells:
        cells = cells.sort_values("validation_accuracy", ascending=False, kind="stable")
    drawn = set()
    for cell in cells.itertuples():
        path = next(iter(sorted(layout.cell(cell.key).glob("folds/*/minimal_input.npz"))), None)
        if path is None or cell.dataset in drawn:
            continue
        drawn.add(cell.dataset)
        with np.load(path) as found:
            figure, all_axes = panels(2, across=1, height=2.2, width=8)
            for axes, name in zip(all_axes, ("whole", "least"), strict=True):
                frames = found[name]
                width = frames.shape[2]
                image = axes.imshow(np.hstack(frames), cmap="magma_r", vmin=0, vmax=found["whole"].max(), aspect="auto")
                axes.vlines(np.arange(1, len(frames)) * width - 0.5, -0.5, frames.shape[1] - 0.5, color="0.5", lw=0.6)
                axes.set_xticks(
                    (np.arange(len(frames)) + 0.5) * width - 0.5, [f"frame {n + 1}" for n in range(len(frames))]
                )
                axes.set(title=f"{np.count_nonzero(frames)} non-zero values", ylabel="insole row")
            figure.colorbar(image, ax=all_axes, label="load")
            held = f"both are {found['label']} with confidence {float(found['held']):.1%} or more"
        figure.suptitle(f"{cell.model} · {cell.dataset} · {window_name(cell.window_s)}: {held}")
        figure.supxlabel(f"{cell.data}. Budget: {cell.budget}.", size=6.5, color="0.35")
        caption = (
            "A test window, left and right foot in each frame, before and after zeroing all that the network can spare."
        )
        yield Picture(f"minimal_input_{slug(cell.dataset)}", caption, figure)
