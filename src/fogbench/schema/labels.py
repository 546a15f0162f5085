"""The `labels` key of a dataset file: where each sample's class comes from."""

from typing import Annotated, Literal, Self

from pydantic import Field, PositiveFloat, model_validator

from fogbench.schema.base import Listed, Spec
from fogbench.schema.lookup import Column, Lookup, Text, TimeUnit

FOG_CLASSES = ["no_fog", "fog"]


class Intervals(Spec):
    """Episodes in annotation files: one `table` for all recordings, or `files` with one for each.

    A column that is left at its default is also found under its other usual headings.
    """

    table: str | None = None
    files: Annotated[list[str], Listed] = Field([], description="Patterns of files named after their recordings.")
    recording: Column | list[Column] = Field("recording", description="A list names it in parts, as subject and trial.")
    start: Column = "start"
    end: Column = "end"
    duration: Column | None = Field(None, description="A column that stands in for `end`.")
    unit: TimeUnit | Literal["min", "frames"] = Field("s", description="Seconds yield to a unit that the file states.")
    fps: PositiveFloat | None = Field(None, description="The video's frames a second, for times in frames.")
    label: Column | None = None
    tier: Annotated[list[Text], Listed] = Field([], description="The tiers that mark FoG.")
    fog: Annotated[list[Text], Listed] = Field([], description="The labels or behaviours that mean FoG.")
    origin: Literal["first_sample", "time_column"] | None = Field(None, description="Where elapsed times count from.")
    shift_s: float | dict[Text, float] = Field(0.0, description="Added to annotated times, for all or by recording.")
    outside: Literal["refuse", "ignore"] = Field("refuse", description="For FoG beyond the ends of its recording.")
    without_file: Literal["refuse", "no_fog"] = Field("refuse", description="For a recording that `files` lacks.")

    @model_validator(mode="after")
    def _one_place(self) -> Self:
        if self.table and self.files:
            raise ValueError("give `table` or `files`, not both")
        return self


class Labels(Spec):
    """The source of the classes: columns, annotated intervals, a class for each recording, or one for all.

    `values` maps the file's labels to class names, and rows with a label in `drop` are left out.
    """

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
