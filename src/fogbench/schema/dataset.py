"""A dataset file: where the recordings are and what their columns mean."""

import re
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, PositiveFloat, PositiveInt, field_validator, model_validator

from fogbench.schema import channels as vocabulary
from fogbench.schema.base import Listed, Named, Plugin, Spec

FOG_CLASSES = ["no_fog", "fog"]
DEFAULT_READER = "fogbench.datasets.tabular.read_recordings"
Column = str | PositiveInt
Text = Annotated[str, BeforeValidator(str)]
TimeUnit = Literal["s", "ms", "us", "ns", "samples"]


class Download(Spec):
    url: str
    file: str = Field(pattern=r"^[^/\\.][^/\\]*$")
    checksum: str | None = Field(None, pattern=r"^(md5|sha256):[0-9a-f]+$")


class Lookup(Spec):
    """Where a recording's subject, name or class comes from.

    From the file's path by `pattern`, from `column` of the file itself, or from `column` of the row of
    `table` whose `key` column holds the file's name (or the part of its path that `pattern` picks).
    """

    pattern: str | None = None
    column: Column | None = None
    table: str | None = None
    key: str | None = None
    case: Literal["upper", "lower"] | None = None

    @model_validator(mode="after")
    def _complete(self) -> Self:
        if self.table and not (self.key and isinstance(self.column, str)):
            raise ValueError("`table` needs the names of a `key` and a `column`")
        if self.pattern is None and self.column is None:
            raise ValueError("give a `pattern`, a `column` or a `table`")
        try:
            groups = re.compile(self.pattern or "()").groups
        except re.error as error:
            raise ValueError(f"`pattern` is not a regular expression: {error}") from None
        if groups != 1:
            raise ValueError("`pattern` needs exactly one group in parentheses")
        return self


class Time(Spec):
    column: Column
    unit: TimeUnit = "s"


class Channel(Spec):
    column: Column
    unit: str
    flip: bool = False


class Intervals(Spec):
    """A table of episodes on the recordings' own clock."""

    table: str
    recording: str = "recording"
    start: str = "start"
    end: str = "end"
    unit: TimeUnit = "s"
    label: str | None = None


class Labels(Spec):
    column: Annotated[list[Column], Listed] = []
    intervals: Intervals | None = None
    per_recording: Lookup | None = None
    constant: Text | None = Field(None, description="The class of every sample, as for people who never freeze.")
    valid: Annotated[list[Column], Listed] = Field([], description="Columns that are true where a row was labelled.")
    values: dict[Text, Text] = {}
    drop: list[Text] = []

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if sum(map(bool, (self.column, self.intervals, self.per_recording, self.constant))) != 1:
            raise ValueError("give exactly one of `column`, `intervals`, `per_recording` and `constant`")
        return self


class Insoles(Spec):
    """Two insoles of `rows` × `columns` cells. Channels run row by row, left foot first."""

    rows: PositiveInt
    columns: PositiveInt
    sensor: Literal["force", "pressure", "load"] = "pressure"


class Expected(Spec):
    subjects: PositiveInt
    recordings: PositiveInt | None = None


class Cleaning(Spec):
    spike_g: PositiveFloat = 10.0
    stuck_s: PositiveFloat = 2.0
    drop_spikes: bool = False
    drop_stuck: bool = False


