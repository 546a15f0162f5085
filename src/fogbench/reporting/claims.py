"""The claims of a paper that can be set against a measurement, for the answer and its picture."""

from dataclasses import dataclass, replace

from fogbench.reporting.contender import NEVER_BEGAN, PROVISIONAL_MARK
from fogbench.reporting.tables.table import Entry, Table
from fogbench.results.study_files import Results
from fogbench.schema.claims import ClaimedTable

CLOSE_POINTS = 5
OTHER_DATA = "The paper's data is not ours, so its figures are neither confirmed nor refuted."


@dataclass(frozen=True)
class MeasuredClaim:
    """A claimed percentage and ours."""

    claimed: float
    measured: float
    is_provisional: bool


def with_specs(results: Results, claimed: list[Table]) -> list[tuple[ClaimedTable, Table]]:
    """Each table of claims, after the entry of the claims file that it was made from."""
    return list(zip(results.claims.tables if results.claims and claimed else [], claimed, strict=True))


def measured_claims(spec: ClaimedTable, table: Table) -> list[MeasuredClaim]:
    """The table's percentages that were measured on comparable data. A network that did not learn measures none."""
    found = []
    for row in table.rows if spec.scale == 100 else []:
        claimed, difference, note = _number(row["claimed"]), _number(row["difference"]), str(row["note"])
        if claimed is not None and difference is not None and NEVER_BEGAN not in note:
            found.append(MeasuredClaim(claimed, claimed + difference, PROVISIONAL_MARK in note))
    return found


def all_measured_claims(results: Results, claimed: list[Table]) -> list[MeasuredClaim]:
    """The `measured_claims` of every table."""
    return [claim for spec, table in with_specs(results, claimed) for claim in measured_claims(spec, table)]


def is_of_other_data(results: Results, claimed: list[Table]) -> bool:
    """Whether there are claims, and all are about data that we do not have."""
    return bool(claimed) and not any(spec.comparable for spec, _ in with_specs(results, claimed))


def on_main_claim(results: Results, claimed: list[Table]) -> str:
    """The paper's main figure and ours, in a sentence or two; empty unless exactly one cell has measured it."""
    main = results.claims.main if results.claims else None
    if main is None:
        return ""
    rows = [
        row
        for spec, table in with_specs(results, claimed)
        for row in table.rows
        if (spec.name, row["row"], row["measure"]) == (main.table, main.row, main.column)
        and measured_claims(spec, replace(table, rows=[row]))
    ]
    if len(rows) != 1:
        return ""
    (row,) = rows
    claim, ours, data = (_text(row[column]) for column in ("claimed", "measured", "data"))
    limits = [f"budget={row['budget']}"]
    limits += [data] if data and not data.startswith("complete") else []
    limits += ["training had not finished"] if PROVISIONAL_MARK in _text(row["note"]) else []
    sentence = f"For {main.of}, the paper claims {claim}% and this run measures {ours}% ({'; '.join(limits)})."
    if readings := [f"{text} ({label})" for label in main.readings if (text := _text(row[label]))]:
        sentence += f" Other readings of the paper give {' and '.join(readings)}."
    return sentence


def tally_of_claims(claims: list[MeasuredClaim]) -> str:
    """A sentence on how many claims were met, exceeded and missed; empty if there are none."""
    lower = [each for each in claims if each.measured < each.claimed - CLOSE_POINTS]
    higher = sum(each.measured > each.claimed + CLOSE_POINTS for each in claims)
    sentence = (
        f"Of {len(claims)} claimed figures that could be measured, {len(claims) - len(lower) - higher} came out "
        f"within {CLOSE_POINTS} percentage points, {higher} higher and {len(lower)} lower"
    )
    cut_short = sum(each.is_provisional for each in lower)
    caveat = f"; {cut_short} of the lower are provisional, since the network had not finished training"
    return f"{sentence}{caveat * bool(cut_short)}." if claims else ""


def _text(entry: Entry | str) -> str:
    return entry.text if isinstance(entry, Entry) else entry


def _number(entry: Entry | str) -> float | None:
    return float(entry.value) if isinstance(entry, Entry) and isinstance(entry.value, int | float) else None
