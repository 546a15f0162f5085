"""A paper's claims against our measurements: its own tables, and what the answer says of them."""

from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from fogbench.reporting.comparison import NEVER_BEGAN, PROVISIONAL_MARK, SETTING_COLUMNS, Contender
from fogbench.reporting.tables.table import Entry, Row, Table, number
from fogbench.results.study_files import PIPELINE, Results
from fogbench.schema import claims as schema
from fogbench.schema.claims import Where
from fogbench.schema.plan import TUNED, window_name

# What tells measurements apart, once the values of a sweep are taken out of the names and put in `setting`.
IDENTITY = [*SETTING_COLUMNS, "setting"]
_TUNED_SETTING = TUNED.strip("()")

# The columns of IDENTITY, with those of a measurement or of a cell.
Match = dict[str, Any]

_ORIGIN = "Claimed figures are the paper's; measured ones are from this run."
_SEEDS = "With several seeds a figure is their mean, beside the lowest and the highest."

CLOSE_POINTS = 5
_NO_CELLS = Contender("", {}, pd.DataFrame(), pd.DataFrame())


class Measurements:
    """All that a claim can be measured by: scores, baselines, facts of cells and statistics of channels."""

    def __init__(self, results: Results) -> None:
        facts = results.cells.select_dtypes("number").columns.difference(["window_s", "seed"])
        of_cells = results.cells.melt([*SETTING_COLUMNS, "seed"], list(facts), "metric").assign(subject="pooled")
        baseline = results.baseline.assign(metric=lambda rows: "baseline_" + rows["metric"].astype(str))
        by_seed = pd.concat([results.scores, baseline, of_cells, _of_channels(results)]).astype({"value": float})
        self._by_metric = dict(iter(by_seed.dropna(subset="value").groupby("metric", sort=False)))
        self._values: dict[str, list[Match]] = {}
        self.cells, self._table = with_setting(results.cells), results.cells
        groups = results.cells.groupby(np.array([_identity(cell) for cell in self.cells]))
        self._contenders = {identity: Contender("", {}, cells, cells) for identity, cells in groups}

    def matching(self, where: Where) -> list[Match]:
        """Each has a `subject`, a `metric`, its mean `value` over `seeds`, and their `lowest` and `highest`."""
        metrics = [metric for metric in self._by_metric if _fits(metric, where.get("metric", "*"))]
        for metric in set(metrics) - set(self._values):
            groups = self._by_metric[metric].groupby([*SETTING_COLUMNS, "subject", "metric"], sort=False)["value"]
            values = groups.agg(value="mean", lowest="min", highest="max", seeds="size")
            self._values[metric] = with_setting(values.reset_index())
        return matching([each for metric in metrics for each in self._values[metric]], where)

    def by_seed(self, match: Match) -> pd.Series:
        """The values of which `match` is the mean."""
        rows = self._by_metric[match["metric"]]
        of_subject = with_setting(rows[rows["subject"] == match["subject"]])
        values = {row["seed"]: row["value"] for row in of_subject if _identity(row) == _identity(match)}
        return pd.Series(values, dtype=float).rename_axis("seed")

    def behind(self, match: Match) -> Contender:
        """The cells behind a score. There are none for a baseline or a size, which training leaves alone."""
        is_score = match["metric"] not in self._table and not match["metric"].startswith(("baseline_", "channel_"))
        return self._contenders[_identity(match)] if is_score else _NO_CELLS


def _identity(match: Match, columns: list[str] = IDENTITY) -> str:
    return "|".join(str(match[column]) for column in columns)


def with_setting(table: pd.DataFrame) -> list[Match]:
    """The rows, where the model `lstm(dropout=0.2)` is `lstm` with the `setting` `dropout=0.2`; augmentations too."""
    rows = table.to_dict("records")
    for row in rows:
        settings = []
        for column in ("model", "augmentation"):
            row[column], _, values = row[column].partition("(")
            settings += [values.removesuffix(")")] if values else []
        row["setting"] = ", ".join(dict.fromkeys(settings))
    return rows


