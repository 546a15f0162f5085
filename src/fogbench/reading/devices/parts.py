"""What the readers of all binary formats share."""

import re
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from datetime import timedelta, timezone
from itertools import chain
from typing import TypeVar

import numpy as np
import pyarrow as pa

from fogbench.errors import DataError, FogbenchError
from fogbench.reading.raw import RawFile
from fogbench.reading.tables.table import Table

TIME = "time [s]"
# A part's columns by their headings.
Columns = dict[str, np.ndarray]
T = TypeVar("T")


def axes(sensor: str, unit: str | None, values: np.ndarray) -> Columns:
    """The three columns of `values`, headed like `acc x [g]`."""
    ending = f" [{unit}]" if unit else ""
    return {f"{sensor} {axis}{ending}": values[:, at] for at, axis in enumerate("xyz")}


def as_tables(file: RawFile, parts: Iterable[Columns], headed: bool = True) -> Iterator[Table]:
    """Yield a Table for each part that has rows. A sample's number, from 1, stands in for its line."""
    before = 0
    for part in parts:
        columns = [pa.array(values) for values in part.values()]
        if count := len(columns[0]):
            yield Table(file, list(part) if headed else None, columns, np.arange(before + 1, before + count + 1))
            before += count


def peeked(file: RawFile, parts: Iterator[T]) -> tuple[T, Iterator[T]]:
    """The first part, and all parts including it. A file with none is refused."""
    first = next(parts, None)
    if first is None:
        raise DataError(file, "holds no samples: it is cut off or damaged, or the device recorded nothing")
    return first, chain([first], parts)


def zone_of(offset: str) -> timezone | None:
    """The time zone of an offset such as `GMT +01:00`, `-04:00:00` or `5.5`; None if it is none."""
    match = re.search(r"([+-]?)(\d+(?:\.\d+)?)(?::(\d\d))?", offset)
    if not match or float(match[2]) > 14:
        return None
    size = timedelta(hours=float(match[2]), minutes=int(match[3] or 0))
    return timezone(-size if match[1] == "-" else size)


@contextmanager
def refusing_damage(file: RawFile, kind: str) -> Iterator[None]:
    """Turn whatever a library raises on a damaged file into a DataError. `kind` names the format."""
    try:
        yield
    except (FogbenchError, ImportError, KeyboardInterrupt, SystemExit, GeneratorExit):
        raise
    except BaseException as error:  # A panic in Rust is no Exception.
        raise DataError(file, f"is cut off, damaged or not a valid {kind} file ({error})") from None