class Dataset(Named):
    licence: str = ""
    homepage: str = ""
    downloads: list[Download] = []
    # Datasets that come in one archive, this one among them. It is downloaded once, under the first name.
    shares_archive: list[Annotated[str, Field(pattern=r"^[\w-]+$")]] = []
    path: str | None = None
    simulator: Plugin | None = None
    expected: Expected | None = None
    max_gib: PositiveFloat = 64

    reader: str = DEFAULT_READER
    files: Annotated[list[str], Listed]
    exclude: Annotated[list[str], Listed] = []
    folder: str | None = Field(None, description="If any file lies in such a folder, only those that do are read.")
    leave_out: dict[str, str] = Field({}, description="Patterns of files not to read, each with the reason.")
    only: Annotated[list[Text], Listed] | None = Field(None, description="Names of the recordings to keep.")
    prefer_suffix: str | None = None
    width: PositiveInt | None = None
    decimal: Literal[".", ","] | None = None
    subject: Lookup
    recording: Lookup | None = None
    rate_hz: PositiveFloat | None = None
    time: Time | None = None
    channels: dict[str, Channel] = {}
    insoles: Insoles | None = None
    classes: list[Text] = Field(FOG_CLASSES, min_length=2, max_length=100)
    labels: Labels | None = None
    cleaning: Cleaning = Cleaning()

    @field_validator("channels")
    @classmethod
    def _known_channels(cls, channels: dict[str, Channel]) -> dict[str, Channel]:
        for name, channel in channels.items():
            match = re.fullmatch(r"[a-z][a-z0-9_]*_([a-z]+)_([a-z0-9]+)", name.lower())
            if not match or match[1] not in vocabulary.UNITS:
                raise ValueError(f"'{name}' is not <site>_<{'|'.join(vocabulary.UNITS)}>_<axis>")
            if match[1] in vocabulary.INERTIAL and match[2] not in vocabulary.AXES:
                raise ValueError(f"'{name}': the axis must be one of {', '.join(vocabulary.AXES)}")
            if channel.unit not in vocabulary.UNITS[match[1]]:
                raise ValueError(f"'{name}': the unit must be one of {', '.join(vocabulary.UNITS[match[1]])}")
        renamed = {vocabulary.canonical(name): channel for name, channel in channels.items()}
        if len(renamed) < len(channels):
            raise ValueError("two channels have the same site, sensor and axis")
        return renamed

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if not self.channel_names:
            raise ValueError("give `channels`")
        if self.insoles and len(self.channel_names) != 2 * self.insoles.rows * self.insoles.columns:
            raise ValueError("`insoles` needs 2 × rows × columns channels")
        if self.channels and self.rate_hz is None and (self.time is None or self.time.unit == "samples"):
            raise ValueError("give `rate_hz`, or a `time` column in seconds or milliseconds")
        if len(set(self.classes)) < len(self.classes):
            raise ValueError("`classes` names a class twice")
        named = [*self.labels.values.values(), *filter(None, [self.labels.constant])] if self.labels else []
        for name in named:
            if name not in self.classes:
                key = "constant" if self.labels and name == self.labels.constant else "values"
                raise ValueError(f"labels.{key} names '{name}', but the classes are {', '.join(self.classes)}")
        return self

    @property
    def channel_names(self) -> list[str]:
        if self.channels or not self.insoles:
            return list(self.channels)
        return [
            f"{foot}_{self.insoles.sensor}_r{row}c{column}"
            for row in range(1, self.insoles.rows + 1)
            for foot in ("left", "right")
            for column in range(1, self.insoles.columns + 1)
        ]

    @property
    def side_tables(self) -> list[str]:
        labels = self.labels
        sources = [self.subject, self.recording, *((labels.per_recording, labels.intervals) if labels else ())]
        return sorted({source.table for source in sources if source and source.table})

    @property
    def reads_folder_names(self) -> bool:
        """Whether moving a file to another folder can change its subject, name or class."""
        lookups = [self.subject, self.recording, self.labels.per_recording if self.labels else None]
        return self.reader != DEFAULT_READER or any("/" in (each.pattern or "") for each in lookups if each)

    @property
    def recording_name_pattern(self) -> str | None:
        """The pattern that gives a recording's name from its file's name, if nothing else bears on that file."""
        has_table_of_episodes = self.labels is not None and self.labels.intervals is not None
        has_many_subjects = self.subject.column is not None and self.subject.table is None
        if self.reads_folder_names or has_table_of_episodes or has_many_subjects or not self.recording:
            return None
        return self.recording.pattern if self.recording.column is None else None

    def wants(self, recording: str) -> bool:
        """Whether `only` keeps the recording of this name."""
        return self.only is None or recording.casefold() in map(str.casefold, self.only)

    def _cosmetic(self) -> set[str]:
        return super()._cosmetic() | {"licence", "homepage", "downloads", "shares_archive", "path", "max_gib"}
