"""Find a column that marks FoG, and what its values mean."""

import numpy as np

from fogbench.reading.annotations import vocabulary
from fogbench.reading.guessing.headings import Heading
from fogbench.reading.guessing.time_column import numbers_in
from fogbench.reading.tables import text
from fogbench.reading.tables.table import Table
from fogbench.runs import runs

_GENERAL_WORDS = {"label", "labels", "annotation", "annotations", "class", "event", "activity", "state", "target"}
# The three kinds of FoG that the Kaggle competition's files have a column each for.
_KINDS_OF_FOG = {("start", "hesitation"), ("turn",), ("walking",)}
_LEAST_RUN = 10


def names_fog(heading: Heading) -> bool:
    """Whether a heading says FoG, or one of the three kinds of FoG in the Kaggle competition's files."""
    return vocabulary.says_fog(str(heading.column)) or heading.words in _KINDS_OF_FOG


def find_label_columns(opening: Table, headings: list[Heading]) -> list[Heading]:
    """Columns headed FoG; or else one headed `label` or the like; or else, with no header, a last column of flags."""
    free = [heading for heading in headings if heading.kind is None and heading.axis is None]
    kinds = [heading for heading in free if heading.words in _KINDS_OF_FOG]
    named = [heading for heading in free if vocabulary.says_fog(str(heading.column))]
    if named or len(kinds) == len(_KINDS_OF_FOG):
        return named or kinds
    general = [heading for heading in free if _GENERAL_WORDS & set(heading.words)]
    with_fog = [each for each in general if any(map(vocabulary.says_fog, opening.categories(each.column)[0][:100]))]
    if general:
        return (with_fog or general)[:1]
    numbers = None if opening.header else numbers_in(opening, headings[-1])
    if numbers is None or not np.isin(numbers, (0, 1, 2)).all():
        return []
    changes = len(runs(numbers)[0]) - 1
    may_be_labels = changes < len(numbers) / _LEAST_RUN and not (changes == 0 and numbers[0])
    return [headings[-1]] if may_be_labels else []


def class_of(value: str, heading: Heading) -> str | None:
    """`fog` or `no_fog` for a value of this column that is not empty; None if that cannot be told."""
    key = vocabulary.label_key(value)
    if key in vocabulary.YES or vocabulary.says_fog(value):
        return "fog"
    if vocabulary.denies_fog(value):
        return "no_fog"
    if text.looks_numeric(key):
        return None
    if names_fog(heading):
        return "fog" if vocabulary.resembles_fog(value) else None
    return "no_fog"
