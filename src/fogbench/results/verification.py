"""Compare a run's scores with the reference."""

from dataclasses import dataclass, field

import numpy as np
import pandas as pd

from fogbench.evaluation.metrics import WINDOW_METRICS
from fogbench.results.study_files import SUMMARIES, Results
from fogbench.schema.plan import CELL_COLUMNS, window_name

# On one machine a rerun is exact. Across processors sums are ordered differently, and training a
# network amplifies that. A subject's own score, or a count of episodes, moves more than a summary.
CLASSICAL_TOLERANCE = 0.005
NETWORK_TOLERANCE = 0.03
SUBJECT_FACTOR = 3
_IDENTITY = [column for column in CELL_COLUMNS if column != "budget"]


@dataclass
class Verdict:
    compared_cells: int = 0
    compared_scores: int = 0
    not_rerun: int = 0
    unreferenced: list[str] = field(default_factory=list)
    incomparable: list[str] = field(default_factory=list)
    differences: list[str] = field(default_factory=list)


def verify(fresh: Results, reference: Results) -> Verdict:
    verdict = Verdict()
    known = {tuple(cell[column] for column in _IDENTITY): cell for cell in reference.cells.to_dict("records")}
    ours, theirs = (dict(iter(results.scores.groupby(_IDENTITY))) for results in (fresh, reference))
    for cell in fresh.cells.to_dict("records"):
        identity = tuple(cell[column] for column in _IDENTITY)
        name = " · ".join([*identity[:2], window_name(cell["window_s"]), *identity[3:5], f"seed {cell['seed']}"])
        other = known.pop(identity, None)
        if other is None or other["state"] != "done":
            verdict.unreferenced.append(name)
        elif cell["budget"] != other["budget"]:
            verdict.incomparable.append(f"{name}: the budget is {cell['budget']}, the reference's {other['budget']}")
        elif cell["state"] != "done":
            verdict.differences.append(f"{name}: no result ({cell['state']})")
        elif cell["fingerprint"] != other["fingerprint"]:
            data = [f"{each['data']}, fingerprint {each['fingerprint']}" for each in (cell, other)]
            verdict.incomparable.append(f"{name}: the data differs ({data[0]}; the reference has {data[1]})")
        else:
            tolerance = NETWORK_TOLERANCE if cell["network"] else CLASSICAL_TOLERANCE
            nothing = fresh.scores[:0]
            _compare(name, ours.get(identity, nothing), theirs.get(identity, nothing), tolerance, verdict)
            if cell["key"] != other["key"]:
                verdict.incomparable.append(f"{name}: its settings differ from the reference's")
    verdict.not_rerun = len(known)
    return verdict


def _compare(name: str, ours: pd.DataFrame, theirs: pd.DataFrame, tolerance: float, verdict: Verdict) -> None:
    both = ours.merge(theirs, "outer", on=["subject", "metric"], suffixes=("", "_reference"), indicator="side")
    # A metric that the reference does not have at all is newer than it.
    both = both[both["metric"].isin(theirs["metric"]) | theirs.empty]
    loose = ~both["subject"].isin(SUMMARIES) | ~both["metric"].isin(WINDOW_METRICS)
    allowed = tolerance * np.where(loose, SUBJECT_FACTOR, 1) * both["value_reference"].abs().fillna(1).clip(lower=1)
    undefined = both["value"].isna() & both["value_reference"].isna()
    agrees = ((both["value"] - both["value_reference"]).abs() <= allowed) | undefined
    verdict.compared_cells += 1
    verdict.compared_scores += len(both)
    for row in both.assign(allowed=allowed)[~agrees | (both["side"] != "both")].itertuples():
        values = ["empty" if np.isnan(value) else f"{value:.4f}" for value in (row.value, row.value_reference)]
        verdict.differences.append(
            f"{name}: {row.metric} of {row.subject} is {values[0]}, the reference has {values[1]} "
            f"(tolerance {row.allowed:.3g})"
        )
