"""Make a finished run the reference of its study."""

from dataclasses import replace
from pathlib import Path

import pandas as pd

from fogbench import files
from fogbench.errors import FogbenchError
from fogbench.reporting.comparison import contests
from fogbench.reporting.figures.canvas import save
from fogbench.reporting.figures.study import StudyFigures
from fogbench.reporting.tables.claimed import claimed_tables
from fogbench.reporting.tables.formats import to_markdown
from fogbench.reporting.tables.standard import StandardTables
from fogbench.results.study_files import SUMMARIES, Results


def publish(results: Results, folder: Path) -> None:
    """Replace `folder` with the result files, the tables as Markdown, and the study's chosen figures as SVG.

    Raises FogbenchError if a cell has no result.
    """
    if not results.is_whole:
        study = results.provenance["study"]
        raise FogbenchError(
            f"Some cells have no result, so this run cannot be the reference. See: fogbench status {study}"
        )
    if results.claims is None:
        # Only a table of claims reads a single subject's baseline, and those rows would double the size.
        baseline, guesses = (rows[rows["subject"].isin(SUMMARIES)] for rows in (results.baseline, results.guesses))
        results = replace(results, baseline=baseline, guesses=guesses)
    results = replace(results, scores=_without_idle_rows(results.scores), baseline=_without_idle_rows(results.baseline))
    compared = contests(results)
    standard = StandardTables(results, compared)
    with files.atomic(folder) as scratch:
        results.save(scratch)
        for table in (*standard.all(), *claimed_tables(results, standard.notes())):
            files.write_text(scratch / "tables" / f"{table.name}.md", to_markdown(table))
        for picture in StudyFigures(results, compared).asked_for():
            save(picture.figure, scratch / "figures" / f"{picture.name}.svg")


def _without_idle_rows(scores: pd.DataFrame) -> pd.DataFrame:
    """Without the subjects' rows of metrics that no cell defines. With more than two classes, those are most rows."""
    defined = scores.loc[scores["value"].notna(), "metric"].unique()
    return scores[scores["metric"].isin(defined) | scores["subject"].isin(SUMMARIES)]
