"""Make a study's tables, figures and report from its result files, and publish them as its reference."""

import base64
import io
from collections.abc import Iterable
from dataclasses import replace
from functools import partial
from pathlib import Path

import jinja2
import pandas as pd

from fogbench import files
from fogbench.errors import FogbenchError
from fogbench.evaluation.metrics import for_windows, metric_name
from fogbench.layout import Layout
from fogbench.reporting.answer import findings, headline
from fogbench.reporting.comparison import contests
from fogbench.reporting.figures.canvas import Picture, save
from fogbench.reporting.figures.papers import minimal_inputs
from fogbench.reporting.figures.study import StudyFigures
from fogbench.reporting.outcomes import OutcomeReport
from fogbench.reporting.tables.claimed import claimed_tables
from fogbench.reporting.tables.latex import to_latex
from fogbench.reporting.tables.notes import MOST_WARNINGS, data_warnings, training_warnings
from fogbench.reporting.tables.standard import StandardTables
from fogbench.reporting.tables.stored import unlike_table
from fogbench.reporting.tables.table import Table, to_frame, to_markdown
from fogbench.reporting.tables.verdicts import verdict_tables
from fogbench.reporting.worst_recordings import write_worst_recordings
from fogbench.results.audit import Audit
from fogbench.results.csv_files import write_csv
from fogbench.results.outcomes import EPISODES, RECORDINGS, outcomes_by_cell, write_outcomes
from fogbench.results.predictions import PREDICTIONS, rounded, write_compactly
from fogbench.results.reference.published import with_reference_rows
from fogbench.results.study_files import SUMMARIES, Results
from fogbench.schema.claims import Claims
from fogbench.schema.plan import CELL_COLUMNS
from fogbench.schema.study import GROUPS, base_name

_TERMS = {
    "FoG": "Freezing of gait.",
    "window": "The stretch of signal about which a model decides, such as 2 s.",
    "region": "An unbroken stretch of signal with one label. A region of FoG is an episode.",
    "scheme": "How the data is split into training, validation and test folds.",
    "AUROC": "The area under the ROC curve. 0.5 is chance and 1 is perfect, whatever the threshold.",
    "F1": "The harmonic mean of precision and sensitivity, at the model's threshold.",
    "sample AUROC": "AUROC over every sample of the test segments, each with the score of the nearest window or step.",
    "live, offline": "A live model reads at most 1.5 s beyond the sample that it scores. An offline one may read on.",
    "mean, pooled": "A mean is taken over the subjects' own scores. A pooled score takes all test windows together.",
    "budget": "A cap on training. paper trains as published, cpu suits two cores, and smoke barely trains.",
}

_PAGE = jinja2.Environment(
    loader=jinja2.PackageLoader("fogbench", "reporting"), autoescape=True, undefined=jinja2.StrictUndefined
).get_template("report.html.jinja")

# References are committed and go into the wheel. This many rows take about 0.7 MB.
_MOST_PLAIN_ROWS = 10_000


def glossary(results: Results) -> dict[str, list[tuple[str, str]]]:
    """By heading, pairs of a name and its meaning: the usual terms, then each described name that the results use."""
    sections = {"Terms": list(_TERMS.items())}
    for group in GROUPS:
        names = sorted(set(map(base_name, results.cells[group])))
        if described := [(name, text) for name in names if (text := results.descriptions.get(f"{group}/{name}"))]:
            sections[f"{group.capitalize()}s"] = described
    if own := [(metric_name(name), spec.description or spec.target) for name, spec in results.own_metrics.items()]:
        sections["Metrics of this study's own"] = own
    return sections


def write_table(table: Table, folder: Path, study: str = "") -> None:
    """Write the table into `folder` as .md, .tex and .csv, under its name."""
    files.write_text(folder / f"{table.name}.md", to_markdown(table))
    files.write_text(folder / f"{table.name}.tex", to_latex(table, study))
    write_csv(folder / f"{table.name}.csv", to_frame(table))


