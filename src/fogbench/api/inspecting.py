"""`fogbench.inspect`: what is understood of a file, or what a dataset holds."""

from dataclasses import dataclass, fields
from pathlib import Path
from typing import Any

import pandas as pd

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
from fogbench.datasets.summary import summarise
from fogbench.datasets.survey import SampleCollector, Survey, survey_file
from fogbench.errors import ConfigError
from fogbench.layout import Layout
from fogbench.planning.components import base_name
from fogbench.reading.annotations.names import stem_of
from fogbench.reading.raw import RawFile
from fogbench.schema.dataset import Dataset

_MOST_ROWS_DRAWN = 200_000


@dataclass(frozen=True, repr=False)
class FileInspection(Survey):
    """What the reader made of one file. Times are in seconds from its first sample.

    Attributes
    ----------
    device, rate_hz, duration_s, segments, acc_mean_g, has_gyro, episodes_s, channels, settings
        As in the JSON object of docs/recordings.md.
    guesses, repairs, warnings
        What was guessed, what was put right and what looks wrong, in sentences.
    plot
        The picture, if one was asked for.
    """

    plot: Path | None = None

    def __repr__(self) -> str:
        episodes = "no labels" if self.episodes_s is None else f"{len(self.episodes_s)} episodes"
        size = f"{self.duration_s:.1f} s at {self.rate_hz:g} Hz in {self.segments} segments"
        return f"<FileInspection {Path(self.file).name}: {size}, {episodes}, {len(self.warnings)} warnings>"

    def as_dict(self) -> dict[str, Any]:
        """What `fogbench inspect FILE --json` prints."""
        start = self.span.start
        return {
            "file": self.file,
            "device": self.device,
            "start": start.isoformat() if start else None,
            "rate_hz": self.rate_hz,
            "duration_s": round(self.duration_s, 6),
            **{key: getattr(self, key) for key in ("samples", "bridged_samples", "segments", "segments_s")},
            **{key: getattr(self, key) for key in ("acc_mean_g", "has_gyro", "channels")},
            "has_labels": self.episodes_s is not None,
            "episodes_s": self.episodes_s or [],
            **{key: getattr(self, key) for key in ("settings", "guesses", "repairs", "warnings")},
            **({"plot": str(self.plot)} if self.plot else {}),
        }


@dataclass(frozen=True, repr=False)
class DatasetInspection:
    """What a dataset holds after cleaning.

    Attributes
    ----------
    summary
        Counts, statistics of each channel and all that cleaning dropped or flagged.
    dataset
        Its settings.
    """

    summary: dict[str, Any]
    dataset: Dataset

    @property
    def recordings(self) -> pd.DataFrame:
        """A row a recording, with its subject, rate and counts."""
        return pd.DataFrame(self.summary["by_recording"]).drop(columns=["cleaning", "guesses", "repairs"])

    @property
    def warnings(self) -> list[str]:
        return self.summary["warnings"]

    def __repr__(self) -> str:
        counts = ", ".join(f"{self.summary[key]} {key}" for key in ("subjects", "recordings", "episodes"))
        return f"<DatasetInspection {self.summary['dataset']}: {counts}, {len(self.warnings)} warnings>"

    def as_dict(self) -> dict[str, Any]:
        """What `fogbench inspect DATASET --json` prints."""
        return self.summary


@public
def inspect(
    source: Target,
    *overrides: str,
    annotations: PathLike | None = None,
    format: str | None = None,
    plot: bool = False,
    workdir: PathLike | None = None,
    mirror: PathLike | None = None,
    **keys: Any,
) -> FileInspection | DatasetInspection:
    """Read a file of any length, or clean a dataset, and describe it.

    Parameters
    ----------
    source
        The path of a recording, or a DataFrame; or a dataset's name.
    *overrides, **keys
        Dataset keys, such as `"time.unit=ms"` or `rate_hz=100`. For a file they replace guesses.
    annotations
        For a file: an ELAN or BORIS file, or a table of episodes.
    format
        For a file: the dataset whose files it is laid out like.
    plot
        Draw each recording with its episodes shaded, into `results/_inspect/`.
    workdir
        The folder of your `config/` and of `results/`. By default the current one.
    mirror
        Take a dataset from `mirror/<dataset>/` and download nothing.

    Returns
    -------
    FileInspection or DatasetInspection

    Raises
    ------
    FogbenchError
        If a name or key is wrong, or a file cannot be read or is ambiguous.

    Examples
    --------
    >>> import fogbench
    >>> signal = fogbench.load("simulated@ankle")[0].signal
    >>> signal.set_axis(["segment", "t", "fog", "ax", "ay", "az"], axis=1).to_csv("inspected.csv")
    >>> found = fogbench.inspect("inspected.csv")
    >>> found.rate_hz, found.has_gyro, found.settings["sensor"]["vertical"], found.warnings
    (64.0, False, 'y', [])
    """
    catalog, changes = open_catalog(workdir), changed_keys(overrides, keys)
    pictures = Layout(as_path(workdir)).results / "_inspect" if plot else None
    if (file := as_file(source, catalog)) is not None:
        marks = RawFile.on_disk(as_path(annotations)) if annotations else None
        return _inspect_file(file, file_layout(catalog, format, changes), marks, pictures)
    name = str(source)
    refuse_for_dataset(name, annotations=annotations, format=format)
    if name != base_name(name):
        raise ConfigError(f"inspect describes a whole dataset; write '{base_name(name)}'.")
    with cleaned_dataset(name, changes, catalog, workdir, mirror) as (dataset, _, manifest):
        summary = summarise(manifest)
        if pictures:
            from fogbench.reporting.figures.recordings import draw_recordings

            draw_recordings(manifest, pictures / name)
            summary["plots"] = str(pictures / name)
    return DatasetInspection(summary, dataset)


def _inspect_file(file: Input, layout: Dataset, annotations: RawFile | None, pictures: Path | None) -> FileInspection:
    samples = SampleCollector(_MOST_ROWS_DRAWN) if pictures else None
    survey, picture = survey_file(file, layout, annotations, samples), None
    if pictures and samples:
        from fogbench.reporting.figures.recordings import draw_file

        picture = pictures / f"{stem_of(survey.file)}.png"
        draw_file(samples.frame(list(survey.channels)), survey, picture)
    return FileInspection(**{each.name: getattr(survey, each.name) for each in fields(survey)}, plot=picture)
