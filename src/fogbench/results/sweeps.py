"""What a study's result files keep of its sweeps: each cell's values, and what was chosen in each fold."""

from collections import Counter
from typing import Any

import pandas as pd

from fogbench.results.cell_files import CellFiles
from fogbench.results.study_files import Results
from fogbench.schema.plan import CELL_COLUMNS, Cell
from fogbench.wording import counted

CHOICE_COLUMNS = [*CELL_COLUMNS, "fold", "setting", "chosen", "metric", "validation_value", "validation_subjects"]


def sweep_details(cell_files: CellFiles) -> dict[str, Any]:
    """For the details of a finished cell: `swept`, and of a tuned cell also `tuning`. Empty without a sweep."""
    cell, plan = cell_files.cell, cell_files.plan
    details: dict[str, Any] = {"swept": cell.swept} if cell.swept else {}
    if cell.candidates:
        folds = {fold: {"chosen": fit["chosen_cell"], **fit["validation"]} for fold, fit in cell_files.fits().items()}
        settings = {key: _setting_name(plan.cells[key]) for key in cell.candidates}
        details["tuning"] = {"metric": cell.tuned_by, "settings": settings, "folds": folds}
    return details


def _setting_name(candidate: Cell) -> str:
    """The values in the names of its model and augmentation, such as `num_leaves=7`."""
    values = [name.partition("(")[2].removesuffix(")") for name in (candidate.model, candidate.augmentation)]
    return ", ".join(filter(None, values))


def choices(results: Results) -> pd.DataFrame:
    """A row for each tuned cell, fold and setting: how it did on the validation rows, and whether it was chosen."""
    rows = [
        {
            **{column: cell[column] for column in CELL_COLUMNS},
            "fold": fold,
            "setting": setting,
            "chosen": key == choice["chosen"],
            "metric": choice["metric"] or "",
            "validation_value": choice["values"].get(key),
            "validation_subjects": " ".join(choice["subjects"]),
        }
        for cell in results.cells.to_dict("records")
        if (tuning := results.details.get(cell["key"], {}).get("tuning"))
        for fold, choice in tuning["folds"].items()
        for key, setting in tuning["settings"].items()
    ]
    return pd.DataFrame(rows, columns=CHOICE_COLUMNS).astype({"chosen": bool, "validation_value": float})


def chosen_text(cell_files: CellFiles) -> str:
    """What a tuned cell chose, such as `num_leaves=7 in 2 folds; num_leaves=31 in 1 fold`; empty for any other."""
    keys = [fit["chosen_cell"] for fit in cell_files.fits().values()] if cell_files.cell.candidates else []
    return "; ".join(
        f"{_setting_name(cell_files.plan.cells[key])} in {counted(count, 'fold')}"
        for key, count in Counter(keys).most_common()
    )
