"""Make a finished run the reference of its study."""

from collections.abc import Iterable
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
from fogbench.results.csv_files import write_csv
from fogbench.results.study_files import PACKED_SCORES, SUMMARIES, Results
from fogbench.schema.claims import Claims

# References are committed and go into the wheel. This many rows take about 0.7 MB.
_MOST_PLAIN_ROWS = 10_000


def publish(results: Results, folder: Path) -> None:
    """Replace `folder` with the result files, the tables as Markdown, and the study's chosen figures as SVG.

    Raises FogbenchError if a cell has no result.
    """
    if not results.is_whole:
        study = results.provenance["study"]
        raise FogbenchError(
            f"Some cells have no result, so this run cannot be the reference. See: fogbench status {study}"
        )
    # Only a table of claims reads a single subject's baseline, and all those rows would double the size.
    claimed = _claimed_metrics(results.claims)
    defined = results.scores.dropna(subset="value")["metric"].unique()
    results = replace(
        results,
        scores=_with_subjects_of(defined, results.scores),
        baseline=_with_subjects_of(claimed, results.baseline),
        guesses=_with_subjects_of([], results.guesses),
    )
    compared = contests(results)
    standard = StandardTables(results, compared)
    with files.atomic(folder) as scratch:
        _save_compactly(results, scratch)
        for table in (*standard.all(), *claimed_tables(results, standard.notes())):
            files.write_text(scratch / "tables" / f"{table.name}.md", to_markdown(table))
        for picture in StudyFigures(results, compared).for_reference():
            save(picture.figure, scratch / "figures" / f"{picture.name}.svg")


def _save_compactly(results: Results, folder: Path) -> None:
    """Save the result files. Of many scores, only the summaries and the main metrics stay uncompressed."""
    if len(results.scores) <= _MOST_PLAIN_ROWS:
        results.save(folder)
        return
    scores = results.scores.reset_index(drop=True)
    plain = _with_subjects_of(["auroc", "f1", *results.presentation.metrics, *_claimed_metrics(results.claims)], scores)
    replace(results, scores=plain).save(folder)
    write_csv(folder / PACKED_SCORES, scores.drop(plain.index))


def _with_subjects_of(metrics: Iterable[str], rows: pd.DataFrame) -> pd.DataFrame:
    """The `pooled` and `mean` rows, and single subjects' rows of these metrics alone."""
    return rows[rows["subject"].isin(SUMMARIES) | rows["metric"].isin(set(metrics))]


def _claimed_metrics(claims: Claims | None) -> list[str]:
    tables = claims.tables if claims else []
    filters = [table.where for table in tables]
    filters += [heading.where for table in tables for heading in (*table.columns, *table.rows)]
    filters += [reading.where for table in tables for reading in table.readings]
    return [str(where["metric"]) for where in filters if "metric" in where]
