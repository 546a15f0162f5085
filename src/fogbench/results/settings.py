"""Hashes by which cells of different runs can be compared. The data itself is compared by its cleaned samples."""

from fogbench.layout import digest
from fogbench.schema.plan import Cell, Plan

# Keys of other work, which follow how the raw files are laid out; and the model, which is added without its cosmetics.
_NOT_SETTINGS = {"split", "oversampling", "features", "detector", "candidates"}


def protocol_hash(plan: Plan, cell: Cell) -> str:
    """A hash that is equal for cells that, on the same data, have the same channels, folds and test windows."""
    split = plan.splits[cell.split]
    datasets = [plan.data[key].name for key in plan.data_keys(split.cut)]
    windows = split.cut.identity() | {"signals": datasets, "rate_hz": plan.rate_of(split.cut)}
    return digest([windows, split.purity, split.scheme.identity(), split.seed, cell.channels, cell.decide], 12)


def settings_hash(plan: Plan, cell: Cell) -> str:
    """A hash that is equal for cells that, on the same data and code, give the same scores."""
    padding, steps = plan.splits[cell.split].padding, plan.oversamplings[cell.oversampling].steps
    augmentation = [each.identity() for each in (padding, *steps) if each]
    own = {name: value for name, value in cell.identity().items() if name not in _NOT_SETTINGS}
    model = {name: value for name, value in cell.detector.identity().items() if name != "job_per_fold"}
    candidates = [settings_hash(plan, plan.cells[key]) for key in cell.candidates]
    return digest([protocol_hash(plan, cell), augmentation, own, model, *candidates], 12)
