"""The timeline picture of `fogbench predict`."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from fogbench.labelling.recording import Labelled
from fogbench.reporting.figures import plots
from fogbench.reporting.figures.canvas import DETECTED, save
from fogbench.runs import runs


def draw_labelled(labelled: Labelled, threshold: float, title: str, path: Path) -> None:
    figure = Figure((12, 3.6), layout="constrained")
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
    save(figure, path)
