"""The jobs of a plan: what each needs, what it writes, and whether that is current.

A job ends by writing a stamp beside its first output. The stamp holds the job's lineage: one hash of its own code and
of all code and raw data before it. So a result carries what made it wherever it is copied, and neither file times nor
Snakemake's own records decide whether it is stale.
"""

from collections.abc import Iterable, Iterator
from functools import lru_cache
from pathlib import Path
from typing import Any, NamedTuple

from fogbench import files
from fogbench.errors import ConfigError, DataError
from fogbench.layout import ALL_FOLDS, Layout, digest, slug
from fogbench.schema.plan import Cell, Plan
from fogbench.windows.selection import tested_subjects

# In an order in which they can run.
STAGES = ("download", "clean", "resample", "features", "window", "augment", "train", "score", "tables", "track")


class Work(NamedTuple):
    """One stage for one key of the plan. Training may be split further, into a job a fold."""

    stage: str
    key: str

    def __str__(self) -> str:
        return f"{self.stage}/{self.key}"


def outputs(layout: Layout, stage: str, key: str, part: str = ALL_FOLDS) -> list[Path]:
    """The files that a job writes, without its stamp."""
    match stage:
        case "window":
            return [layout.index(key), layout.audit(key), layout.regions(key)]
        case "train":
            return [layout.trained(key, part)]
        case "score":
            return [layout.scores(key), layout.predictions(key)]
    single = {
        "download": layout.source,
        "clean": layout.manifest,
        "resample": layout.signal,
        "features": layout.features,
        "augment": layout.copies,
        "tables": layout.tabled,
        "track": layout.tracked,
    }
    return [single[stage](key)]


def stamp(layout: Layout, stage: str, key: str, part: str = ALL_FOLDS) -> Path:
    """The path of the file in which a job records what made its outputs."""
    return outputs(layout, stage, key, part)[0].with_suffix(".made")


def all_work(plan: Plan) -> list[Work]:
    """Everything that the plan asks for, each after what it needs."""
    return [Work(stage, key) for stage in STAGES for key in _keys(plan, stage)]


def _keys(plan: Plan, stage: str) -> Iterable[str]:
    keys: dict[str, Iterable[str]] = {
        "download": plan.data,
        "clean": plan.data,
        "resample": plan.signals,
        "features": plan.features,
        "window": plan.splits,
        "augment": [key for key, oversampling in plan.oversamplings.items() if oversampling.steps],
        "train": plan.cells,
        "score": plan.cells,
    }
    return keys.get(stage, [plan.study])


def needs(plan: Plan, work: Work) -> list[Work]:
    """The work whose outputs this work reads."""
    key = work.key
    match work.stage:
        case "clean":
            return [Work("download", key)]
        case "resample":
            return [Work("clean", plan.signals[key].data)]
        case "features":
            return [Work("resample", signal) for signal in plan.features[key].cut.signals]
        case "window":
            return [Work("resample", signal) for signal in plan.splits[key].cut.signals]
        case "augment":
            return [Work("window", plan.oversamplings[key].split)]
        case "train" if candidates := plan.cells[key].candidates:
            return [Work("train", candidate) for candidate in candidates]
        case "train":
            return list(_training_needs(plan, plan.cells[key]))
        case "score":
            return [Work("window", plan.cells[key].split), Work("train", key)]
        case "tables":
            return list(dict.fromkeys(each for cell in plan.cells for each in shown_of_cell(plan, cell)))
        case "track":
            return [Work("tables", key)]
    return []


def _training_needs(plan: Plan, cell: Cell) -> Iterator[Work]:
    cut = plan.cut_of(cell)
    yield from (Work("clean", data) for data in plan.data_keys(cut))
    yield from (Work("resample", signal) for signal in cut.signals)
    yield Work("window", cell.split)
    if plan.oversamplings[cell.oversampling].steps:
        yield Work("augment", cell.oversampling)
    if cell.features:
        yield Work("features", cell.features)


