"""The claims of a paper that can be set against a measurement, for the answer and its picture."""

from dataclasses import dataclass

from fogbench.reporting.contender import NEVER_BEGAN, PROVISIONAL_MARK
from fogbench.reporting.tables.table import Entry, Table
from fogbench.results.study_files import Results
from fogbench.schema.claims import ClaimedTable

CLOSE_POINTS = 5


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


def _number(entry: Entry | str) -> float | None:
    return float(entry.value) if isinstance(entry, Entry) and isinstance(entry.value, int | float) else None
