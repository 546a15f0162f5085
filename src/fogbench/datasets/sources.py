"""Find a dataset's files in a folder, loose or inside archives.

Members are read straight from their archive. Nothing is unpacked, so nothing can land outside a folder.
"""

import re
import tarfile
import zipfile
import zlib
from collections.abc import Iterator
from dataclasses import dataclass
from fnmatch import fnmatchcase
from pathlib import Path, PurePosixPath

from fogbench.errors import DataError
from fogbench.layout import digest
from fogbench.schema.dataset import Dataset

TABLE_SUFFIXES = (".txt", ".csv", ".tsv", ".dat", ".asf", ".xlsx", ".xls", ".parquet")
ARCHIVE_SUFFIXES = (".zip", ".tar", ".tgz", ".tar.gz", ".tar.bz2", ".tar.xz")
MAX_MEMBERS = 1_000_000
_GIB = 2**30
_DAMAGE = (zipfile.BadZipFile, tarfile.TarError, zlib.error, EOFError, NotImplementedError, RuntimeError)


@dataclass(frozen=True)
class SourceFile:
    """A file, by its path below the dataset's folder or inside `archive`."""

    name: str
    location: str
    archive: bool
    size: int
    crc: int

    def __str__(self) -> str:
        return f"{self.location}:{self.name}" if self.archive else self.location

    @property
    def path(self) -> PurePosixPath:
        return PurePosixPath(self.name.replace("\\", "/"))

    def read(self) -> bytes:
        try:
            if not self.archive:
                return Path(self.location).read_bytes()
            if zipfile.is_zipfile(self.location):
                with zipfile.ZipFile(self.location) as zipped:
                    return zipped.read(self.name)
            with tarfile.open(self.location) as tarred:
                member = tarred.extractfile(next(each for each in tarred if each.name == self.name))
                return member.read() if member else b""
        except (*_DAMAGE, OSError, KeyError) as error:
            raise DataError(self, f"cannot be read ({error})") from None


@dataclass(frozen=True)
class Source:
    """The recordings and side tables of one dataset."""

    recordings: list[SourceFile]
    tables: dict[str, SourceFile]
    ignored: list[str]

    @property
    def fingerprint(self) -> str:
        """Follows the content and names of the files, not their place, packing or age."""
        found = [*self.recordings, *self.tables.values()]
        return digest(sorted((file.path.parts[-2:], file.size, file.crc) for file in found), 12)


def matches(path: PurePosixPath, pattern: str) -> bool:
    """Match the end of `path`, in any letter case. A closing `.*` stands for any table format."""
    name = path.name.lower()
    if pattern.endswith("*") and not name.endswith(TABLE_SUFFIXES):
        return False
    return fnmatchcase(f"/{path}".lower(), "*/" + pattern.lower().replace("**/", "*")) and fnmatchcase(
        name, pattern.lower().rpartition("/")[2]
    )


def scan(folder: Path, dataset: Dataset) -> Source:
    """List the files that `dataset` reads. The result is empty when the folder has none."""
    table_patterns = {table: str(PurePosixPath(table).with_suffix(".*")) for table in dataset.side_tables}
    patterns = [*dataset.files, *table_patterns.values()]
    found, ignored = _without_repeats(list(_walk(folder, patterns, dataset)), dataset.prefer_suffix)
    tables: dict[str, SourceFile] = {}
    for table, pattern in table_patterns.items():
        candidates = [file for file in found if matches(file.path, pattern)]
        found = [file for file in found if file not in candidates]
        candidates = [file for file in candidates if matches(file.path, table)] or candidates
        if len({file.crc for file in candidates}) > 1:
            raise DataError(candidates[0], f"differs from {candidates[-1]}; keep one of the two")
        if candidates:
            tables[table] = candidates[0]
        elif found:
            raise DataError(folder, f"has recordings but not the table {table}")
    return Source(sorted(found, key=lambda file: (file.path.name.lower(), file.name)), tables, ignored)


