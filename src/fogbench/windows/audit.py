"""Count what each fold's test rows share with the rows that a model is fitted or stopped on."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from fogbench.datasets.signals import Signals
from fogbench.errors import FogbenchError
from fogbench.runs import covered
from fogbench.windows.cutting import positions


class LeakError(FogbenchError):
    """A fold shares more than its scheme declares."""


def audit_fold(signals: Signals, fold: str, rows: pd.DataFrame, may_share: Sequence[str]) -> dict[str, Any]:
    """Count a fold's windows by role, and the test samples and subjects that training or validation also has.

    `rows` is the fold's part of the index. Raises LeakError if the fold shares a kind ("samples", "subjects") that is
    not in `may_share`, or if a test window is padded.
    """
    is_test = (rows["role"] == "test").to_numpy()
    first, stop = positions(signals, rows)
    tested, seen = (covered(first[mask], stop[mask], len(signals.labels)) for mask in (is_test, ~is_test))
    people = signals.segments[["dataset", "subject"]].to_numpy()
    segment = rows["segment"].to_numpy()
    tested_people = set(map(tuple, people[np.unique(segment[is_test])]))
    seen_people = set(map(tuple, people[np.unique(segment[~is_test])]))
    counts = {
        "test_samples": int(tested.sum()),
        "shared_samples": int((tested & seen).sum()),
        "test_subjects": len(tested_people),
        "shared_subjects": len(tested_people & seen_people),
    }
    for kind in ("samples", "subjects"):
        if counts[f"shared_{kind}"] and kind not in may_share:
            raise LeakError(
                f"Fold {fold} leaks: {counts[f'shared_{kind}']} of its {counts[f'test_{kind}']} test {kind} "
                f"are also in training or validation, and the scheme's `may_share` does not list {kind}."
            )
    if rows.loc[is_test, ["pad_front", "pad_back"]].to_numpy().any():
        raise LeakError(f"Fold {fold} has padded test windows.")
    windows_by_role = {f"{role}_windows": int(count) for role, count in rows["role"].value_counts().items()}
    return {"fold": fold, **counts, **windows_by_role}
