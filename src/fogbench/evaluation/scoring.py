"""All metrics of one cell: by subject, pooled, and as the mean over subjects."""

import numpy as np
import pandas as pd

from fogbench.evaluation.episodes import EPISODE_METRICS, Tally, icc_2_1, tally_recording
from fogbench.evaluation.metrics import WINDOW_METRICS, window_metrics

AGREEMENT_METRICS = {"icc_percent_frozen": "percent_frozen", "icc_episode_count": "episode_count"}
METRICS = (*WINDOW_METRICS, *EPISODE_METRICS, *AGREEMENT_METRICS)
# On data in which nobody freezes these would be 0 for every model, which says nothing.
_ZERO_WITHOUT_FOG = ("precision", *AGREEMENT_METRICS)


def metrics_of(rows: pd.DataFrame, classes: int) -> dict[str, float]:
    """The window metrics of a table with the columns `label`, `predicted` and `score`."""
    return window_metrics(rows["label"].to_numpy(), rows["predicted"].to_numpy(), rows["score"].to_numpy(), classes)


def score_predictions(
    predictions: pd.DataFrame, classes: int, episodes: pd.DataFrame | None, rate_hz: float
) -> pd.DataFrame:
    """All metrics of a cell's predictions, as a long table with the columns subject, metric and value.

    Besides each subject it has `pooled`, over all windows, and `mean`, over subjects. `episodes` has the recording,
    start and stop (in samples) of each labelled episode; if it is None, the episode metrics are NaN.
    """
    subjects = dict(iter(predictions.groupby("subject")))
    values = {subject: metrics_of(rows, classes) for subject, rows in subjects.items()}
    pooled = metrics_of(predictions, classes)
    if episodes is not None:
        labelled = {name: rows[["start", "stop"]].to_numpy() for name, rows in episodes.groupby("recording")}
        tallies = {subject: _tally(rows, labelled, rate_hz) for subject, rows in subjects.items()}
        values = {subject: values[subject] | tally.metrics() for subject, tally in tallies.items()}
        pooled |= sum(tallies.values(), Tally()).metrics()
        for agreement, metric in AGREEMENT_METRICS.items():
            pooled[agreement] = icc_2_1(np.array([[v[metric], v[f"{metric}_labelled"]] for v in values.values()]))
    table = pd.DataFrame.from_dict(values, orient="index").reindex(columns=METRICS)
    table = pd.concat([table, pd.DataFrame([pooled, table.mean().to_dict()], ["pooled", "mean"], METRICS)])
    if classes == 2 and not predictions["label"].any():
        table[list(_ZERO_WITHOUT_FOG)] = np.nan
    long = table.rename_axis(index="subject", columns="metric").stack(future_stack=True).reset_index(name="value")
    return long[~long["metric"].isin(AGREEMENT_METRICS) | (long["subject"] == "pooled")]


def constant_guess(predictions: pd.DataFrame, classes: int) -> pd.DataFrame:
    """`predictions` as the baseline makes them: always class 0 of two, or the commonest test class of more."""
    guess = 0 if classes == 2 else int(np.bincount(predictions["label"]).argmax())
    return predictions.assign(predicted=guess, score=0.0)


def _tally(rows: pd.DataFrame, labelled: dict[str, np.ndarray], rate_hz: float) -> Tally:
    total = Tally()
    for recording, windows in rows.sort_values("start").groupby("recording"):
        start, stop, predicted = windows[["start", "stop", "predicted"]].to_numpy().T
        total += tally_recording(start, stop, predicted == 1, labelled.get(recording, np.empty((0, 2))), rate_hz)
    return total
