"""HDF5 with plain datasets, as h5py and MATLAB 7.3 write it. APDM's layout is handed on."""

from collections.abc import Iterator
from contextlib import ExitStack
from typing import Any

import numpy as np

from fogbench.errors import DataError
from fogbench.reading import limits
from fogbench.reading.contents import Contents
from fogbench.reading.devices import apdm
from fogbench.reading.devices.parts import refusing_damage
from fogbench.reading.devices.variables import Array, Name, Variables, as_contents
from fogbench.reading.raw import RawFile, check_unpacked_size
from fogbench.reading.tables.table import Table

SUFFIXES = (".h5", ".hdf5")
_MARK = b"\x89HDF\r\n\x1a\n"
_MOST_OBJECTS = limits.MAX_COLUMNS
_MOST_NAMES = 1000


def recognises(opening: bytes) -> bool:
    """Whether a file's first bytes have HDF5's signature, at the start or after a user block of 512 bytes."""
    return _MARK in (opening[:8], opening[512:520])


def read(file: RawFile, chunk_bytes: int, kind: str = "HDF5") -> Contents:
    """An APDM recording, or else the file's arrays side by side, in parts of about `chunk_bytes`.

    The file stays open until the last part is taken. `kind` names the format in messages.
    """
    import h5py

    with ExitStack() as opened:
        path = opened.enter_context(file.local_path())
        with refusing_damage(file, kind):
            root = opened.enter_context(h5py.File(path, "r", locking=False))
            variables = _variables(file, root)
            sizes = {array.stored.name: array.stored.nbytes for array in variables.arrays.values()}
            check_unpacked_size(file, path.stat().st_size, sum(sizes.values()))
            contents = apdm.read(file, variables, chunk_bytes) or as_contents(file, kind, variables, chunk_bytes)
        contents.tables = _closing(contents.tables, opened.pop_all())
    return contents


def _closing(tables: Iterator[Table], opened: ExitStack) -> Iterator[Table]:
    with opened:
        yield from tables


def _variables(file: RawFile, root: Any) -> Variables:
    """All arrays and attributes below `root`. Links and data that lie in other files are not followed."""
    import h5py

    variables, seen = Variables(), set()
    waiting: list[tuple[Name, Any]] = [((), root)]
    while waiting:
        name, node = waiting.pop(0)
        if node.id in seen:
            continue
        seen.add(node.id)
        if len(seen) + len(waiting) > _MOST_OBJECTS:
            raise DataError(file, f"is past the limit of {_MOST_OBJECTS:,} groups and datasets")
        for key in node.attrs:
            if not key.startswith("MATLAB_"):
                variables.facts[*name, key] = _plain_value(node.attrs[key])
        if isinstance(node, h5py.Group):
            own = [key for key in node if isinstance(node.get(key, getlink=True), h5py.HardLink)]
            waiting += [((*name, key), node[key]) for key in own if not key.startswith("#")]
        elif not isinstance(node, h5py.Dataset) or not node.size or "MATLAB_empty" in node.attrs:
            continue
        elif node.external or node.is_virtual or "MATLAB_object_decode" in node.attrs:
            variables.unreadable.append(name)
        elif h5py.check_ref_dtype(node.dtype) and node.size <= _MOST_NAMES:
            cells = [root[reference] for reference in node[()].ravel()]
            if all(map(_is_matlab_text, cells)):
                variables.facts[name] = [_matlab_text(cell) for cell in cells]
            else:
                waiting += [(_numbered(name, node, number), cell) for number, cell in enumerate(cells, 1)]
        else:
            _collect(name, node, variables)
    return variables


def _numbered(name: Name, node: Any, number: int) -> Name:
    """`imu{2}` of a cell is `imu2`, and `imu(2).acc` of an array of structs is `imu2.acc`."""
    at = len(name) - 1 if "MATLAB_class" in node.attrs or len(name) == 1 else len(name) - 2
    return (*name[:at], f"{name[at]}{number}", *name[at + 1 :])


def _collect(name: Name, dataset: Any, variables: Variables) -> None:
    import h5py

    is_text = h5py.check_string_dtype(dataset.dtype) is not None
    sides = sum(side > 1 for side in dataset.shape)
    if _is_matlab_text(dataset):
        variables.facts[name] = _matlab_text(dataset)
    elif (is_text and dataset.size <= _MOST_NAMES) or (dataset.dtype.kind in "biuf" and sides == 0):
        variables.facts[name] = _plain_value(dataset[()])
    elif (dataset.dtype.kind in "biuf" or is_text) and sides <= 2:
        variables.arrays[name] = Array(dataset)
    elif dataset.dtype.names and sides == 1:
        fields = [each for each in dataset.dtype.names if dataset.dtype[each].kind in "biufS"]
        variables.arrays |= {(*name, each): Array(dataset, each) for each in fields}
    else:
        variables.unreadable.append(name)


def _is_matlab_text(node: Any) -> bool:
    return _plain_value(node.attrs.get("MATLAB_class", "")) == "char" and node.size <= _MOST_NAMES


def _matlab_text(dataset: Any) -> str:
    return np.asarray(dataset[()], "<u2").tobytes().decode("utf-16-le", errors="replace").strip("\0 ")


def _plain_value(stored: Any) -> Any:
    """A number or text, or a list of them."""
    values = np.asarray(stored).ravel().tolist()
    values = [each.decode(errors="replace").strip("\0 ") if isinstance(each, bytes) else each for each in values]
    return values[0] if len(values) == 1 else values
