"""`fogbench.load`: cleaned recordings as DataFrames."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from fogbench import files
from fogbench.api.arguments import PathLike, as_path, public
from fogbench.api.targets import (
    Target,
    as_file,
    changed_keys,
    cleaned_dataset,
    file_layout,
    open_catalog,
    refuse_for_dataset,
)
from fogbench.datasets.single_file import Input
from fogbench.datasets.store import read_cleaned
from fogbench.datasets.survey import SampleCollector, survey_file
from fogbench.reading.annotations.names import stem_of
from fogbench.reading.raw import RawFile
from fogbench.schema.dataset import Dataset


@dataclass(frozen=True, eq=False)
class LoadedRecording:
    """One recording after cleaning, at its own rate.

    Attributes
    ----------
    subject, name
        For a single file, both are its name without the suffix.
    rate_hz
        The sampling rate.
    signal
        A row a sample: `segment`, `time_s`, `label` (the place of its class in `classes`; absent if there are no
        labels) and a column a channel, in g and deg/s.
    classes
        The names of the classes.
    guesses, repairs, warnings
        What the reader guessed, what it put right and what looks wrong, in sentences.
    """

    subject: str
    name: str
    rate_hz: float
    signal: pd.DataFrame
    classes: list[str]
    guesses: list[str]
    repairs: list[str]
    warnings: list[str]

    @property
    def channels(self) -> list[str]:
        return [column for column in self.signal.columns if column not in ("segment", "time_s", "label")]

    def __repr__(self) -> str:
        size = f"{len(self.signal) / self.rate_hz:.0f} s at {self.rate_hz:g} Hz, {len(self.channels)} channels"
        return f"<LoadedRecording {self.name} of {self.subject}: {size}{', see .warnings' * bool(self.warnings)}>"


class Recordings(list[LoadedRecording]):
    """A list of recordings that shows as one line."""

    def __repr__(self) -> str:
        hours = sum(len(each.signal) / each.rate_hz for each in self) / 3600
        return f"<Recordings: {len(self)} of {len({each.subject for each in self})} subjects, {hours:.2g} hours>"


@public
def load(
    source: Target,
    *overrides: str,
    annotations: PathLike | None = None,
    format: str | None = None,
    workdir: PathLike | None = None,
    mirror: PathLike | None = None,
    **keys: Any,
) -> Recordings:
    """Read a dataset, or one file, as a study reads it.

    Parameters
    ----------
    source
        A dataset's name, such as `daphnet` or `daphnet@ankle`; or the path of a recording, or a DataFrame.
    *overrides, **keys
        Dataset keys, such as `"cleaning.bridge_s=0"` or `sensor={"site": "ankle"}`. For a file they replace guesses.
    annotations
        For a file: an ELAN or BORIS file, or a table of episodes, to take its labels from.
    format
        For a file: the dataset whose files it is laid out like.
    workdir
        The folder of your `config/`, and of downloads. By default the current one.
    mirror
        Take a dataset from `mirror/<dataset>/` and download nothing.

    Returns
    -------
    list of LoadedRecording
        All in memory. For a file the list has one.

    Raises
    ------
    FogbenchError
        If a name or key is wrong, or a file cannot be read or is ambiguous.

    Examples
    --------
    >>> import fogbench
    >>> recordings = fogbench.load("simulated@ankle")
    >>> recordings[0].subject, recordings[0].name, recordings[0].rate_hz
    ('S01', 'S01R01', 64.0)
    >>> list(recordings[0].signal)
    ['segment', 'time_s', 'label', 'ankle_acc_forward', 'ankle_acc_vertical', 'ankle_acc_lateral']
    """
    catalog, changes = open_catalog(workdir), changed_keys(overrides, keys)
    if (file := as_file(source, catalog)) is not None:
        marks = RawFile.on_disk(as_path(annotations)) if annotations else None
        return Recordings([_load_file(file, file_layout(catalog, format, changes), marks)])
    refuse_for_dataset(source, annotations=annotations, format=format)
    with cleaned_dataset(str(source), changes, catalog, workdir, mirror) as (dataset, channels, manifest):
        columns = ["segment", "time_s", *(["label"] if dataset.labels else []), *channels]
        return Recordings(
            LoadedRecording(
                *(entry["subject"], entry["recording"], float(entry["rate_hz"])),
                *(read_cleaned(manifest, entry, columns), dataset.classes),
                *(entry["guesses"], entry["repairs"], entry["warnings"]),
            )
            for entry in files.read_json(manifest)["recordings"]
        )


def _load_file(file: Input, layout: Dataset, annotations: RawFile | None) -> LoadedRecording:
    survey = survey_file(file, layout, annotations, samples := SampleCollector())
    signal = samples.frame(list(survey.channels))
    if annotations and survey.episodes_s is not None:
        # A sample on the very edge of an episode must not fall out by rounding.
        elapsed_s = signal["time_s"].to_numpy() - survey.origin_s + 1e-3 / survey.rate_hz
        edges_passed = np.searchsorted(np.ravel(survey.episodes_s), elapsed_s, side="right")
        signal["label"] = (edges_passed % 2).astype(np.int8)
    elif "labels" not in survey.settings:
        del signal["label"]
    name = stem_of(survey.file)
    return LoadedRecording(
        name, name, survey.rate_hz, signal, layout.classes, survey.guesses, survey.repairs, survey.warnings
    )
