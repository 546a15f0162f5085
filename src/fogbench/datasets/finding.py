"""Find the files below a folder, loose or inside archives, by patterns of their names."""

from collections.abc import Iterator
from fnmatch import fnmatchcase
from pathlib import Path, PurePosixPath

from fogbench.datasets.archives import ARCHIVE_SUFFIXES, SourceFile, is_archive, members
from fogbench.errors import DataError
from fogbench.reading.devices import DEVICE_SUFFIXES

TABLE_SUFFIXES = (".txt", ".csv", ".tsv", ".dat", ".asf", ".xlsx", ".xls", ".parquet")
READABLE_SUFFIXES = (*TABLE_SUFFIXES, *DEVICE_SUFFIXES, ".eaf")


def is_device_file(path: PurePosixPath) -> bool:
    """Whether the suffix, before any `.gz`, is that of a binary format such as `.cwa` or `.mat`."""
    return path.name.lower().removesuffix(".gz").endswith(DEVICE_SUFFIXES)


def matches(path: PurePosixPath, pattern: str) -> bool:
    """Match the end of `path`, in any letter case. A closing `.*` stands for any format that can be read."""
    name = path.name.lower()
    if pattern.endswith("*") and not name.removesuffix(".gz").endswith(READABLE_SUFFIXES):
        return False
    end_of_path, name_pattern = pattern.lower().replace("**/", "*"), pattern.lower().rpartition("/")[2]
    return fnmatchcase(f"/{path}".lower(), f"*/{end_of_path}") and fnmatchcase(name, name_pattern)


def _is_clutter(path: PurePosixPath) -> bool:
    return any(part.startswith((".", "~$")) or part.upper() == "__MACOSX" for part in path.parts)


def walk(folder: Path, patterns: list[str], exclude: list[str]) -> Iterator[SourceFile]:
    """The files that match, also in archives. Loose files come without their checksum, which takes reading them."""

    def wanted(path: PurePosixPath) -> bool:
        excluded = _is_clutter(path) or any(matches(path, pattern) for pattern in exclude)
        return not excluded and any(matches(path, pattern) for pattern in patterns)

    for path in _files_below(folder):
        name = PurePosixPath(path.relative_to(folder))
        if _is_clutter(name):
            continue
        if not path.exists():
            if wanted(name) or not name.suffix or name.name.lower().endswith(ARCHIVE_SUFFIXES):
                raise DataError(path, f"is a link to {path.readlink()}, which is not there")
        elif wanted(name):
            yield SourceFile(str(name), str(path), False, path.stat().st_size, crc=0)
        elif is_archive(path):
            yield from (member for member in members(path) if wanted(member.path))


def _files_below(folder: Path, parents: tuple[Path, ...] = ()) -> Iterator[Path]:
    """Links are followed, since mirrors on clusters are often made of them. Broken ones are listed too."""
    if not folder.is_dir() or folder.resolve() in parents:
        return
    for path in sorted(folder.iterdir()):
        if path.is_file() or (path.is_symlink() and not path.exists()):
            yield path
        elif not (path / "_raw").is_dir():  # fogbench's own results are no input
            yield from _files_below(path, (*parents, folder.resolve()))
