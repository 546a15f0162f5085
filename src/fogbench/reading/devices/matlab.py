"""MATLAB `.mat`: versions 4 to 7 through SciPy, and 7.3, which is HDF5."""

import io
import struct
import warnings
import zlib
from typing import Any

import numpy as np

from fogbench.errors import DataError
from fogbench.reading import limits
from fogbench.reading.contents import Contents
from fogbench.reading.devices import hdf5
from fogbench.reading.devices.parts import refusing_damage
from fogbench.reading.devices.variables import Array, Name, Variables, as_contents
from fogbench.reading.raw import RawFile, check_unpacked_size

SUFFIXES = (".mat",)
_KIND = "MATLAB"
_HEADER_BYTES = 128
_COMPRESSED = 15


def recognises(opening: bytes) -> bool:
    """The header closes with the version and the byte order."""
    return opening[124:_HEADER_BYTES] in (b"\0\1IM", b"\1\0MI", b"\0\2IM") or opening.startswith(b"MATLAB 5.0 MAT-file")


def read(file: RawFile, chunk_bytes: int) -> Contents:
    from scipy.io import loadmat

    if file.opening(_HEADER_BYTES).endswith(b"\0\2IM"):
        return hdf5.read(file, chunk_bytes, _KIND)
    content, variables = file.read(), Variables()
    with refusing_damage(file, _KIND), warnings.catch_warnings(action="ignore"):
        if recognises(content):  # Version 4 has neither header nor compression.
            _check_size(file, content)
        for name, value in loadmat(io.BytesIO(content), simplify_cells=True).items():
            if not name.startswith("__"):
                _collect((name,), value, variables)
    return as_contents(file, _KIND, variables, chunk_bytes)


def _check_size(file: RawFile, content: bytes) -> None:
    """Each variable opens with its type and size, and a compressed one again inside."""
    tag = struct.Struct("<II" if content[126:_HEADER_BYTES] == b"IM" else ">II")
    at, unpacked = _HEADER_BYTES, 0
    while at < len(content):
        kind, size = tag.unpack_from(content, at)
        at += tag.size
        if at + size > len(content):
            raise DataError(file, "is cut off inside a variable; copy it again")
        inner = zlib.decompressobj().decompress(content[at : at + 1024], tag.size) if kind == _COMPRESSED else None
        unpacked += tag.unpack(inner)[1] if inner else size
        at += size
    check_unpacked_size(file, len(content), unpacked)
    if unpacked > limits.MAX_WHOLE_BYTES:
        limit = f"{limits.MAX_WHOLE_BYTES / 2**30:g} GiB"
        raise DataError(file, f"unpacks past the size limit of {limit}; save it with -v7.3, which is read in parts")


def _collect(name: Name, value: Any, variables: Variables) -> None:
    """Structs come as dicts, and cells and arrays of structs as lists or arrays of objects."""
    if isinstance(value, dict):
        for key, inner in value.items():
            _collect((*name, key), inner, variables)
        return
    array = np.asarray(value, dtype=object if isinstance(value, list) else None)
    if array.size == 0:
        return
    if array.dtype.kind in "biufU" and array.size == 1:
        variables.facts[name] = array.item()
    elif array.dtype.kind in "biuf" and array.ndim <= 2:
        variables.arrays[name] = Array(array)
    elif array.dtype.kind in "OU" and array.ndim == 1 and all(map(_is_text, array)):
        texts = [each.strip() if len(each) else "" for each in array]
        variables.facts[name] = texts
        variables.arrays[name] = Array(np.array(texts))
    elif array.dtype.kind == "O" and array.ndim == 1 and len(array) <= limits.MAX_COLUMNS:
        for number, inner in enumerate(array, 1):
            _collect((*name[:-1], f"{name[-1]}{number}"), inner, variables)
    else:
        variables.unreadable.append(name)


def _is_text(value: Any) -> bool:
    return isinstance(value, str) or (isinstance(value, np.ndarray) and value.size == 0)
