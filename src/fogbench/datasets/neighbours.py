"""A dataset's warnings: those of each recording, and where one is unlike its neighbours."""

from collections import Counter
from collections.abc import Iterator
from typing import Any

from fogbench.wording import some_of

_UNLIKE = {
    "acc_unit": "The accelerometer is in {own} here, and in {usual} in other recordings; each is converted to g.",
    "gyr_unit": "The gyroscope is in {own} here, and in {usual} in other recordings; each is converted to deg/s.",
    "vertical": "Gravity lies on {own} here, and on {usual} in other recordings: the sensor was worn another way, "
    "perhaps upside down. Each is turned upright (`sensor.vertical`).",
    "forward": "The axis {own} is taken as forward here, and {usual} in other recordings. Set `sensor.forward`.",
}


def dataset_warnings(entries: list[dict[str, Any]]) -> list[str]:
    """Each warning of the manifest's `entries` once, after the names of the recordings that it holds for."""
    recordings: dict[str, list[str]] = {}
    own = ((entry["recording"], warning) for entry in entries for warning in entry["warnings"])
    for recording, warning in [*own, *_unlike_neighbours(entries)]:
        recordings.setdefault(warning, []).append(recording)
    return [f"{some_of(names)}: {warning}" for warning, names in recordings.items()]


def _unlike_neighbours(entries: list[dict[str, Any]]) -> Iterator[tuple[str, str]]:
    for key, sentence in _UNLIKE.items():
        found = {entry["recording"]: entry["read_as"][key] for entry in entries if key in entry["read_as"]}
        for usual, _ in Counter(found.values()).most_common(1):
            yield from ((name, sentence.format(own=own, usual=usual)) for name, own in found.items() if own != usual)
