"""A dataset file: where the recordings are and what their columns mean."""

from typing import Annotated, Literal, Self

from pydantic import Field, NonNegativeFloat, PositiveFloat, PositiveInt, field_validator, model_validator

from fogbench.schema import channels as vocabulary
from fogbench.schema.base import Listed, Named, Plugin, Spec
from fogbench.schema.columns import Channel, Sensor, Time, check_channel_name, check_unit
from fogbench.schema.labels import FOG_CLASSES, Intervals, Labels  # noqa: F401  Offered from here as well.
from fogbench.schema.lookup import Column, Lookup, Text, TimeUnit  # noqa: F401

DEFAULT_READER = "fogbench.datasets.tabular.read_recordings"


class Download(Spec):
    """A file to fetch: its address, the name to keep it under, and its checksum if that is known."""

    url: str
    file: str = Field(pattern=r"^[^/\\.][^/\\]*$")
    checksum: str | None = Field(None, pattern=r"^(md5|sha256):[0-9a-f]+$")


class Insoles(Spec):
    """Two insoles of `rows` × `columns` cells. Channels run row by row, left foot first."""

    rows: PositiveInt
    columns: PositiveInt
    sensor: Literal["force", "pressure", "load"] = "pressure"


class Expected(Spec):
    """The size of the whole published dataset. A copy with less is marked as partial."""

    subjects: PositiveInt
    recordings: PositiveInt | None = None


class Cleaning(Spec):
    """What counts as a spike (in g), a stuck sensor and a short gap (in seconds), and which of them are dropped."""

    spike_g: PositiveFloat = 10.0
    stuck_s: PositiveFloat = 2.0
    drop_spikes: bool = False
    drop_stuck: bool = False
    drop_idle: bool = Field(True, description="Leave out stretches of `stuck_s` in which no sensor changes at all.")
    bridge_s: NonNegativeFloat = Field(0.1, le=10, description="Gaps up to this long are filled in a straight line.")


class Dataset(Named):
    """A dataset file: where its recordings come from, how they are read, and whose and of what class they are."""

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
    # Without it, `channels` go by rows and a `sensor` finds its clock.
    time: Time | Literal["auto", "rows"] | None = None
    sensor: Sensor | None = None
    channels: dict[str, Channel] = {}
    insoles: Insoles | None = None
    classes: list[Text] = Field(FOG_CLASSES, min_length=2, max_length=100)
    labels: Labels | None = None
    cleaning: Cleaning = Cleaning()

    @field_validator("time", mode="before")
    @classmethod
    def _time_or_word(cls, time: object) -> object:
        """A mistake in `time` is then reported once, not once for each form that the key can take."""
        if isinstance(time, str) and time not in ("auto", "rows"):
            raise ValueError("write {column: C, unit: U}, auto or rows")
        return Time.model_validate(time) if isinstance(time, dict) else time

    @field_validator("channels")
    @classmethod
    def _known_channels(cls, channels: dict[str, Channel]) -> dict[str, Channel]:
        for name, channel in channels.items():
            check_channel_name(name)
            check_unit(name, vocabulary.parts(name.lower())[1], channel.unit)
        renamed = {vocabulary.canonical(name): channel for name, channel in channels.items()}
        if len(renamed) < len(channels):
            raise ValueError("two channels have the same site, sensor and axis")
        return renamed

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if not self.channel_names:
            raise ValueError("give `channels`, or a `sensor` whose columns are found by their headings")
        if self.sensor and (self.channels or self.insoles):
            raise ValueError("give `sensor` or `channels`, not both")
        if self.insoles and len(self.channel_names) != 2 * self.insoles.rows * self.insoles.columns:
            raise ValueError("`insoles` needs 2 × rows × columns channels")
        counts_rows = self.time in (None, "rows") or (isinstance(self.time, Time) and self.time.unit == "samples")
        if self.channels and self.rate_hz is None and counts_rows:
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
        if self.sensor:
            return self.sensor.channel_names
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
        """The files of the tables from which subjects, names, classes or episodes are looked up."""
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
