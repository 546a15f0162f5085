"""Recordings with their episodes shaded, for `fogbench inspect --plot`."""

from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from fogbench import files
from fogbench.datasets.coverage import coverage
from fogbench.datasets.store import read_cleaned
from fogbench.reporting.figures.canvas import LABELLED, colour, save
from fogbench.runs import runs
from fogbench.schema.channels import INERTIAL, UNITS, by_sensor, parts
from fogbench.schema.dataset import FOG_CLASSES


def draw_recordings(manifest_path: Path, folder: Path) -> None:
    manifest = files.read_json(manifest_path)
    with files.atomic(folder) as scratch:
        scratch.mkdir()
        for entry in manifest["recordings"]:
            figure = _draw(read_cleaned(manifest_path, entry), entry, manifest)
            save(figure, scratch / Path(entry["file"]).with_suffix(".png"))


def _draw(frame: pd.DataFrame, entry: dict[str, Any], manifest: dict[str, Any]) -> Figure:
    channels, classes = list(manifest["channels"]), manifest["classes"]
    sensors = by_sensor(channels, UNITS)
    time_s, segment, labels = (frame[column].to_numpy() for column in ("time_s", "segment", "label"))
    gaps = runs(segment)[0][1:]
    starts, stops = runs(segment * len(classes) + labels)
    frozen = (labels[starts] == 1) & (classes == FOG_CLASSES)
    episodes = [(time_s[a], time_s[b - 1] - time_s[a]) for a, b in zip(starts[frozen], stops[frozen], strict=True)]
    figure = Figure((13, 1.2 + 1.7 * len(sensors)))
    all_axes = figure.subplots(
        len(sensors), sharex=True, squeeze=False, gridspec_kw={"left": 0.06, "right": 0.92, "bottom": 0.15}
    )
    for (axes,), (sensor, columns) in zip(all_axes, sensors.items(), strict=True):
        names = [channels[column] for column in columns]
        lines = {parts(name)[2]: frame[name].to_numpy() for name in names}
        if parts(names[0])[1] not in INERTIAL:
            lines = {"sum of cells": frame[names].to_numpy().sum(axis=1)}
        for number, (axis, values) in zip((0, 2, 4), lines.items(), strict=False):
            axes.plot(
                np.insert(time_s, gaps, np.nan),
                np.insert(values, gaps, np.nan),
                lw=0.4,
                color=colour(number),
                label=axis,
            )
        # Single spikes would otherwise flatten everything else.
        low, high = np.quantile(list(lines.values()), [0.0005, 0.9995])
        if high > low:
            axes.set_ylim(low - (high - low) / 10, high + (high - low) / 10)
        axes.broken_barh(
            episodes,
            (0, 1),
            transform=axes.get_xaxis_transform(),
            color=LABELLED,
            alpha=0.3,
            lw=0,
            label="FoG" if episodes else None,
        )
        axes.set_ylabel(f"{sensor} ({manifest['channels'][names[0]]})")
    all_axes[0, 0].legend(loc="upper left", bbox_to_anchor=(1, 1))
    all_axes[-1, 0].set_xlabel("time (s)")
    figure.suptitle(f"{entry['recording']} · subject {entry['subject']} · {manifest['dataset']}: {coverage(manifest)}")
    return figure
