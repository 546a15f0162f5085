"""A paper's own tables: the claim, our measurement and the difference."""

from collections.abc import Iterator

import pandas as pd

from fogbench.reporting.comparison import SETTING_COLUMNS, still_improving
from fogbench.reporting.tables.table import Entry, Table, number
from fogbench.results.added import PIPELINE
from fogbench.results.study_files import Results
from fogbench.schema.claims import ClaimedTable, Heading, Row, Where
from fogbench.schema.plan import window_name


def claimed_tables(results: Results, notes: list[str]) -> Iterator[Table]:
    """Yield a table for each of the paper's, with our measurement beside each claim and `notes` beneath.

    Only the study's own run measures a claim, and of a sweep only its tuned row.
    """
    claims, is_of_run = results.claims, (results.sources == PIPELINE) & ~results.from_reference
    is_of_run &= results.cells.get("ranked", 1) != 0
    if claims is None or not is_of_run.any():
        return
    results = results.only(is_of_run)
    measured = _measurements(results)
    for table in claims.tables:
        rows = [
            line
            for row in table.rows
            for column, claim in zip(table.columns, row.claimed, strict=True)
            for line in _lines(results, measured, table, row, column, claim)
        ]
        origin = "Claimed figures are the paper's; measured ones are from this run."
        # Statistics of channels depend on the data alone.
        own = [note for note in notes if note in results.data_notes] if table.channel_statistics else notes
        yield Table(f"claims_{table.name}", table.title, rows, [origin, *table.notes, *own], ("budget", "data"))


def _measurements(results: Results) -> pd.DataFrame:
    """Scores, baselines, facts of cells and statistics of channels, as one long table averaged over seeds."""
    facts = results.cells.select_dtypes("number").columns.difference(["window_s", "seed"])
    of_cells = results.cells.melt(SETTING_COLUMNS, list(facts), "metric").assign(subject="pooled")
    baseline = results.baseline.assign(metric=lambda rows: "baseline_" + rows["metric"].astype(str))
    of_channels = [
        {"dataset": name, "subject": channel, "metric": f"channel_{statistic}", "value": value}
        | {"model": "", "window_s": -1.0, "scheme": "", "augmentation": "", "budget": ""}
        for name, data in results.provenance["data"].items()
        for channel, statistics in data.get("channels", {}).items()
        for statistic, value in statistics.items()
        if statistic != "unit"
    ]
    long = pd.concat([results.scores, baseline, of_cells, pd.DataFrame(of_channels)]).astype({"value": float})
    return long.groupby([*SETTING_COLUMNS, "subject", "metric"], sort=False)["value"].mean().reset_index()


def _matching(rows: pd.DataFrame, where: Where) -> pd.DataFrame:
    """The rows that have the values in `where`. A text ending in * matches by its start."""
    for column, wanted in sorted(where.items(), key=lambda item: item[0] != "metric"):
        if column in rows:
            starts = isinstance(wanted, str) and wanted.endswith("*")
            rows = rows[rows[column].str.startswith(str(wanted)[:-1]) if starts else rows[column] == wanted]
    return rows


def _lines(
    results: Results, measured: pd.DataFrame, table: ClaimedTable, row: Row, column: Heading, claim: float | None
) -> Iterator[dict[str, Entry | str]]:
    """The table's rows for one claimed figure: one for each cell that measures it, or one that says why none does."""
    where: Where = {"subject": "pooled"} | table.where | row.where | column.where
    scale = column.scale or row.scale or table.scale
    found = _matching(measured, where).dropna(subset="value")
    notes = [row.note, column.note]
    if (best_by := column.best_by or row.best_by) and len(found):
        merit = _matching(measured, where | {"metric": best_by}).dropna(subset="value")
        best = merit.loc[merit.groupby("dataset")["value"].idxmax(), SETTING_COLUMNS]
        found = found.merge(best)
    cells = _matching(results.cells, where)
    style = f",.{table.digits}f"
    matches = [match for _, match in found.iterrows()] or [None]
    for match in matches:
        dataset = str(match["dataset"] if match is not None else where.get("dataset", next(iter(cells["dataset"]), "")))
        data = results.data_of(dataset)
        absent = [name for name in row.recordings if data and name not in data["recordings"]]
        own = [f"missing recordings: {', '.join(absent)}"] if absent else []
        value = None if match is None else match["value"] * scale
        if match is None:
            own += _why_unmeasured(cells, bool(absent))
        else:
            own += _which_cell(found, match, results.cells, bool(best_by))
        difference = value - claim if value is not None and claim is not None and table.comparable else None
        yield {
            "row": row.label,
            "measure": column.label,
            "claimed": number(claim, style),
            "measured": number(value, style),
            "difference": number(difference, f"+{style}"),
            "note": "; ".join(filter(None, [*own, *notes])),
            "budget": "" if match is None else match["budget"],
            "data": data.get("coverage", ""),
        }


def _why_unmeasured(cells: pd.DataFrame, recordings_absent: bool) -> list[str]:
    if cells.empty:
        return ["not in this run"]
    if (cells["state"] != "done").any():
        return ["FAILED" if (cells["state"] == "failed").any() else "not finished"]
    return [] if recordings_absent else ["undefined"]


def _which_cell(found: pd.DataFrame, match: pd.Series, cells: pd.DataFrame, chosen: bool) -> list[str]:
    """Notes that tell `match` from the other measurements in `found`, and that cast doubt on it."""
    telling = [column for column in SETTING_COLUMNS if found[column].nunique() > 1 or (chosen and column == "model")]
    notes = [window_name(match[column]) if column == "window_s" else match[column] for column in telling]
    own = _matching(cells, {column: match[column] for column in SETTING_COLUMNS})
    scored = match["metric"] not in cells and not match["metric"].startswith("baseline_")
    if scored and still_improving(own):
        notes.append("†")
    if scored and len(own) and own["absent_recordings"].iloc[0]:
        notes.append(f"missing recordings: {own['absent_recordings'].iloc[0]}")
    return notes
