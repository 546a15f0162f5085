"""Whether dimoudis2023's networks take a tilted thigh for a freeze on Daphnet, where only FoG windows are rotated.

Run `python -m benchmarks.dimoudis_tilt` in the folder of a finished `fogbench run dimoudis2023`. It trains nothing.
"""

from pathlib import Path

import pandas as pd
from sklearn.metrics import roc_auc_score

import fogbench
from fogbench.layout import Layout

# Upright, the thigh's vertical axis reads 1 g.
TILTED_BELOW_G = 0.8


def is_tilted(windows: pd.DataFrame) -> list[bool]:
    """For each row of predictions.parquet, whether the thigh is tilted on average."""
    vertical = {}
    for recording in fogbench.load("daphnet"):
        sample = (recording.signal["time_s"] * recording.rate_hz).round().astype(int)
        vertical[recording.name] = recording.signal.set_index(sample)["thigh_acc_vertical"]
    return [
        vertical[window.recording].loc[window.start : window.stop - 1].mean() < TILTED_BELOW_G
        for window in windows.itertuples()
    ]


def effect_of_tilt(windows: pd.DataFrame) -> dict[str, float]:
    """From one cell's predictions, with the column `tilted`."""
    is_fog = windows["label"] == 1
    others, fog_or_tilted = windows[~is_fog], windows[is_fog | windows["tilted"]]
    return {
        "tilted, of windows without FoG": others["tilted"].mean(),
        "tilted, of false alarms": others.query("predicted == 1")["tilted"].mean(),
        "AUROC": roc_auc_score(windows["label"], windows["score"]),
        "AUROC against tilted only": roc_auc_score(fog_or_tilted["label"], fog_or_tilted["score"]),
    }


if __name__ == "__main__":
    run = Layout(Path.cwd()).study("dimoudis2023")
    tested = pd.read_parquet(run / "predictions.parquet").query("dataset == 'daphnet'")
    cells = tested.assign(tilted=is_tilted(tested)).groupby(["model", "augmentation"], observed=True)
    print(pd.DataFrame({cell: effect_of_tilt(windows) for cell, windows in cells}).T.round(2).to_string())