def _without_repeats(found: list[SourceFile], prefer: str | None) -> tuple[list[SourceFile], list[str]]:
    """Leave out an archive's own unpacked copy, and twins in a format that is not preferred."""
    packed = {(file.path.name, file.size, file.crc) for file in found if file.archive}
    preferred = {file.path.stem.lower() for file in found if file.path.suffix.lower() == prefer}
    kept, ignored = [], []
    for file in found:
        if not file.archive and (file.path.name, file.size, file.crc) in packed:
            ignored.append(f"{file.name}: the same file is in an archive")
        elif file.path.stem.lower() in preferred and file.path.suffix.lower() != prefer:
            ignored.append(f"{file.name}: its {prefer} twin is read")
        else:
            kept.append(file)
    return kept, ignored


def _is_clutter(path: PurePosixPath) -> bool:
    return any(part.startswith((".", "~$")) or part.upper() == "__MACOSX" for part in path.parts)


def _walk(folder: Path, patterns: list[str], dataset: Dataset) -> Iterator[SourceFile]:
    def wanted(path: PurePosixPath) -> bool:
        excluded = _is_clutter(path) or any(matches(path, pattern) for pattern in dataset.exclude)
        return not excluded and any(matches(path, pattern) for pattern in patterns)

    max_gib = dataset.max_gib
    room = max_gib * _GIB
    for path in _files_below(folder):
        name = PurePosixPath(path.relative_to(folder))
        if _is_clutter(name):
            continue
        if wanted(name):
            room = _take(room, path.stat().st_size, path, max_gib)
            yield SourceFile(str(name), str(path), False, path.stat().st_size, _crc(path))
        elif _is_archive(path):
            for member in _members(path):
                if wanted(member.path):
                    room = _take(room, member.size, member, max_gib)
                    yield member


def _files_below(folder: Path, parents: tuple[Path, ...] = ()) -> Iterator[Path]:
    # Links are followed, since mirrors on clusters are often made of them.
    if not folder.is_dir() or folder.resolve() in parents:
        return
    for path in sorted(folder.iterdir()):
        if path.is_file():
            yield path
        elif not (path / "_raw").is_dir():  # fogbench's own results are no input
            yield from _files_below(path, (*parents, folder.resolve()))


def _take(room: float, size: int, file: object, max_gib: float) -> float:
    if size > room:
        raise DataError(file, f"takes the data past the size limit of {max_gib:g} GiB unpacked (`max_gib`)")
    return room - size


def _crc(path: Path) -> int:
    crc = 0
    with path.open("rb") as stream:
        while block := stream.read(2**22):
            crc = zlib.crc32(block, crc)
    return crc


def _is_archive(path: Path) -> bool:
    if path.name.lower().endswith(ARCHIVE_SUFFIXES):
        return True
    with path.open("rb") as stream:
        head = stream.read(262)
    return (
        head.startswith(b"PK\x03\x04")
        or head[257:] == b"ustar"
        or (head.startswith(b"\x1f\x8b") and tarfile.is_tarfile(path))
    )


def _members(path: Path) -> Iterator[SourceFile]:
    for count, (name, size, crc) in enumerate(_listing(path)):
        if count == MAX_MEMBERS:
            raise DataError(path, f"is past the limit of {MAX_MEMBERS:,} members")
        if re.match(r"[/\\]|[A-Za-z]:", name) or ".." in re.split(r"[/\\]", name):
            raise DataError(path, f"its member '{name}' points outside the archive's folder")
        yield SourceFile(name, str(path), True, size, crc)


def _listing(path: Path) -> Iterator[tuple[str, int, int]]:
    try:
        if zipfile.is_zipfile(path):
            with zipfile.ZipFile(path) as zipped:
                yield from ((m.filename, m.file_size, m.CRC) for m in zipped.infolist() if not m.is_dir())
            return
        with tarfile.open(path) as tarred:
            # A tar has no checksum of content by member, so the whole archive's stands in.
            whole = _crc(path)
            yield from ((m.name, m.size, zlib.crc32(m.name.encode(), whole)) for m in tarred if m.isfile())
    except _DAMAGE:
        raise DataError(path, "is cut off, damaged or no zip or tar archive; fetch it again") from None
