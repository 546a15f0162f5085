"""What figures need of a cell, small enough to publish: curves, confusion and a timeline. No sensor data."""

from typing import Any

import numpy as np
import pandas as pd

from fogbench.evaluation import episodes
from fogbench.evaluation.metrics import confusion_matrix
from fogbench.evaluation.scoring import episode_curve
from fogbench.evaluation.thresholds import ranked_counts
from fogbench.results.cell_files import CellFiles
from fogbench.results.sweeps import sweep_details

_CURVE_POINTS = 60


def cell_details(cell_files: CellFiles) -> dict[str, Any]:
    """A finished cell's entry in details.json.

    It always has `confusion`, and where they apply `losses`, `curves`, `by_subject`, `padding`, `timeline`,
    `episode_curve` and the details of a sweep.
    """
    rows, classes = cell_files.predictions, cell_files.classes
    confusion = confusion_matrix(rows["label"].to_numpy(), rows["predicted"].to_numpy(), len(classes))
    details: dict[str, Any] = {"confusion": confusion.tolist()}
    fits = cell_files.fits().values()
    if histories := [fit["history"] for fit in fits if fit["history"]]:
        details["losses"] = {
            role: [
                [round(epoch[f"{role}_loss"], 4) for epoch in curve if f"{role}_loss" in epoch] for curve in histories
            ]
            for role in ("train", "validation")
        }
    if len(classes) == 2 and (curves := _curves(rows)):
        details["curves"] = curves
    figures = cell_files.plan.presentation.figures
    if "roc_by_subject" in figures and len(classes) == 2:
        details["by_subject"] = {subject: c for subject, own in rows.groupby("subject") if (c := _curves(own))}
    if "padding" in figures and cell_files.plan.splits[cell_files.cell.split].padding:
        regions = cell_files.regions.assign(length=lambda table: table["stop"] - table["start"])
        details["padding"] = regions.sort_values("length", kind="stable")[["length", "padding"]].to_numpy().tolist()
    if cell_files.metrics("model", "pooled")["episode_count_labelled"] > 0:
        rate_hz = cell_files.plan.rate_of(cell_files.plan.cut_of(cell_files.cell))
        labelled = cell_files.regions[cell_files.regions["label"] == 1]
        details["timeline"] = _timeline(rows, labelled, rate_hz)
        curve = episode_curve(rows, labelled, rate_hz)
        details["episode_curve"] = {metric: np.round(values, 3).tolist() for metric, values in curve.items()}
    return details | sweep_details(cell_files)


def _curves(rows: pd.DataFrame) -> dict[str, list[float]] | None:
    """Some points of the ROC and precision-recall curves, evenly spread; None if the rows hold one class."""
    if rows["label"].nunique() < 2:
        return None
    true, false = ranked_counts(rows["label"].to_numpy(), rows["score"].to_numpy())
    recall, alarms = true / true[-1], false / false[-1]
    way_along_curve = recall + alarms
    kept = np.unique(np.searchsorted(way_along_curve, np.linspace(0, 2, _CURVE_POINTS))).clip(1, len(true) - 1)
    points = {"recall": recall[kept], "alarms": alarms[kept], "precision": true[kept] / (true + false)[kept]}
    return {name: values.round(4).tolist() for name, values in points.items()}


def _timeline(predictions: pd.DataFrame, labelled: pd.DataFrame, rate_hz: float) -> dict[str, Any]:
    """The scored, detected and labelled spans, in seconds, of the tested recording with most labelled episodes."""
    in_tested_recordings = labelled[labelled["recording"].isin(predictions["recording"].unique())]
    recording = in_tested_recordings.groupby("recording").size().idxmax()
    rows = predictions[predictions["recording"] == recording].sort_values("start")
    start, stop, predicted = rows[["start", "stop", "predicted"]].to_numpy().T
    spans: dict[str, list[Any]] = {"scored": [], "detected": []}
    for at in episodes.stretches(start, stop):
        spans["scored"].append([start[at[0]], stop[at[-1]]])
        fired = episodes.decision_spans(start[at], stop[at])[predicted[at] == 1]
        spans["detected"].extend(episodes.merged(fired, episodes.MERGE_GAP_S * rate_hz))
    spans["labelled"] = labelled.loc[labelled["recording"] == recording, ["start", "stop"]].to_numpy()
    return {
        "recording": recording,
        **{name: (np.array(each) / rate_hz).round(2).tolist() for name, each in spans.items()},
    }
