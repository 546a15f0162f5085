"""`fogbench.export`: a study's signals, windows and folds as files for programs in any language."""

import shlex
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import jinja2
import pandas as pd

from fogbench import files
from fogbench.api.arguments import PathLike, as_path, public
from fogbench.api.outside import plan_outside
from fogbench.api.preparing import prepared
from fogbench.errors import FogbenchError, unknown
from fogbench.layout import Layout
from fogbench.models.fitting import CellData
from fogbench.results.exporting import write_tables
from fogbench.results.provenance import provenance
from fogbench.schema.channels import stored_unit
from fogbench.schema.plan import Plan

_FORMATS = ("csv", "parquet")
_RECORD = "export.json"
_TABLES = [f"{name}.{suffix}" for name in ("windows", "folds", "scores_template") for suffix in _FORMATS]
# All that an export may write. Whatever else is in the folder is the user's.
_WRITTEN = (_RECORD, "README.md", "signals", *_TABLES)


@dataclass(frozen=True, eq=False)
class Export:
    """What `export` wrote.

    Attributes
    ----------
    folder
        Where the files are. Its README.md describes them.
    folds
        A row for each fold of each setting, with its counts of windows.
    score_command
        The command that adds a model's scores for these folds to the study.
    """

    folder: Path
    folds: pd.DataFrame
    score_command: str

    def __repr__(self) -> str:
        return f"<Export in {self.folder}: {len(self.folds)} folds, {self.folds['test_windows'].sum():,} test windows>"


@public
def export(
    study: str,
    *overrides: str,
    out: PathLike,
    file_format: str = "csv",
    replace: bool = False,
    workdir: PathLike | None = None,
    mirror: PathLike | None = None,
    **keys: Any,
) -> Export:
    """Write a study's cleaned signals, windows and folds, with a README that has examples in MATLAB, R and Python.

    Parameters
    ----------
    study
        A name from `fogbench list`.
    *overrides, **keys
        Changes to the study, as `key=value` texts or as keyword arguments. Give `score` the same.
    out
        The folder to write into.
    file_format
        `csv` or `parquet`.
    replace
        Replace an earlier export in that folder. Other files there are left alone.
    workdir
        The folder of your `config/`, and of downloads. By default the current one.
    mirror
        Take datasets from `mirror/<dataset>/` and download nothing.

    Returns
    -------
    Export

    Raises
    ------
    FogbenchError
        If a key, a name or a file is wrong, or if the export would overwrite something.

    Examples
    --------
    >>> import fogbench
    >>> exported = fogbench.export("demo", schemes=["group_kfold"], out="exported")
    >>> exported.folds["fold_id"].tolist()
    [1, 2, 3]
    >>> sorted(path.name for path in exported.folder.iterdir())
    ['README.md', 'export.json', 'folds.csv', 'scores_template.csv', 'signals', 'windows.csv']
    """
    folder = as_path(out)
    if file_format not in _FORMATS:
        raise unknown("format", file_format, _FORMATS)
    _check_free(folder, replace)
    plan = plan_outside(study, overrides, keys, workdir, mirror).model_copy(update={"lineages": {}})
    command = shlex.join(["fogbench", "score", study, "scores.csv", "--name", "NAME", *plan.overrides])
    with prepared(plan, as_path(workdir)) as layout:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(prefix=".partial-", dir=folder) as name:
            partial = Path(name)
            cells = (CellData.read(plan, cell, layout) for cell in plan.cells.values())
            folds = write_tables(cells, partial, file_format)
            _describe(plan, layout, folds, partial, file_format, command)
            for each in _WRITTEN:
                files.remove(folder / each)
                if (partial / each).exists():
                    (partial / each).rename(folder / each)
    return Export(folder, folds, command)


def _check_free(folder: Path, replace: bool) -> None:
    if folder.is_file():
        raise FogbenchError(f"{folder} is a file. Give a folder to export into.")
    in_the_way = [name for name in _WRITTEN if (folder / name).exists()]
    if in_the_way and not _holds_export(folder):
        raise FogbenchError(
            f"{folder / in_the_way[0]} would be overwritten, and is not from an export. Choose another folder."
        )
    if in_the_way and not replace:
        raise FogbenchError(f"{folder} already holds an export. Choose another folder, or add --replace.")


def _holds_export(folder: Path) -> bool:
    try:
        return "score_command" in files.read_json(folder / _RECORD)
    except (FogbenchError, OSError):
        return False


def _describe(plan: Plan, layout: Layout, folds: pd.DataFrame, folder: Path, file_format: str, command: str) -> None:
    """Write export.json and README.md."""
    about = provenance(plan, layout)
    record = {name: about[name] for name in ("study", "fogbench", "commit", "data")}
    record |= {"command": shlex.join(["fogbench", "export", plan.study, *plan.overrides]), "score_command": command}
    files.write_json(folder / _RECORD, record)
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader("fogbench", "results"), undefined=jinja2.StrictUndefined, trim_blocks=True
    )
    cells = list(plan.cells.values())
    readme = environment.get_template("export_readme.md.jinja").render(
        **record,
        suffix=file_format,
        units={channel: stored_unit(channel) for channel in " ".join(folds["channels"]).split()},
        fit_windows=cells[0].limits.fit_windows,
        balance=cells[0].detector.balance,
        threshold=cells[0].detector.threshold,
        is_padded=any(split.padding for split in plan.splits.values()),
        is_oversampled=any(each.steps for each in plan.oversamplings.values()),
        by_sample=any(cell.decide == "sample" for cell in cells),
        has_more_classes=any(len(data["classes"]) > 2 for data in about["data"].values()),
    )
    files.write_text(folder / "README.md", readme + "\n")
