"""Give each sample its class: from a column, annotation files, or one class a recording."""

import numpy as np

from fogbench.datasets.annotated import AnnotatedLabels
from fogbench.datasets.archives import SourceFile
from fogbench.datasets.lookups import SideTables
from fogbench.errors import DataError
from fogbench.reading.annotations import vocabulary
from fogbench.reading.annotations.vocabulary import label_key
from fogbench.reading.contents import Span
from fogbench.reading.recording import DROPPED, UNLABELLED
from fogbench.reading.tables import text
from fogbench.reading.tables.table import Table
from fogbench.schema.dataset import FOG_CLASSES, Column, Dataset, Labels

_TRUTH = dict.fromkeys(sorted(vocabulary.NO), False) | dict.fromkeys(sorted(vocabulary.YES), True)


def valid_rows(table: Table, columns: list[Column]) -> np.ndarray:
    """A mask of the rows in which all these columns are true. An empty cell counts as false."""
    valid = np.ones(len(table), bool)
    for column in columns:
        values, rows = table.categories(column)
        for at, value in enumerate(values):
            if label_key(value) not in {*_TRUTH, *text.MISSING}:
                raise table.error(int(np.argmax(rows == at)), f"'{value}' in column {column!r} is not true or false")
        valid &= np.array([_TRUTH.get(label_key(value), False) for value in values])[rows]
    return valid


class Labeller:
    """Gives class numbers, DROPPED or UNLABELLED, and collects in `warnings` what looks wrong."""

    def __init__(self, dataset: Dataset, labels: Labels, side: SideTables) -> None:
        self._labels = labels
        self._classes = dataset.classes
        self._side = side
        values = labels.values or {name: name for name in dataset.classes}
        self._knows_usual_words = not labels.values and dataset.classes == FOG_CLASSES
        if self._knows_usual_words:
            values |= {word: FOG_CLASSES[truth] for word, truth in _TRUTH.items()}
        self._codes = {label_key(value): dataset.classes.index(name) for value, name in values.items()}
        self._codes |= {label_key(value): DROPPED for value in labels.drop}
        self.warnings: list[str] = []
        self.annotated = AnnotatedLabels(dataset, labels, side, self._code, self.warnings) if labels.intervals else None

    def _code(self, value: str, file: object, line: int | None) -> int:
        folded = label_key(value)
        if folded in self._codes:
            return self._codes[folded]
        if folded in text.MISSING:
            return UNLABELLED
        if self._knows_usual_words and (vocabulary.says_fog(value) or vocabulary.denies_fog(value)):
            return int(vocabulary.says_fog(value))
        known = ", ".join(self._codes)
        raise DataError(file, f"unknown label '{value}'; the config knows {known} (`labels.values`)", line)

    def of_columns(self, table: Table, columns: list[Column]) -> np.ndarray:
        """With several columns, the highest class wins, and a dropped or missing label wins over all."""
        found = []
        for column in columns:
            values, rows = table.categories(column)
            codes = np.empty(len(values), np.int8)
            for at, value in enumerate(values):
                codes[at] = self._code(value, table.file, int(table.lines[np.argmax(rows == at)]))
            found.append(codes[rows])
        lowest = np.min(found, axis=0)
        return np.where(lowest < 0, lowest, np.max(found, axis=0))

    def of_recording(
        self, file: SourceFile, name: str, time_s: np.ndarray, rate_hz: float, span: Span | None = None
    ) -> np.ndarray:
        """The labels of the samples at `time_s`, from anything but the file's own columns."""
        if self.annotated:
            first_s = float(np.nanmin(time_s))
            span = span or Span(float(np.nanmax(time_s)) - first_s + 1 / rate_hz, rate_hz, first_s)
            return self.annotated.of_recording(file, name, time_s - first_s, span)
        if self._labels.constant:
            return np.full(len(time_s), self._classes.index(self._labels.constant), np.int8)
        assert self._labels.per_recording
        value, origin, line = self._side.find(self._labels.per_recording, file)
        code = self._code(value, origin, line)
        if code == UNLABELLED:
            raise DataError(origin, f"there is no class for {file.path.name}", line)
        return np.full(len(time_s), code, np.int8)

    def check_all_episodes_used(self) -> None:
        """Refuse annotations of a recording that the dataset does not have."""
        if self.annotated:
            self.annotated.check_all_used()
