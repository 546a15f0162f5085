"""What a reader of any of a study's tables must know: data, budget, sources and all that casts doubt on a score."""

from collections.abc import Iterator

import pandas as pd

from fogbench.reporting.comparison import Contest
from fogbench.reporting.tables.protocols import on_protocols
from fogbench.reporting.tables.tuning import TUNING_NOTE
from fogbench.results.added import ESTIMATOR, FILE, PIPELINE
from fogbench.results.study_files import Results

IMPROVING = (
    "† Provisional: the network was still improving when its budget ended, or did not learn in some folds. "
    "Its score and rank may understate it."
)
NOT_LEARNING = (
    "A network that did not learn in half its folds or more is neither ranked nor tested: its training loss stayed at "
    "that of a constant prediction, so its score says nothing of the model."
)
BOLD = (
    "Bold marks the best mean over subjects and those that are not significantly worse (paired permutation test, "
    "step-down max-T, 5% level). Nothing is bold with fewer than six subjects, or if a constant guess does as well."
)


def study_notes(results: Results, contests: list[Contest]) -> list[str]:
    """The notes beneath every table of the study, which follow the table's own."""
    return [
        *_on_sources(results),
        *results.data_notes,
        *_on_cleaning(results),
        f"Budget: {', '.join(results.cells['budget'].unique())}.",
        *_on_seeds(contests),
        *on_protocols(contests),
        *results.presentation.notes,
        *_on_doubtful_scores(results, contests),
        *_on_training(results),
    ]


def _on_sources(results: Results) -> Iterator[str]:
    models, sources = results.cells["model"], results.sources
    if results.from_reference.any():
        yield "Rows from the reference were not run here. They have the same data, test windows and budget."
    yield from results.provenance.get("reference", {}).get("notes", [])
    if (sources == ESTIMATOR).any():
        yield f"Fitted on the study's folds by fogbench.evaluate: {_listed(models[sources == ESTIMATOR])}."
    if (sources == FILE).any():
        named = _listed(models[sources == FILE])
        yield f"Scored from a file, and so not audited for leakage nor held to the budget: {named}."
    yield from dict.fromkeys(results.provenance.get("added", {}).get("notes", []))


def _on_seeds(contests: list[Contest]) -> Iterator[str]:
    counts = sorted({len(each.seeds) for contest in contests for each in contest.contenders if each.key})
    if counts == [1]:
        yield "One seed only, so the spread over seeds is unknown. The seed also draws the folds; try seeds=[0,1,2]."
    elif len(counts) == 1:
        yield f"Scores are means over {counts[0]} seeds, which also draw the folds; ± is the standard deviation."
    elif counts:
        yield (
            f"Scores are means over {counts[0]} to {counts[-1]} seeds, which also draw the folds; ± is the standard "
            "deviation. Rows with fewer seeds were tested on fewer sets of folds, and one seed shows no spread."
        )


def _on_cleaning(results: Results) -> Iterator[str]:
    for name, data in results.provenance["data"].items():
        if warnings := data.get("warnings"):
            rest = f" The report's provenance has {len(warnings) - 1} more." if warnings[1:] else ""
            yield f"Warning on {name}: {warnings[0]}{rest}"


def _on_doubtful_scores(results: Results, contests: list[Contest]) -> Iterator[str]:
    cells = results.cells
    if (cells["budget"] == "smoke").any():
        yield "Under the smoke budget models barely train, so their scores mean nothing."
    if absent := " ".join(dict.fromkeys(" ".join(cells["absent_recordings"]).split())):
        yield f"The scheme names recordings that the data lacks: {absent}."
    if any(each.is_provisional for contest in contests for each in contest.contenders):
        yield IMPROVING
    if any(each.never_began for contest in contests for each in contest.contenders):
        yield NOT_LEARNING
    if "samples_seen" in cells and (leaky := cells["samples_seen"] > 0).any():
        yield f"Under {_listed(cells['scheme'][leaky])}, test samples also occur in training, which inflates scores."
    if "folds_of_one_class" in cells and cells["folds_of_one_class"].sum():
        yield "A fold whose training rows hold one class always predicts that class."
    if "ranked" in cells and (cells["ranked"] == 0).any():
        yield TUNING_NOTE
    wanted = results.presentation.metrics
    if quiet := [contest.setting["dataset"] for contest in contests if contest.shows_only_alarms(wanted)]:
        yield (
            f"Nobody freezes in the test windows of {', '.join(dict.fromkeys(quiet))}, so false alarms and specificity "
            "are shown. They say nothing of the freezes that a model would catch: never_fog is perfect here."
        )


def _on_training(results: Results) -> Iterator[str]:
    cells = results.cells[(results.sources == PIPELINE) & ~results.from_reference]
    if "warning" in cells:
        for warning, own in cells[cells["warning"] != ""].groupby("warning", sort=False):
            yield f"{_listed(own['model'])}: {warning}"
    if "not_saved" in cells and len(unsaved := cells["model"][cells["not_saved"] != ""]):
        yield f"Scored, but not saved as a bundle (cells.csv says why): {_listed(unsaved)}."


def _listed(names: pd.Series) -> str:
    return ", ".join(names.unique())
