"""Binary recordings, a module a format.

A format has `SUFFIXES`, `recognises(opening)` and `read(file, chunk_bytes)`, and a place in `FORMATS`.
"""

from fogbench.reading.contents import Contents
from fogbench.reading.devices import actigraph, axivity, geneactiv, hdf5, matlab
from fogbench.reading.raw import RawFile

# MATLAB comes before HDF5, which is what its newest files are inside.
FORMATS = (axivity, geneactiv, actigraph, matlab, hdf5)
DEVICE_SUFFIXES = tuple(suffix for each in FORMATS for suffix in each.SUFFIXES)


def read_device(file: RawFile, chunk_bytes: int) -> Contents | None:
    """The file's samples in parts of about `chunk_bytes`; None if it is of no format here."""
    opening = file.opening()
    known = [each for each in FORMATS if each.recognises(opening)]
    if not known and b"\0" in opening:
        # The format that its name promises can best say what is wrong with it.
        known = [each for each in FORMATS if file.name.lower().removesuffix(".gz").endswith(each.SUFFIXES)]
    return known[0].read(file, chunk_bytes) if known else None
