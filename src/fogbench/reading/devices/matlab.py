"""MATLAB `.mat`: versions 4 to 7 through SciPy, and 7.3, which is HDF5."""

import io
import warnings
from typing import Any

import numpy as np

from fogbench.reading import limits
from fogbench.reading.contents import Contents
from fogbench.reading.devices import hdf5
from fogbench.reading.devices.matlab_structure import HEADER_BYTES, check_structure
from fogbench.reading.devices.parts import refusing_damage
from fogbench.reading.devices.variables import Array, Name, Variables, as_contents
from fogbench.reading.raw import RawFile

SUFFIXES = (".mat",)
_KIND = "MATLAB"


def recognises(opening: bytes) -> bool:
    """Whether a file's first bytes are a MATLAB header, which closes with the version and the byte order."""
    return opening[124:HEADER_BYTES] in (b"\0\1IM", b"\1\0MI", b"\0\2IM") or opening.startswith(b"MATLAB 5.0 MAT-file")


def read(file: RawFile, chunk_bytes: int) -> Contents:
    """The file's arrays side by side, in parts of about `chunk_bytes`. Before version 7.3 it is loaded whole."""
    from scipy.io import loadmat

    if file.opening(HEADER_BYTES).endswith(b"\0\2IM"):
        return hdf5.read(file, chunk_bytes, _KIND)
    content, variables = file.read(), Variables()
    with refusing_damage(file, _KIND), warnings.catch_warnings(action="ignore"):
        if recognises(content):  # Version 4 has neither header nor compression.
            check_structure(file, content)
        for name, value in loadmat(io.BytesIO(content), simplify_cells=True).items():
            if not name.startswith("__"):
                _collect((name,), value, variables)
    return as_contents(file, _KIND, variables, chunk_bytes)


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
