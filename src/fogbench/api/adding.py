"""`fogbench.add`: write the dataset file of a folder of recordings."""

import re
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

import pandas as pd

from fogbench import files
from fogbench.api.arguments import PathLike, as_path, public
from fogbench.datasets.drafting.draft import Draft
from fogbench.datasets.drafting.folder import Entry, draft_dataset
from fogbench.errors import ConfigError, DataError
from fogbench.planning.catalog import Catalog, validated
from fogbench.planning.overrides import as_arguments, parse, set_path
from fogbench.schema.dataset import Dataset
from fogbench.wording import some_of


@dataclass(frozen=True, repr=False)
class AddedDataset:
    """What `fogbench.add` wrote and found.

    Attributes
    ----------
    name
        What a study calls the dataset.
    path
        Its dataset file.
    recordings
        A row a recording: `file`, `subject`, `annotations`, `rate_hz`, `duration_s` and `episodes`.
    guesses
        What was worked out, in sentences.
    undecided
        What a person has to check or decide. The file marks each with CHECK.
    warnings
        What looks wrong in the recordings.
    """

    name: str
    path: Path
    recordings: pd.DataFrame
    guesses: list[str]
    undecided: list[str]
    warnings: list[str]

    def __repr__(self) -> str:
        return f"<AddedDataset {self.name}: {len(self.recordings)} recordings, {len(self.undecided)} things to check>"


@public
def add(
    name: str, folder: PathLike, *overrides: str, replace: bool = False, workdir: PathLike | None = None, **keys: Any
) -> AddedDataset:
    """Look at a folder of recordings and annotation files, and write a commented `config/dataset/<name>.yaml`.

    No file in the folder is changed. Afterwards a study can list the dataset by its name.

    Parameters
    ----------
    name
        The dataset's name: letters, digits, `-` and `_`.
    folder
        Searched at any depth, and inside archives.
    *overrides, **keys
        Keys of a dataset file that replace a guess, as `"sensor.site=ankle"` or `sensor={"site": "ankle"}`.
    replace
        Whether a dataset of this name may be replaced.
    workdir
        The folder that holds `config/`; by default the current one.

    Returns
    -------
    AddedDataset
        Read its `undecided` before you trust a score.

    Raises
    ------
    FogbenchError
        If the name is taken, no recording can be read, or an annotation file is damaged. Nothing is written then.

    Examples
    --------
    >>> import pathlib, numpy as np, pandas as pd, fogbench
    >>> (folder := pathlib.Path("walks")).mkdir()
    >>> for person in (1, 2):
    ...     signal = np.random.default_rng(person).normal([0, 1, 0], 0.2, (1000, 3))
    ...     pd.DataFrame(signal, columns=["ax", "ay", "az"]).to_csv(folder / f"P{person}_walk.csv", index=False)
    ...     _ = (folder / f"P{person}_walk_fog.csv").write_text("start,end\\n5,9\\n")
    >>> added = fogbench.add("my_walks", folder, rate_hz=50, sensor={"site": "ankle"})
    >>> added.recordings[["file", "subject", "episodes"]]
              file subject  episodes
    0  P1_walk.csv      P1         1
    1  P2_walk.csv      P2         1
    """
    root, source = as_path(workdir).resolve(), as_path(folder).resolve()
    path = root / "config" / "dataset" / f"{name}.yaml"
    _check_name(name, root, replace)
    if not source.is_dir():
        raise DataError(
            folder, "is a file; give the folder that holds it" if source.exists() else "there is no such folder"
        )
    stated: dict[str, Any] = {}
    for key, value, _ in map(parse, [*overrides, *as_arguments(keys)]):
        set_path(stated, key.removeprefix(f"dataset.{name}."), value)
    place = source.relative_to(root) if source.is_relative_to(root) else source
    draft = Draft(stated, {"description": f"The recordings in {source.name}.", "path": str(place)})
    entries = draft_dataset(source, draft, lambda settings: validated(Dataset, settings, f"The settings of {name}"))
    title = "Written by `fogbench add`. Edit it freely: docs/own-data.md lists the keys. Look at each CHECK."
    files.write_text(path, draft.as_yaml(title))
    recordings = pd.DataFrame(map(asdict, entries)).drop(columns="warnings").astype({"episodes": "Int64"})
    guesses, undecided = (_subjects_first(notes) for notes in (draft.guesses, draft.undecided))
    return AddedDataset(name, path, recordings, guesses, undecided, _warnings(entries))


def _check_name(name: str, root: Path, replace: bool) -> None:
    if not re.fullmatch(r"[A-Za-z0-9][A-Za-z0-9_-]*", name):
        raise ConfigError(f"'{name}' cannot be a dataset's name; use letters, digits, - and _.")
    if not replace and (taken := Catalog(root).files("dataset").get(name)):
        raise ConfigError(f"There is a dataset {name} already, in {taken}. Choose another name, or use --replace.")


def _subjects_first(notes: dict[str, list[str]]) -> list[str]:
    return [sentence for key in sorted(notes, key=lambda key: key != "subject") for sentence in notes[key]]


def _warnings(entries: list[Entry]) -> list[str]:
    """Each once, after the files that it holds for."""
    by_warning: dict[str, list[str]] = {}
    for entry in entries:
        for warning in entry.warnings:
            by_warning.setdefault(warning, []).append(entry.file)
    return [f"{some_of(names)}: {warning}" for warning, names in by_warning.items()]
