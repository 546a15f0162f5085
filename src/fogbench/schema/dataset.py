"""A dataset file: where the recordings are and what their columns mean."""

import re
from typing import Annotated, Literal, Self

from pydantic import BeforeValidator, Field, PositiveFloat, PositiveInt, field_validator, model_validator

from fogbench.schema import channels as vocabulary
from fogbench.schema.base import Listed, Named, Plugin, Spec

FOG_CLASSES = ["no_fog", "fog"]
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
    values: dict[Text, Text] = {}
    drop: list[Text] = []

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if sum(map(bool, (self.column, self.intervals, self.per_recording))) != 1:
            raise ValueError("give exactly one of `column`, `intervals` and `per_recording`")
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
    path: str | None = None
    simulator: Plugin | None = None
    expected: Expected | None = None
    max_gib: PositiveFloat = 64

    reader: str = "fogbench.datasets.tabular.read_recordings"
    files: Annotated[list[str], Listed]
    exclude: Annotated[list[str], Listed] = []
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
        for name in self.labels.values.values() if self.labels else ():
            if name not in self.classes:
                raise ValueError(f"labels.values names '{name}', but the classes are {', '.join(self.classes)}")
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

    def _cosmetic(self) -> set[str]:
        return super()._cosmetic() | {"licence", "homepage", "downloads", "path", "max_gib"}
