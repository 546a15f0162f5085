"""Find a dataset's recordings and side tables in a folder, loose or inside archives."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from pathlib import Path, PurePosixPath

from fogbench.datasets.archives import ARCHIVE_SUFFIXES, SourceFile, file_crc, is_archive, members
from fogbench.errors import DataError
from fogbench.layout import digest
from fogbench.schema.dataset import Dataset

TABLE_SUFFIXES = (".txt", ".csv", ".tsv", ".dat", ".asf", ".xlsx", ".xls", ".parquet")
_GIB = 2**30


@dataclass(frozen=True)
class Source:
    """The recordings and side tables of one dataset."""

    recordings: list[SourceFile]
    tables: dict[str, SourceFile]
    # What matched and is not read, each with the reason.
    ignored: list[str]
    # Whether the folders that a file lies in can change what is read from it, such as its subject.
    folders_matter: bool = True
    # How many recordings the key `only` passes over.
    unwanted: int = 0

    @property
    def fingerprint(self) -> str:
        """Follows the content of the files and all that is read from their paths, not their packing or age."""
        found = [*self.recordings, *self.tables.values()]
        first_part = 0 if self.folders_matter else -1
        return digest(sorted((file.path.parts[first_part:], file.size, file.crc) for file in found), 12)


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
    found = list(_walk(folder, [*dataset.files, *table_patterns.values()], dataset.exclude))
    tables = [file for file in found if any(matches(file.path, pattern) for pattern in table_patterns.values())]

    recordings, elsewhere = _in_own_folder([file for file in found if file not in tables], dataset.folder)
    recordings, left_out = _without_left_out(recordings, dataset.leave_out)
    wanted = [file for file in recordings if _may_be_wanted(file, dataset)]
    unwanted = len(recordings) - len(wanted)

    _check_size([*tables, *wanted], dataset.max_gib)
    recordings, repeats = _without_repeats(_with_checksums(wanted), dataset.prefer_suffix)
    tables, repeated_tables = _without_repeats(_with_checksums(tables), dataset.prefer_suffix)
    recordings.sort(key=lambda file: (file.path.name.lower(), file.name))

    chosen = {}
    for table, pattern in table_patterns.items():
        if candidates := [file for file in tables if matches(file.path, pattern)]:
            chosen[table] = _choose_table(table, candidates, recordings if dataset.folder else [])
        elif recordings:
            raise DataError(folder, f"has recordings but not the table {table}")
    ignored = [*left_out, *elsewhere, *repeats, *repeated_tables]
    return Source(recordings, chosen, ignored, dataset.reads_folder_names, unwanted)


def _in_own_folder(found: list[SourceFile], own: str | None) -> tuple[list[SourceFile], list[str]]:
    """If any file lies in the dataset's own folder, wherever that is, only those count."""
    inside = [file for file in found if f"/{(own or '').strip('/')}/".lower() in f"/{file.path}".lower()]
    if not own or not inside:
        return found, []
    others = Counter(file.path.parent for file in set(found) - set(inside))
    return inside, [f"{count} in {folder}/: outside {own}" for folder, count in sorted(others.items())]


def _without_left_out(found: list[SourceFile], reasons: dict[str, str]) -> tuple[list[SourceFile], list[str]]:
    kept, ignored = [], []
    for file in found:
        if own := [reason for pattern, reason in reasons.items() if matches(file.path, pattern)]:
            ignored.append(f"{file.name}: left out, since {own[0]}")
        else:
            kept.append(file)
    return kept, ignored


def _may_be_wanted(file: SourceFile, dataset: Dataset) -> bool:
    """Where a file's name tells its recording, those that `only` does not list need not even be readable."""
    if dataset.only is None or not (pattern := dataset.recording_name_pattern):
        return True
    named = re.search(pattern, file.path.name, re.IGNORECASE)
    return named is not None and dataset.wants(named[1] or "")


def _check_size(found: list[SourceFile], max_gib: float) -> None:
    room = max_gib * _GIB
    for file in found:
        if (room := room - file.size) < 0:
            raise DataError(file, f"takes the data past the size limit of {max_gib:g} GiB unpacked (`max_gib`)")


def _with_checksums(found: list[SourceFile]) -> list[SourceFile]:
    return [file if file.archive else replace(file, crc=file_crc(Path(file.location))) for file in found]


def _choose_table(name: str, candidates: list[SourceFile], recordings: list[SourceFile]) -> SourceFile:
    """Of files that could be the table: the one with its very name, and in a folder above `recordings`."""
    candidates = [file for file in candidates if matches(file.path, name)] or candidates
    above = {folder for file in recordings for folder in file.path.parents}
    candidates = [file for file in candidates if file.path.parent in above] or candidates
    if len({file.crc for file in candidates}) > 1:
        raise DataError(candidates[0], f"differs from {candidates[-1]}; keep one of the two")
    return candidates[0]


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


def _walk(folder: Path, patterns: list[str], exclude: list[str]) -> Iterator[SourceFile]:
    """Loose files come without their checksum, which takes reading them."""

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
