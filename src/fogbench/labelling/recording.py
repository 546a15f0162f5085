"""Label one recording: its episodes and percent time frozen."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import pandas as pd

from fogbench.errors import DataError
from fogbench.evaluation.episodes import MERGE_GAP_S, decision_spans, merged
from fogbench.labelling.plausibility import UnitCheck
from fogbench.labelling.reading import read_parts
from fogbench.labelling.stream import StreamScorer
from fogbench.models.detector import Detector
from fogbench.schema.dataset import Dataset

CHUNK_BYTES = 2**23
EPISODE_COLUMNS = ["start_s", "end_s", "confidence"]


@dataclass(frozen=True)
class Labelled:
    windows: pd.DataFrame
    episodes: pd.DataFrame
    # Start and end of each stretch that windows cover, in seconds.
    scored: list[list[float]]
    warnings: list[str]

    @property
    def scored_s(self) -> float:
        return float(np.diff(self.scored).sum())

    @property
    def percent_frozen(self) -> float:
        return 100 * float((self.episodes["end_s"] - self.episodes["start_s"]).sum()) / self.scored_s


def label_recording(
    path: Path, detector: Detector, step: int, layouts: list[Dataset], threshold: float, chunk_bytes: int = CHUNK_BYTES
) -> Labelled:
    task = detector.task
    scorer, units = None, UnitCheck(task.channels)
    for part in read_parts(path, layouts, task.channels, chunk_bytes):
        scorer = scorer or StreamScorer(detector, step, part.rate_hz)
        units.add(part.values)
        scorer.feed(part.time_s, part.values)
    assert scorer
    warnings, windows = units.judge(path), scorer.finish()
    if windows.empty:
        raise DataError(path, f"has no unbroken stretch of {task.width / task.rate_hz:g} s, the model's window")
    if scorer.missing_samples:
        warnings.append(f"{scorer.missing_samples:,} samples have missing values and were left out")
    segments = [rows for _, rows in windows.groupby("segment")]
    episodes = [episode for rows in segments for episode in _episodes(rows, threshold, task.rate_hz)]
    scored = [[rows["start_s"].iloc[0], rows["stop_s"].iloc[-1]] for rows in segments]
    return Labelled(windows, pd.DataFrame(episodes, columns=EPISODE_COLUMNS, dtype=float), scored, warnings)


def _episodes(rows: pd.DataFrame, threshold: float, rate_hz: float) -> list[tuple[float, float, float]]:
    """By the rule that scoring uses. Confidence is the mean score of the episode's windows."""
    start, stop, score = (rows[column].to_numpy() for column in ("start", "stop", "score"))
    spans = decision_spans(start, stop)
    found = merged(spans[score > threshold], MERGE_GAP_S * rate_hz)
    seconds = np.interp(found, np.r_[start, stop[-1]], np.r_[rows["start_s"], rows["stop_s"].iloc[-1]])
    members = np.searchsorted(spans[:, 0], found)
    return [(*times, score[first:last].mean()) for times, (first, last) in zip(seconds, members, strict=True)]
