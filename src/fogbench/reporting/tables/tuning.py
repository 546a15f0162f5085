"""The table of what each tuned row chose."""

from collections.abc import Iterator

from fogbench.reporting.comparison import metric_name
from fogbench.reporting.tables.table import Entry, Table, number
from fogbench.results.study_files import Results
from fogbench.results.sweeps import choices
from fogbench.schema.plan import CELL_COLUMNS, window_name

TUNING_NOTE = (
    "A row marked (tuned) takes, in each fold, the setting of its sweep that is best on that fold's validation rows. "
    "Single settings are not ranked, since picking one by its test score would overstate it."
)


def tuning_tables(results: Results) -> Iterator[Table]:
    """One table with a row for each tuned cell and fold; none without a sweep."""
    rows: list[dict[str, Entry | str]] = []
    for _, settings in choices(results).groupby([*CELL_COLUMNS, "fold"], sort=False):
        chosen, values = settings[settings["chosen"]].iloc[0], settings["validation_value"]
        rows.append(
            {
                "dataset": chosen["dataset"],
                "model": chosen["model"],
                "window": window_name(chosen["window_s"]),
                "scheme": chosen["scheme"],
                "augmentation": "" if chosen["augmentation"] == "none" else chosen["augmentation"],
                "seed": number(chosen["seed"], ".0f") if results.cells["seed"].nunique() > 1 else "",
                "fold": chosen["fold"],
                "validation subjects": chosen["validation_subjects"],
                "chosen": chosen["setting"],
                "by": metric_name(chosen["metric"]) or "order, for want of validation rows",
                "its value": number(chosen["validation_value"]),
                "lowest": number(values.min()),
                "highest": number(values.max()),
            }
        )
    if rows:
        about = "Values are means over validation subjects; lowest and highest are over all settings."
        yield Table("tuning", "The setting chosen in each fold", rows, [TUNING_NOTE, about])
