"""The files that a cell's run and the report's run carry."""

import json
import shutil
from pathlib import Path

from fogbench import files
from fogbench.results.cell_files import CellFiles
from fogbench.results.csv_files import write_csv
from fogbench.tracking.store import without_logins


def write_cell(cell_files: CellFiles, done: bool, target: Path) -> None:
    """The resolved config, and once the cell is done its scores and a picture."""
    (target / "config.json").write_text(json.dumps(cell_files.resolved_config(), indent=1), encoding="utf-8")
    if done:
        from fogbench.reporting.figures.cell import draw_cell  # Matplotlib is slow to import.

        write_csv(target / "scores.csv", cell_files.scores("model"))
        draw_cell(cell_files, target / "overview.png")


def write_study(study_folder: Path, target: Path) -> None:
    """The report, the tables and the scores."""
    # The report quotes the command, which may hold the address of a private download.
    report = without_logins((study_folder / "report.html").read_text(encoding="utf-8"))
    (target / "report.html").write_text(report, encoding="utf-8")
    if (study_folder / "scores.csv").exists():
        shutil.copyfile(study_folder / "scores.csv", target / "scores.csv")
    if (study_folder / "tables").exists():
        shutil.copytree(study_folder / "tables", target / "tables")


def main_table(study_folder: Path, longest: int) -> str:
    """The table that ends a run, as Markdown; or where to find it, if it has more than `longest` characters."""
    summary = study_folder / "summary.json"
    name = (files.read_json(summary) if summary.exists() else {}).get("file", "comparison.md")
    path = study_folder / "tables" / name
    table = path.read_text(encoding="utf-8") if path.exists() else ""
    return table if 0 < len(table) <= longest else f"See `report.html` and `tables/{name}` under Artifacts."