def build_report(results: Results, layout: Layout, study: str) -> None:
    """Write tables/, figures/, report.html and summary.json. A new model is shown among the reference's."""
    folder, own = layout.study(study), results
    results = with_reference_rows(own, layout, study)
    compared = contests(results)
    standard = StandardTables(results, compared)
    tables, claimed = list(standard.all()), list(claimed_tables(results, standard.notes()))
    tables += standard.subjects()
    verdicts = list(verdict_tables(results, standard.notes()))
    by_cell = outcomes_by_cell(own)
    write_outcomes(own, by_cell, folder)
    outcomes = OutcomeReport(results, compared, by_cell)
    of_episodes, on_episodes = outcomes.tables(standard.notes()), outcomes.findings()
    with files.atomic(folder / "tables") as scratch:
        scratch.mkdir()
        for table in (*tables, *verdicts, *claimed, *of_episodes):
            write_table(table, scratch, results.provenance["study"])
    with files.atomic(folder / "figures") as scratch:
        scratch.mkdir()
        pictures = _saved(StudyFigures(results, compared, claimed).all(), scratch)
        pictures += _saved(minimal_inputs(own, layout), scratch)
        effects = _saved(outcomes.pictures(), scratch)
    answer = headline(results, compared, claimed)
    page = _PAGE.render(
        results=own,
        has_reference=results.from_reference.any(),
        about=results.provenance,
        headline=answer,
        findings=findings(results, compared, claimed),
        glossary=glossary(results),
        most_warnings=MOST_WARNINGS,
        caveats=standard.notes(),
        unfinished=results.cells[results.cells["state"] != "done"].to_dict("records"),
        table_files={path.name: path.read_bytes().decode() for path in folder.glob("tables/[!.]*")},
        main=tables[0],
        verdicts=verdicts,
        claimed=claimed,
        tables=tables[1:],
        pictures=pictures,
        episodes={"findings": on_episodes, "tables": of_episodes, "pictures": effects, "lacking": outcomes.lacking},
        worst=write_worst_recordings(own, outcomes.leaders, layout, folder),
    )
    files.write_text(folder / "report.html", page)
    # The terminal shows this at the end of a run, without loading any table library.
    main = tables[0]
    rows = [[[entry.text, entry.bold] for entry in row] for row in main.entries()]
    summary = {
        "columns": main.columns(),
        "numeric": main.numeric(),
        "rows": rows,
        "notes": main.notes,
        "answer": answer,
        "question": results.presentation.question,
        "caption": main.condensed().caption,
        "shown": main.condensed().columns(),
        "short_notes": [main.short_notes(), *data_warnings(results), *training_warnings(results)],
        "over_windows": results.metrics != own.metrics,
        "findings": [*(("Verdicts", table.caption) for table in verdicts), *on_episodes],
        "file": f"{main.name}.md",
        "checksums": {name: files.checksum(folder / name) for name in _shown_files(folder)},
    }
    files.write_json(folder / "summary.json", summary, indent=None)


def _shown_files(folder: Path) -> list[str]:
    paths = [
        *(folder / name for name in ("report.html", RECORDINGS, EPISODES)),
        *folder.glob("tables/[!.]*"),
        *folder.glob("figures/[!.]*"),
    ]
    return sorted(path.relative_to(folder).as_posix() for path in paths if path.is_file())


