"""Every number of a run that a claim can be held against, and how a claim's `where` finds its own."""

from dataclasses import dataclass
from typing import Self

import pandas as pd

from fogbench.reporting.comparison import SETTING_COLUMNS
from fogbench.results.study_files import Results
from fogbench.schema.claims import Where
from fogbench.schema.sweeps import TUNED

# What tells measurements apart, once the values of a sweep are taken out of the names and put in `setting`.
IDENTITY = [*SETTING_COLUMNS, "setting"]
_TUNED_SETTING = TUNED.strip("()")


@dataclass(frozen=True)
class Measurements:
    """`values` has a row for each IDENTITY, subject and metric. `cells` has the rows of cells.csv.

    The `value` is the mean over seeds, beside the `lowest`, the `highest` and the number of `seeds`.
    """

    values: pd.DataFrame
    cells: pd.DataFrame

    @classmethod
    def of(cls, results: Results) -> Self:
        """Gather scores, baselines, facts of cells and statistics of channels."""
        facts = results.cells.select_dtypes("number").columns.difference(["window_s", "seed"])
        of_cells = results.cells.melt(SETTING_COLUMNS, list(facts), "metric").assign(subject="pooled")
        baseline = results.baseline.assign(metric=lambda rows: "baseline_" + rows["metric"].astype(str))
        by_seed = pd.concat([results.scores, baseline, of_cells, _of_channels(results)]).astype({"value": float})
        groups = by_seed.dropna(subset="value").groupby([*SETTING_COLUMNS, "subject", "metric"], sort=False)
        values = groups["value"].agg(value="mean", lowest="min", highest="max", seeds="size").reset_index()
        return cls(with_setting(values), with_setting(results.cells))


def with_setting(rows: pd.DataFrame) -> pd.DataFrame:
    """The model `lstm(dropout=0.2)` becomes `lstm` with the `setting` `dropout=0.2`; augmentations likewise."""
    named = [[str(name).partition("(") for name in rows[column]] for column in ("model", "augmentation")]
    models, augmentations = ([name for name, _, _ in parts] for parts in named)
    settings = [
        ", ".join(dict.fromkeys(values.removesuffix(")") for _, _, values in pair if values))
        for pair in zip(*named, strict=True)
    ]
    return rows.assign(model=models, augmentation=augmentations, setting=settings)


def matching(rows: pd.DataFrame, where: Where) -> pd.DataFrame:
    """The rows that have the values in `where`. A text ending in * matches by its start.

    Of a sweep only the tuned row matches, unless `where` names a `setting`.
    """
    # The metric leaves the fewest rows for the other comparisons.
    for column, wanted in sorted(where.items(), key=lambda item: item[0] != "metric"):
        if column in rows:
            if isinstance(wanted, str) and wanted.endswith("*"):
                rows = rows[rows[column].astype(str).str.startswith(wanted[:-1])]
            else:
                rows = rows[rows[column] == wanted]
    return rows if "setting" in where else _ranked(rows)


def _ranked(rows: pd.DataFrame) -> pd.DataFrame:
    """Tuned rows, and rows without a sweep. If a study runs a cell both ways, a claim is measured once, as tuned."""
    is_tuned, is_plain = rows["setting"] == _TUNED_SETTING, rows["setting"] == ""
    if is_tuned.any() and is_plain.any():
        cell = pd.MultiIndex.from_frame(rows[SETTING_COLUMNS])
        is_plain &= ~cell.isin(cell[is_tuned])
    return rows[is_tuned | is_plain]


def _of_channels(results: Results) -> pd.DataFrame:
    of_no_cell = {"model": "", "window_s": -1.0, "scheme": "", "augmentation": "", "budget": ""}
    return pd.DataFrame(
        {"dataset": name, "subject": channel, "metric": f"channel_{statistic}", "value": value} | of_no_cell
        for name, data in results.provenance["data"].items()
        for channel, statistics in data.get("channels", {}).items()
        for statistic, value in statistics.items()
        if statistic != "unit"
    )
