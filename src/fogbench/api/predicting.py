"""`fogbench.predict`: a model's episodes in a new recording."""

from collections.abc import Mapping
from copy import deepcopy
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from fogbench.api.arguments import PathLike, as_path, public
from fogbench.api.fitting import FittedModel
from fogbench.api.targets import Target, as_input, changed_keys, file_layout, open_catalog, with_changes
from fogbench.datasets.single_file import Input, open_likeliest, open_signal
from fogbench.errors import ConfigError, DataError
from fogbench.labelling.recording import Labelled, label_stream
from fogbench.models.bundle import load_bundle
from fogbench.planning.catalog import Catalog
from fogbench.planning.components import installed_models
from fogbench.reading.annotations.names import stem_of
from fogbench.reading.stream import SampleStream
from fogbench.results.csv_files import write_csv
from fogbench.schema.dataset import FOG_CLASSES

# Keys that say nothing of a file's columns.
_KEYS_OF_ANY_LAYOUT = ("cleaning.", "max_gib", "decimal")


@dataclass(frozen=True, repr=False, eq=False, kw_only=True)
class Prediction(Labelled):
    """A recording as a model labelled it. Not a medical device.

    Attributes
    ----------
    episodes
        `start_s`, `end_s` and `confidence`, the mean score of the episode's windows.
    windows
        `start_s`, `stop_s` and `score` of every window, with its segment and samples.
    percent_frozen, scored_s
        The episodes' share of the time that was scored, and that time.
    guesses, repairs, warnings
        What the reader guessed, what it put right and what looks wrong, in sentences.
    file, threshold, origin
        The recording's name, the score above which a window is FoG, and which model this was.
    """

    file: str
    threshold: float
    origin: str

    def __repr__(self) -> str:
        frozen = f"{self.percent_frozen:.1f}% of {self.scored_s:.0f} s frozen"
        return f"<Prediction {self.file}: {len(self.episodes)} episodes, {frozen}, {len(self.warnings)} warnings>"

    @property
    def summary(self) -> pd.DataFrame:
        """One row: file, scored_s, episodes, percent_frozen and labels."""
        row = {"file": self.file, "scored_s": self.scored_s, "episodes": len(self.episodes)}
        return pd.DataFrame([row | {"percent_frozen": self.percent_frozen, "labels": self.origin}])

    @public
    def save(self, folder: PathLike) -> None:
        """Write the summary, episodes, windows and picture, each named after the recording."""
        from fogbench.reporting.figures.labelled import draw_labelled

        out, stem = as_path(folder), stem_of(self.file)
        write_csv(out / f"{stem}.summary.csv", self.summary.round(3))
        write_csv(out / f"{stem}.episodes.csv", self.episodes.round(3))
        write_csv(out / f"{stem}.windows.csv", self.windows[["start_s", "stop_s", "score"]].round(6))
        title = f"{self.file}: {len(self.episodes)} episodes, {self.percent_frozen:.1f}% of the time frozen"
        draw_labelled(self, self.threshold, f"{title}\n{self.origin}", out / f"{stem}.png")


@public
def load_model(model: FittedModel | PathLike, workdir: PathLike | None = None) -> FittedModel:
    """The model in a bundle's folder, ready for `predict`. It must be one that can label a recording."""
    if isinstance(model, FittedModel):
        fitted = model
    else:
        fitted = FittedModel(*load_bundle(as_path(model), installed_models(open_catalog(workdir))))
    if fitted.detector.task.classes != FOG_CLASSES or not fitted.detector.task.width:
        raise DataError(model, "is no FoG model with windows of one length, so it cannot label a recording")
    return fitted


@public
def predict(
    model: FittedModel | PathLike,
    recording: Target,
    *overrides: str,
    format: str | None = None,
    threshold: float | None = None,
    chunk_mb: float = 8,
    workdir: PathLike | None = None,
    mirror: PathLike | None = None,
    **keys: Any,
) -> Prediction:
    """Find episodes of freezing in a recording of any length. Labels in it are never read.

    Parameters
    ----------
    model
        What `fogbench.fit` returns, or the folder that it was saved in.
    recording
        The path of a file of any kind that `fogbench.inspect` reads, or a DataFrame with such columns.
    *overrides, **keys
        Dataset keys that replace guesses, such as `"sensor.vertical=-y"` or `rate_hz=100`.
    format
        The dataset whose files the recording is laid out like.
    threshold
        Instead of the model's own.
    chunk_mb
        How much of the file is read at a time. It does not change the answer.
    workdir
        The folder of your `config/`. By default the current one.
    mirror
        Has no effect. It is taken so that the same `workdir` and `mirror` can be given to every call.

    Returns
    -------
    Prediction

    Raises
    ------
    FogbenchError
        If the model or the file cannot be read, or the file lacks a sensor or is in implausible units.

    Examples
    --------
    >>> import fogbench
    >>> model = fogbench.fit("freeze_index", ["simulated@ankle"])
    >>> prediction = fogbench.predict(model, fogbench.load("simulated")[0].signal)
    >>> list(prediction.episodes), prediction.warnings
    (['start_s', 'end_s', 'confidence'], [])
    >>> prediction.save("labelled")
    """
    if chunk_mb <= 0 or not 0 <= (threshold or 0) <= 1:
        raise ConfigError("`chunk_mb` must be positive, and `threshold` between 0 and 1.")
    fitted = load_model(model, workdir)
    detector, about = fitted.detector, fitted.description
    changes, chunk_bytes = changed_keys(overrides, keys), max(1, int(chunk_mb * 2**20))
    stream = _open(as_input(recording), fitted, open_catalog(workdir), format, changes, chunk_bytes)
    threshold = about["threshold"] if threshold is None else threshold
    labelled = label_stream(stream, detector, round(about["step_s"] * detector.task.rate_hz), threshold)
    origin = f"model-labelled by {about['model']}, trained on {'; '.join(about['trained_on'])}"
    return Prediction(**vars(labelled), file=Path(str(stream.file.file)).name, threshold=threshold, origin=origin)


def _open(
    source: Input, model: FittedModel, catalog: Catalog, layout: str | None, changes: Mapping[str, Any], chunk: int
) -> SampleStream:
    """As the user says, or else like the model's training files if it is like them, or else by guesses."""
    channels, stated = model.detector.task.channels, file_layout(catalog, layout, changes)
    if layout or not all(key.startswith(_KEYS_OF_ANY_LAYOUT) for key in changes):
        return open_signal(source, stated, channels, chunk)
    trained_on = {name: with_changes(deepcopy(each), changes) for name, each in model.description["formats"].items()}
    return open_likeliest(source, trained_on, stated, channels, chunk)