def shown_of_cell(plan: Plan, key: str) -> list[Work]:
    """The work whose outputs the tables read for one cell: its data's description, its folds and its scores."""
    cell = plan.cells[key]
    cleaning = [Work("clean", data) for data in plan.data_keys(plan.cut_of(cell))]
    return [*cleaning, Work("window", cell.split), Work("score", key)]


def with_all_before(plan: Plan, work: Work) -> list[Work]:
    """This work and all that it rests on, in the order of the stages and each after what it needs."""
    found: dict[Work, None] = {}

    def add(each: Work) -> None:
        if each not in found:
            for needed in needs(plan, each):
                add(needed)
            found[each] = None

    add(work)
    return sorted(found, key=lambda each: STAGES.index(each.stage))


def lineages(plan: Plan) -> dict[str, str]:
    """For each piece of work, a hash of its version and of the lineage of all that it needs."""
    found: dict[Work, str] = {}

    def lineage(work: Work) -> str:
        if work not in found:
            found[work] = digest([plan.versions[str(work)], *map(lineage, needs(plan, work))], 12)
        return found[work]

    return {str(work): lineage(work) for work in all_work(plan)}


def write_stamp(plan: Plan, layout: Layout, work: Work, part: str = ALL_FOLDS, **more: Any) -> None:
    """Record what made the job's outputs, and `more`, if it has written them all."""
    if all(path.exists() for path in outputs(layout, *work, part)):
        made_by = {"lineage": plan.lineages[str(work)], "version": plan.versions[str(work)]}
        files.write_json(stamp(layout, *work, part), made_by | more)


def is_current(plan: Plan, layout: Layout, work: Work, part: str = ALL_FOLDS) -> bool:
    """Whether the job's outputs are there, and were made by the code and data that the plan names."""
    if not all(path.exists() for path in outputs(layout, *work, part)):
        return False
    if not plan.lineages:  # A plan saved by fogbench 0.1.0, whose jobs left no stamps.
        return True
    try:
        return files.read_json(stamp(layout, *work, part)).get("lineage") == plan.lineages[str(work)]
    except (FileNotFoundError, DataError):
        return False


def stale_stamps(plan: Plan, layout: Layout) -> Iterator[Path]:
    """The stamps on disk that vouch for other code or data than the plan's, or for files that are gone."""
    for work in all_work(plan):
        for part in _stamped_parts(layout, work):
            if not is_current(plan, layout, work, part):
                yield stamp(layout, *work, part)


def _stamped_parts(layout: Layout, work: Work) -> list[str]:
    path = stamp(layout, *work)
    if work.stage == "train":
        return [each.stem for each in path.parent.glob("[!.]*.made")]
    return [ALL_FOLDS] if path.exists() else []


def parts(plan: Plan, layout: Layout, work: Work) -> list[str]:
    """The names of the jobs that this work is split into: a fold's file name each, or ALL_FOLDS alone."""
    return training_parts(plan, layout, plan.cells[work.key]) if work.stage == "train" else [ALL_FOLDS]


def job_name(work: Work, part: str) -> str:
    """The name of a job's log and lock within its stage."""
    return f"{work.key}.{part}" if work.stage == "train" else work.key


def fold_names(plan: Plan, layout: Layout, cell: Cell) -> list[str]:
    """The names of the cell's folds.

    The list is empty until the data is cleaned, and if the scheme cannot split it, which the window job reports.
    """
    split = plan.splits[cell.split]
    manifest = layout.manifest(plan.data_keys(split.cut)[0])
    try:
        subjects = tested_subjects(_recordings(manifest, manifest.stat().st_mtime_ns), split.cut.recordings)
        return split.scheme.build().fold_names(subjects)
    except (FileNotFoundError, ConfigError):
        return []


def training_parts(plan: Plan, layout: Layout, cell: Cell) -> list[str]:
    """The cell's training jobs: one a fold, or ALL_FOLDS alone."""
    folds = fold_names(plan, layout, cell) if cell.detector.job_per_fold else []
    return [slug(fold) for fold in folds] or [ALL_FOLDS]


@lru_cache(maxsize=32)
def _recordings(manifest: Path, modified: int) -> list[dict[str, Any]]:
    return files.read_json(manifest)["recordings"]