def matching(rows: list[Match], where: Where) -> list[Match]:
    """The rows that have the values in `where`. A text ending in * matches by its start.

    Of a sweep only the tuned row matches, unless `where` names a `setting`. If a study runs a cell both with and
    without a sweep, a claim is measured once, as tuned.
    """
    for column, wanted in where.items():
        rows = [row for row in rows if column not in row or _fits(row[column], wanted)]
    if "setting" in where:
        return rows
    tuned = {_identity(row, SETTING_COLUMNS) for row in rows if row["setting"] == _TUNED_SETTING}
    return [row for row in rows if row["setting"] == _TUNED_SETTING * (_identity(row, SETTING_COLUMNS) in tuned)]


def _fits(value: object, wanted: object) -> bool:
    return str(value).startswith(wanted[:-1]) if isinstance(wanted, str) and wanted.endswith("*") else value == wanted


def _of_channels(results: Results) -> pd.DataFrame:
    of_no_cell = {"model": "", "window_s": -1.0, "scheme": "", "augmentation": "", "budget": ""}
    return pd.DataFrame(
        {"dataset": name, "subject": channel, "metric": f"channel_{statistic}", "value": value} | of_no_cell
        for name, data in results.provenance["data"].items()
        for channel, statistics in data.get("channels", {}).items()
        for statistic, value in statistics.items()
        if statistic != "unit"
    )


@dataclass(frozen=True)
class MeasuredClaim:
    """A claimed percentage and ours, with their `line` in the table."""

    claimed: float
    measured: float
    is_provisional: bool
    line: Row


@dataclass
class ClaimsTable(Table):
    """`measured` has the percentages that were measured on comparable data. A network that did not learn has none."""

    measured: list[MeasuredClaim] = field(default_factory=list)
    comparable: bool = True


def own_run(results: Results) -> Results:
    """The results without added models and without rows of the reference."""
    return results.only((results.sources == PIPELINE) & ~results.from_reference)


def claimed_tables(results: Results, notes: list[str]) -> Iterator[ClaimsTable]:
    """Yield a table for each of the paper's, with our measurement beside each claim and `notes` beneath.

    Only the study's own run measures a claim, and of a sweep only its tuned row, unless `where` names a setting.
    """
    claims = results.claims
    if claims is None or (results := own_run(results)).cells.empty:
        return
    measurements = Measurements(results)
    for spec in claims.tables:
        table = ClaimsTable(f"claims_{spec.name}", spec.title, [], [], ("budget", "data"), comparable=spec.comparable)
        for row in spec.rows:
            for column, figure in zip(spec.columns, row.claimed, strict=True):
                _Claim(results, measurements, spec, row, column, figure).add_to(table)
        # Statistics of channels depend on the data alone.
        own = [note for note in notes if note in results.data_notes] if spec.channel_statistics else notes
        on_seeds = [_SEEDS] if any(line["seeds"] for line in table.rows) else []
        yield replace(table, notes=[_ORIGIN, *on_seeds, *spec.notes, *own])


