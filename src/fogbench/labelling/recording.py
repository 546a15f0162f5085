"""Label one recording: its episodes and percent time frozen."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from fogbench.datasets.cleaning import cleaned_parts
from fogbench.errors import DataError
from fogbench.evaluation.episodes import MERGE_GAP_S, decision_spans, merged
from fogbench.labelling.stream import StreamScorer
from fogbench.models.detector import Detector
from fogbench.reading.stream import SampleStream

EPISODE_COLUMNS = ["start_s", "end_s", "confidence"]


@dataclass(frozen=True)
class Labelled:
    """A recording's scored windows (see `StreamScorer.finish`) and episodes (EPISODE_COLUMNS), with any notes."""

    windows: pd.DataFrame
    episodes: pd.DataFrame
    # Start and end of each stretch that windows cover, in seconds.
    scored: list[list[float]]
    warnings: list[str]
    guesses: list[str] = field(default_factory=list)
    repairs: list[str] = field(default_factory=list)

    @property
    def scored_s(self) -> float:
        return float(np.diff(self.scored).sum())

    @property
    def percent_frozen(self) -> float:
        return 100 * float((self.episodes["end_s"] - self.episodes["start_s"]).sum()) / self.scored_s


def label_stream(stream: SampleStream, detector: Detector, step: int, threshold: float) -> Labelled:
    """Score windows every `step` samples of a recording that has the detector's channels, and join them to episodes."""
    task, findings, file = detector.task, stream.findings, stream.file.file
    scorer = StreamScorer(detector, step, stream.rate_hz)
    for rows, _ in cleaned_parts(stream):
        scorer.feed(rows.time_s, rows.values)
    findings.refuse_faults(file)
    windows = scorer.finish()
    if windows.empty:
        cause = f"has no unbroken stretch of {task.width / task.rate_hz:g} s, the model's window"
        raise DataError(file, ". ".join([cause, *findings.warnings[:1]]))
    segments = [rows for _, rows in windows.groupby("segment")]
    episodes = [episode for rows in segments for episode in _episodes(rows, threshold, task.rate_hz)]
    scored = [[rows["start_s"].iloc[0], rows["stop_s"].iloc[-1]] for rows in segments]
    table = pd.DataFrame(episodes, columns=EPISODE_COLUMNS, dtype=float)
    return Labelled(windows, table, scored, findings.warnings, findings.guesses, findings.repairs)


def _episodes(rows: pd.DataFrame, threshold: float, rate_hz: float) -> list[tuple[float, float, float]]:
    """By the rule that scoring uses. Confidence is the mean score of the episode's windows."""
    start, stop, score = (rows[column].to_numpy() for column in ("start", "stop", "score"))
    spans = decision_spans(start, stop)
    found = merged(spans[score > threshold], MERGE_GAP_S * rate_hz)
    seconds = np.interp(found, np.r_[start, stop[-1]], np.r_[rows["start_s"], rows["stop_s"].iloc[-1]])
    members = np.searchsorted(spans[:, 0], found)
    return [(*times, score[first:last].mean()) for times, (first, last) in zip(seconds, members, strict=True)]