def audit_report(results: Results, folder: Path, audit: Audit) -> None:
    """Add to `audit` whether the tables in `folder` follow from `results`, and its report is as it was written."""
    names = _shown_files(folder)
    summary = files.read_json(folder / "summary.json") if (folder / "summary.json").exists() else {}
    tables = list(StandardTables(results, contests(results)).all())
    if summary.get("over_windows"):  # Rows of a reference stood among them, which were not scored on samples.
        presentation = results.provenance["presentation"] | {"metrics": for_windows(results.metrics)}
        shown = replace(results, provenance=results.provenance | {"presentation": presentation})
        tracks = [replace(table, name="tracks") for table in tables if table.name == "ranking"]
        tables = [*tracks, *(each for each in tables if each.name == "samples")]
        tables += [each for each in StandardTables(shown, contests(shown)).all() if each.name != "samples"]
    for table in (*tables, *claimed_tables(results, []), *verdict_tables(results, [])):
        for name in {f"tables/{table.name}.csv", f"tables/{table.name}.md"} & set(names):
            audit.problems += unlike_table(table, folder / name)
            audit.checked["the numbers in the CSV and Markdown tables, against the scores"] = 0
    if checksums := summary.get("checksums"):
        changed = [name for name in names if name in checksums and files.checksum(folder / name) != checksums[name]]
        audit.problems += [f"{folder / name} was changed after fogbench wrote it." for name in changed]
        audit.checked["the report, tables and figures, against their checksums"] = 0
    elif names:
        audit.unchecked["the report, the figures and the LaTeX tables, which have no checksums"] = 0


def _saved(pictures: Iterable[Picture], folder: Path) -> list[dict[str, object]]:
    """Write each picture as a PDF in `folder`, and return what the page needs: its name, caption, SVG and width."""
    embedded: list[dict[str, object]] = []
    for picture in pictures:
        save(picture.figure, folder / f"{picture.name}.pdf")
        picture.figure.savefig(svg := io.BytesIO(), format="svg", metadata={"Date": None})
        source = "data:image/svg+xml;base64," + base64.b64encode(svg.getvalue()).decode()
        inches = picture.figure.get_figwidth()
        embedded.append({"name": picture.name, "caption": picture.caption, "source": source, "inches": inches})
    return embedded


def publish(results: Results, folder: Path) -> None:
    """Replace `folder` with the result files and rounded predictions, the tables as Markdown, and figures as SVG.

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
        named_baselines=_with_subjects_of([], results.named_baselines),
    )
    compared = contests(results)
    standard = StandardTables(results, compared)
    with files.atomic(folder) as scratch:
        _save_compactly(results, scratch)
        notes = standard.notes()
        for table in (*standard.all(), *claimed_tables(results, notes), *verdict_tables(results, notes)):
            files.write_text(scratch / "tables" / f"{table.name}.md", to_markdown(table))
        for picture in StudyFigures(results, compared).for_reference():
            save(picture.figure, scratch / "figures" / f"{picture.name}.svg")


def _save_compactly(results: Results, folder: Path) -> None:
    """Save the result files. Of many scores, only the summaries and the main metrics stay uncompressed."""
    exact = dict(iter(results.scores.groupby(CELL_COLUMNS)))
    keys = results.cells.set_index(CELL_COLUMNS)["key"].to_dict()
    cells = (rounded(rows, exact[cell], partial(results.spans_of, keys[cell])) for cell, rows in results.predictions())
    write_compactly(folder / PREDICTIONS, cells)
    scores = results.scores.reset_index(drop=True)
    main = ["auroc", "f1", *results.presentation.metrics, *_claimed_metrics(results.claims)]
    packed = pd.Series(~scores.index.isin(_with_subjects_of(main, scores).index))
    results = replace(results, scores=scores, provenance=results.provenance | {"rounded": True})
    results.save(folder, packed if len(scores) > _MOST_PLAIN_ROWS else None)


def _with_subjects_of(metrics: Iterable[str], rows: pd.DataFrame) -> pd.DataFrame:
    """The `pooled` and `mean` rows, and single subjects' rows of these metrics alone."""
    return rows[rows["subject"].isin(SUMMARIES) | rows["metric"].isin(set(metrics))]


def _claimed_metrics(claims: Claims | None) -> list[str]:
    tables = claims.tables if claims else []
    filters = [table.where for table in tables]
    filters += [heading.where for table in tables for heading in (*table.columns, *table.rows)]
    filters += [reading.where for table in tables for reading in table.readings]
    return [str(where["metric"]) for where in filters if "metric" in where]
