"""How long a rerun of a reference's cells will take."""

from fogbench.results.study_files import Results
from fogbench.results.verification import cell_identity
from fogbench.schema.plan import Cell

# What the fits' own times leave out: cleaning and tables; a cell's features and scores; starting a job; saving a fold.
_RUN_S, _CELL_S, _JOB_S, _FOLD_S = 20, 2, 3, 0.1


def expected_seconds(cells: list[Cell], reference: Results, cores: int) -> float:
    """From the times that the reference recorded for these cells. Cells that it lacks count for nothing."""
    known = {cell_identity(row): row for row in reference.cells.fillna({"train_s": 0}).to_dict("records")}
    work_s = 0.0
    for cell in cells:
        if row := known.get(cell_identity(cell.columns)):
            jobs = row["folds"] if cell.detector.job_per_fold else 1
            work_s += _CELL_S + jobs * _JOB_S + row["folds"] * (row["train_s"] + _FOLD_S)
    return _RUN_S + work_s / cores
