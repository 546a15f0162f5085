"""Choose the columns of an annotation table that say what each row is."""

from dataclasses import dataclass, field

from fogbench.reading.annotations import names, vocabulary
from fogbench.reading.annotations.grid import Grid
from fogbench.reading.tables import text
from fogbench.schema.labels import Intervals

# The most telling first.
_LABEL_HEADINGS = (
    *("behavior", "behaviour", "annotation", "label", "labels", "event", "events", "event type", "trial type"),
    *("class", "activity", "state"),
)
_TIER_HEADINGS = ("tier", "tier name", "tier id", "behavioral category")
_COUNTERS = frozenset({"id", "n", "nr", "num", "number", "index", "count"})
_REMARKS = frozenset({"comment", "comments", "note", "notes", "remark", "remarks", "rater", "annotator", "observer"})


@dataclass(frozen=True)
class LabelColumns:
    """A `label` column, perhaps with a `tier` column, or else columns that are a tier each."""

    label: int | None = None
    tier: int | None = None
    tiers: list[int] = field(default_factory=list)


def label_columns(grid: Grid, others: list[int], options: Intervals, program: str | None) -> LabelColumns:
    """The columns, counted from 0, that say what each row is.

    `others` are the columns that hold no times. `program` is ELAN or BORIS for their exports, and otherwise None.
    """
    headings = {at: " ".join(vocabulary.words(grid.header[at])) for at in others}
    tier = next((at for at in others if headings[at] in _TIER_HEADINGS), None)
    if options.label is not None:
        return LabelColumns(grid.table.position(options.label), tier)
    free = [at for at in others if not names.may_name_recording(grid.header[at]) and at != tier]
    by_heading = [at for name in _LABEL_HEADINGS for at in free if headings[at] == name]
    wanted_tiers, wanted_labels = (set(map(text.fold, listed)) for listed in (options.tier, options.fog))

    def is_fog_tier(name: str) -> bool:
        return text.fold(name) in wanted_tiers if wanted_tiers else vocabulary.says_fog(name)

    def holds_fog(at: int) -> bool:
        cells = grid.table.categories(at + 1)[0]
        return any(text.fold(cell) in wanted_labels or vocabulary.says_fog(cell) for cell in cells)

    if program == "BORIS" or tier is not None:
        return LabelColumns(next(iter(by_heading + [at for at in free if holds_fog(at)]), None), tier)
    by_content = [at for at in (*by_heading, *free) if not _REMARKS & set(headings[at].split()) and holds_fog(at)]
    # `FoG number` counts the episodes, perhaps from 0.
    counters = [at for at in free if _COUNTERS & set(headings[at].split()) or "#" in grid.header[at]]
    fog_tiers = [at for at in free if is_fog_tier(grid.header[at]) and (wanted_tiers or at not in counters)]
    if program == "ELAN":
        return LabelColumns(tiers=free)
    if fog_tiers and (wanted_tiers or not by_content):
        return LabelColumns(tiers=fog_tiers)
    return LabelColumns(next(iter(by_content + by_heading), None))
