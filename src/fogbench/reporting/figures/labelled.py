"""The timeline picture of `fogbench predict`."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from fogbench.labelling.recording import Labelled, seconds_in_bins
from fogbench.reporting.figures import plots
from fogbench.reporting.figures.canvas import DETECTED, QUIET, save
from fogbench.runs import runs

# Past this, single windows and episodes are too narrow to see.
_LONGEST_IN_DETAIL_S = 4 * 3600
_BINS_MINUTES = (5, 15, 60)
_MOST_BARS = 300


def draw_labelled(labelled: Labelled, threshold: float, title: str, path: Path) -> None:
    """Scores and episodes over time; for a long recording, the share of each few minutes that is frozen."""
    figure = Figure((12, 3.6), layout="constrained")
    if labelled.scored[-1][1] - labelled.scored[0][0] > _LONGEST_IN_DETAIL_S:
        _draw_shares(figure, labelled, title)
    else:
        _draw_scores(figure, labelled, threshold, title)
    save(figure, path)


def _draw_shares(figure: Figure, labelled: Labelled, title: str) -> None:
    first_s, length_s = labelled.scored[0][0], labelled.scored[-1][1] - labelled.scored[0][0]
    hours_a_bar = -(-length_s // (3600 * _MOST_BARS))
    minutes = next((each for each in _BINS_MINUTES if length_s <= 60 * each * _MOST_BARS), 60 * hours_a_bar)
    edges_s = first_s + 60 * minutes * np.arange(-(-length_s // (60 * minutes)) + 1)
    axes = figure.subplots()
    layers = (("scored", labelled.scored, QUIET), ("frozen", labelled.episodes[["start_s", "end_s"]], DETECTED))
    for name, spans, shade in layers:
        percent = 100 * seconds_in_bins(np.asarray(spans), edges_s) / (60 * minutes)
        axes.stairs(percent, (edges_s - first_s) / 3600, fill=True, color=shade, label=name)
    axes.set(xlabel="time (hours)", ylabel=f"% of each {minutes:g} minutes", ylim=(0, 100), title=title)
    axes.margins(x=0.005)
    figure.legend(loc="outside right upper")


def _draw_scores(figure: Figure, labelled: Labelled, threshold: float, title: str) -> None:
    scores, lane = figure.subplots(2, sharex=True, height_ratios=[4, 1])
    windows = labelled.windows
    gaps = runs(windows["segment"].to_numpy())[0][1:]
    middles = ((windows["start_s"] + windows["stop_s"]) / 2).to_numpy()
    scores.plot(
        np.insert(middles, gaps, np.nan), np.insert(windows["score"].to_numpy(), gaps, np.nan), lw=0.7, color=DETECTED
    )
    scores.axhline(threshold, color="0.4", lw=0.6, ls="--")
    scores.set(ylabel="score", ylim=(0, 1), title=title)
    plots.timeline(lane, labelled.scored, [("episodes", labelled.episodes[["start_s", "end_s"]].to_numpy().tolist())])
