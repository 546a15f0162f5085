"""ActiGraph `.gt3x`: a zip archive of `info.txt` and `log.bin`, or `activity.bin` before firmware 3.

Written from ActiGraph's description, github.com/actigraph/GT3X-File-Format. actfast gives no samples for a Link.
"""

import zipfile
from collections.abc import Iterator
from datetime import datetime, timedelta

import numpy as np

from fogbench.errors import DataError
from fogbench.reading.contents import Contents
from fogbench.reading.devices.actigraph_records import Samples, logged_samples, unbroken_samples
from fogbench.reading.devices.parts import TIME, Columns, as_tables, axes, peeked, refusing_damage, zone_of
from fogbench.reading.raw import RawFile, check_unpacked_size

SUFFIXES = (".gt3x",)
_KIND = "ActiGraph .gt3x"
_MEMBERS = (b"log.bin", b"info.txt", b"activity.bin", b"battery.bin", b"lux.bin", b"calibration.json", b"eeprom.bin")
# Counts a g by the start of the serial number, for files that do not state it.
_SCALES = {"NEO": 341.0, "CLE": 341.0, "MRA": 341.0, "MOS": 256.0, "TAS": 256.0}
_TICKS_AT_1970, _TICKS_A_SECOND = 621_355_968_000_000_000, 10**7
_GROWTH = 8


def recognises(opening: bytes) -> bool:
    """Whether a file's first bytes are those of a zip archive whose first member is one of ActiGraph's."""
    return opening.startswith(b"PK\x03\x04") and opening[30:].startswith(_MEMBERS)


def read(file: RawFile, chunk_bytes: int) -> Contents:
    """The acceleration in g, in parts of about `chunk_bytes`, with the rate, start and site that info.txt states."""
    info: dict[str, str] = {}
    warnings: list[str] = []
    (first_times, _), parts = peeked(file, _samples(file, chunk_bytes // _GROWTH + 1, info, warnings))
    with refusing_damage(file, _KIND):
        scale = _number(info.get("Acceleration Scale", "0")) or _SCALES.get(info.get("Serial Number", "")[:3])
        start = datetime(1970, 1, 1, tzinfo=zone_of(info.get("TimeZone", ""))) + timedelta(seconds=first_times[0])
    if not scale:
        raise DataError(file, "its info.txt has no 'Acceleration Scale'; export the raw data as CSV from ActiLife")

    def columns(time_s: np.ndarray, counts: np.ndarray) -> Columns:
        return {TIME: time_s - first_times[0]} | axes("acc", "g", counts.astype(np.float32) / scale)

    return Contents(
        as_tables(file, (columns(*part) for part in parts)),
        device=f"ActiGraph {info.get('Device Type', '')}".strip(),
        rate_hz=_number(info["Sample Rate"]),
        start=start,
        site=" ".join(filter(None, [info.get("Side"), info.get("Limb")])) or None,
        warnings=warnings,
    )


def _number(written: str) -> float:
    return float(written.replace(",", "."))


def _samples(file: RawFile, chunk_bytes: int, info: dict[str, str], warnings: list[str]) -> Iterator[Samples]:
    """Yield the samples in counts. `info` is filled from info.txt before the first of them."""
    with file.local_path() as path, refusing_damage(file, _KIND), zipfile.ZipFile(path) as archive:
        check_unpacked_size(file, path.stat().st_size, sum(member.file_size for member in archive.infolist()))
        with archive.open("info.txt") as stream:
            lines = stream.read(2**16).decode("utf-8-sig", errors="replace").splitlines()
        info.update((key.strip(), value.strip()) for key, _, value in (line.partition(":") for line in lines))
        rate_hz = _number(info.get("Sample Rate", "0"))
        if not 1 <= rate_hz <= 10_000:
            raise DataError(file, "its info.txt has no valid 'Sample Rate'")
        if "log.bin" in archive.namelist():
            with archive.open("log.bin") as stream:
                yield from logged_samples(stream, rate_hz, chunk_bytes, warnings)
        else:
            start_s = (int(info["Start Date"]) - _TICKS_AT_1970) / _TICKS_A_SECOND
            with archive.open("activity.bin") as stream:
                yield from unbroken_samples(stream, rate_hz, chunk_bytes, start_s)
