"""Why the cells of an added model cannot stand in one table with a study's other rows."""

from fogbench import files
from fogbench.layout import Layout
from fogbench.results.added import PIPELINE
from fogbench.results.settings import protocol_hash
from fogbench.results.study_files import Results
from fogbench.schema.plan import Cell, Plan

_SAME_TEST = ("dataset", "window_s", "scheme", "seed")


def clashes(plan: Plan, layout: Layout, shown: Results) -> dict[str, str]:
    """For each cell of `plan` that cannot join the results `shown`, the reason, by the cell's key.

    The plan's data and windows must be in `layout`.
    """
    other_data = {}
    for key, data in plan.data.items():
        known = shown.provenance["data"].get(data.name)
        if known and known["fingerprint"] != files.read_json(layout.manifest(key))["fingerprint"]:
            other_data[key] = f"the study's other rows are of another copy of {data.name} ({known['coverage']})"

    def reason(cell: Cell) -> str:
        if (shown.cells["model"][shown.sources == PIPELINE] == cell.model).any():
            return "the study's run has a model of the same name"
        for key in plan.data_keys(plan.cut_of(cell)):
            if key in other_data:
                return other_data[key]
        if _tests_other_windows(plan, layout, cell, shown):
            return f"the study's other rows on {cell.dataset} have other channels, folds or test windows"
        return ""

    return {key: found for key, cell in plan.cells.items() if (found := reason(cell))}


def _tests_other_windows(plan: Plan, layout: Layout, cell: Cell, shown: Results) -> bool:
    test_windows = sum(fold["test_windows"] for fold in files.read_json(layout.audit(cell.split))["folds"])
    ours = {"protocol": protocol_hash(plan, cell), "test_windows": test_windows}
    rivals = [
        row
        for row in shown.cells.to_dict("records")
        if row["state"] == "done" and all(row[column] == cell.columns[column] for column in _SAME_TEST)
    ]
    # fogbench 0.1.0 wrote no `protocol`.
    return any(row.get(fact) and row[fact] != value for row in rivals for fact, value in ours.items())
