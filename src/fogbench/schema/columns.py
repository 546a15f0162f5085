"""The keys of a dataset file that say what a recording's columns hold. What they leave open is guessed."""

import re
from typing import Annotated, Literal, Self

from pydantic import Field, PositiveFloat, field_validator, model_validator

from fogbench.schema import channels as vocabulary
from fogbench.schema.base import Spec
from fogbench.schema.lookup import Column, TimeUnit

AUTO: Literal["auto"] = "auto"
# The site of a sensor whose place nobody has stated.
UNKNOWN_SITE = "body"
DateOrder = Literal["dmy", "mdy"]
ClockUnit = Literal[TimeUnit, "min", "h", "days", "auto"] | PositiveFloat
Triple = Annotated[list[Column], Field(min_length=3, max_length=3)]
DeviceAxis = Literal["x", "y", "z", "-x", "-y", "-z"]


class Time(Spec):
    """The column of times. If it is not named, it is found, and so is its unit unless that is stated."""

    column: Column | None = None
    unit: ClockUnit = Field("s", description="A number is the length of a tick in seconds.")
    date_order: DateOrder | None = Field(None, description="For dates such as 3/4/2024.")

    @model_validator(mode="before")
    @classmethod
    def _unit_follows_column(cls, keys: object) -> object:
        return {"unit": AUTO} | keys if isinstance(keys, dict) and keys.get("column") is None else keys

    @property
    def known_column(self) -> Column:
        """The column, once it has been stated or found."""
        assert self.column is not None
        return self.column


class Channel(Spec):
    """The column of one channel, its unit in the file, and whether its sign is to be changed."""

    column: Column
    unit: str = AUTO
    flip: bool = False


class Sensor(Spec):
    """One worn device. Its columns, units and axes are found in each file, unless they are stated here."""

    site: str | None = Field(None, pattern=r"^[A-Za-z][A-Za-z0-9_]*$")
    gyroscope: bool = False
    acc: Triple | None = Field(None, description="The columns of the device's x, y and z.")
    gyr: Triple | None = None
    acc_unit: str = AUTO
    gyr_unit: str = AUTO
    vertical: DeviceAxis | None = Field(None, description="The device's axis that reads +1 g while the wearer stands.")
    forward: DeviceAxis | None = None
    lateral: DeviceAxis | None = None

    @field_validator("site")
    @classmethod
    def _usual_name(cls, site: str | None) -> str | None:
        return site and vocabulary.canonical(site)

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        check_unit("acc_unit", "acc", self.acc_unit)
        check_unit("gyr_unit", "gyr", self.gyr_unit)
        stated = [axis[-1] for axis in (self.vertical, self.forward, self.lateral) if axis]
        if len(set(stated)) < len(stated):
            raise ValueError("two of `vertical`, `forward` and `lateral` name the same axis")
        return self

    @property
    def channel_names(self) -> list[str]:
        kinds = vocabulary.INERTIAL if self.gyroscope or self.gyr else ["acc"]
        return [f"{self.site or UNKNOWN_SITE}_{kind}_{axis}" for kind in kinds for axis in vocabulary.AXES]


def check_unit(name: str, kind: str, unit: str) -> None:
    """Raise ValueError unless a sensor of this kind can be read in `unit`."""
    can_be_guessed = unit == AUTO and kind in vocabulary.INERTIAL
    if not can_be_guessed and vocabulary.unit_factor(kind, unit) is None:
        raise ValueError(f"'{name}': the unit must be one of {', '.join(vocabulary.UNITS[kind])}")


def check_channel_name(name: str) -> None:
    """Raise ValueError unless the name is <site>_<sensor>_<axis>."""
    match = re.fullmatch(r"[a-z][a-z0-9_]*_([a-z]+)_([a-z0-9]+)", name.lower())
    if not match or match[1] not in vocabulary.UNITS:
        raise ValueError(f"'{name}' is not <site>_<{'|'.join(vocabulary.UNITS)}>_<axis>")
    if match[1] in vocabulary.INERTIAL and match[2] not in vocabulary.AXES:
        raise ValueError(f"'{name}': the axis must be one of {', '.join(vocabulary.AXES)}")