@dataclass
class _Claim:
    """One `figure` of a paper's table; None where the paper gives none."""

    results: Results
    measured: Measurements
    table: schema.ClaimedTable
    row: schema.Row
    column: schema.Heading
    figure: float | None

    def __post_init__(self) -> None:
        self.where: Where = {"subject": "pooled"} | self.table.where | self.row.where | self.column.where
        self.best_by = self.column.best_by or self.row.best_by
        self.scale = self.column.scale or self.row.scale or self.table.scale

    def add_to(self, table: ClaimsTable) -> None:
        """Add a line for each cell that measures the claim, or one that says why none does."""
        if not (found := self._found(self.where)):
            table.rows.append(self._unmeasured_line())
        for match in found:
            cells = self.measured.behind(match)
            notes = [*self._which_cell(found, match), _mark(cells), _missing(cells.remark("absent_recordings"))]
            table.rows.append(line := self._line(match["dataset"], match, notes))
            if self.figure is not None and self.table.scale == 100 and table.comparable and not cells.never_began:
                ours = match["value"] * self.scale
                table.measured.append(MeasuredClaim(self.figure, ours, cells.is_provisional, line))

    def _found(self, where: Where) -> list[Match]:
        found = self.measured.matching(where)
        if not self.best_by:
            return found
        merits = sorted(self.measured.matching(where | {"metric": self.best_by}), key=lambda each: -each["value"])
        best = {each["dataset"]: _identity(each) for each in reversed(merits)}
        return [match for match in found if _identity(match) in best.values()]

    def _unmeasured_line(self) -> Row:
        cells = matching(self.measured.cells, self.where)
        dataset = str(self.where.get("dataset", cells[0]["dataset"] if cells else ""))
        if not (states := {cell["state"] for cell in cells}):
            reason = "not in this run"
        elif states != {"done"}:
            reason = "FAILED" if "failed" in states else "not finished"
        else:
            reason = "" if self._absent_from_row(dataset) else "undefined"
        return self._line(dataset, {}, [reason])

    def _line(self, dataset: str, match: Match, notes: list[str]) -> Row:
        style, seeds = f",.{self.table.digits}f", match.get("seeds", 0)
        claimed = self.figure if self.figure is not None and self.table.comparable else np.nan
        all_notes = [self._absent_from_row(dataset), *notes, self.row.note, self.column.note]
        return {
            "row": self.row.label,
            "measure": self.column.label,
            "claimed": number(self.figure, style),
            "measured": self._entry(match, "value"),
            **{end: self._entry(match, end) if seeds > 1 else "" for end in ("lowest", "highest")},
            "seeds": Entry(seeds, str(seeds)) if seeds > 1 else "",
            "difference": number(match.get("value", np.nan) * self.scale - claimed, f"+{style}"),
            **{reading.label: self._under(reading, match) for reading in self.table.readings},
            "note": "; ".join(filter(None, all_notes)),
            "budget": match.get("budget", ""),
            "data": self.results.coverage(dataset),
        }

    def _entry(self, match: Match, name: str) -> Entry:
        return number(match.get(name, np.nan) * self.scale, f",.{self.table.digits}f")

    def _under(self, reading: schema.Reading, match: Match) -> Entry:
        """The same measurement as `match` under another reading, such as `36.2 (33.0 to 38.1) †`."""
        shared = {column: match[column] for column in ("dataset", "window_s", "scheme", "budget") if match}
        if len(found := self._found(self.where | shared | reading.where)) != 1:
            return number(None)
        mean, lowest, highest = (self._entry(found[0], name) for name in ("value", "lowest", "highest"))
        spread = [f"({lowest.text} to {highest.text})"] if lowest.text != highest.text else []
        return Entry(mean.value, " ".join([mean.text, *spread, _mark(self.measured.behind(found[0]))]).strip())

    def _which_cell(self, found: list[Match], match: Match) -> list[str]:
        """What tells `match` from the other measurements in `found`, and from those that could have been."""
        left_open = [column for column, wanted in self.where.items() if str(wanted).endswith("*")]
        left_open += ["model", "setting"] if self.best_by else []
        telling = [name for name in IDENTITY if name in left_open or any(each[name] != match[name] for each in found)]
        return [window_name(match[column]) if column == "window_s" else match[column] for column in telling]

    def _absent_from_row(self, dataset: str) -> str:
        data = self.results.data_of(dataset)
        return _missing(", ".join(name for name in self.row.recordings if data and name not in data["recordings"]))


def _mark(scored: Contender) -> str:
    return NEVER_BEGAN if scored.never_began else PROVISIONAL_MARK * scored.is_provisional


def _missing(recordings: str) -> str:
    return f"missing recordings: {recordings}" if recordings else ""
