"""Give each sample its class: from a column, a table of episodes, or one class a recording."""

import numpy as np

from fogbench.datasets.archives import SourceFile
from fogbench.datasets.lookups import SideTables, key_forms
from fogbench.errors import DataError
from fogbench.reading import clock
from fogbench.reading.recording import DROPPED, UNLABELLED
from fogbench.reading.tables import text
from fogbench.reading.tables.table import Table
from fogbench.schema.dataset import FOG_CLASSES, Column, Dataset, Intervals, Labels

_TRUTH = {"1": True, "true": True, "yes": True, "0": False, "false": False, "no": False}


def valid_rows(table: Table, columns: list[Column]) -> np.ndarray:
    """A mask of the rows in which all these columns are true. An empty cell counts as false."""
    valid = np.ones(len(table), bool)
    for column in columns:
        values, rows = table.categories(column)
        for at, value in enumerate(values):
            if text.fold(value) not in {*_TRUTH, *text.MISSING}:
                raise table.error(int(np.argmax(rows == at)), f"'{value}' in column {column!r} is not true or false")
        valid &= np.array([_TRUTH.get(text.fold(value), False) for value in values])[rows]
    return valid


class Labeller:
    def __init__(self, dataset: Dataset, labels: Labels, side: SideTables) -> None:
        self._labels = labels
        self._classes = dataset.classes
        self._side = side
        values = labels.values or {name: name for name in dataset.classes}
        if not labels.values and dataset.classes == FOG_CLASSES:
            values |= {"0": "no_fog", "1": "fog", "false": "no_fog", "true": "fog"}
        self._codes = {text.fold(value): dataset.classes.index(name) for value, name in values.items()}
        self._codes |= {text.fold(value): DROPPED for value in labels.drop}
        self._claimed: set[int] = set()

    def _code(self, value: str, file: object, line: int | None) -> int:
        folded = text.fold(value)
        if folded in self._codes:
            return self._codes[folded]
        if folded in text.MISSING:
            return UNLABELLED
        raise DataError(file, f"unknown label '{value}'; the config knows {', '.join(self._codes)}", line)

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

    def of_recording(self, file: SourceFile, name: str, time_s: np.ndarray, rate_hz: float) -> np.ndarray:
        if self._labels.intervals:
            return self._of_intervals(self._labels.intervals, file, name, time_s, rate_hz)
        if self._labels.constant:
            return np.full(len(time_s), self._classes.index(self._labels.constant), np.int8)
        assert self._labels.per_recording
        value, origin, line = self._side.find(self._labels.per_recording, file)
        code = self._code(value, origin, line)
        if code == UNLABELLED:
            raise DataError(origin, f"there is no class for {file.path.name}", line)
        return np.full(len(time_s), code, np.int8)

    def _interval_table(self, spec: Intervals) -> Table:
        return self._side.table(spec.table, spec.recording, spec.start, spec.end, *filter(None, [spec.label]))

    def _of_intervals(
        self, spec: Intervals, file: SourceFile, name: str, time_s: np.ndarray, rate_hz: float
    ) -> np.ndarray:
        table = self._interval_table(spec)
        by_key = self._side.rows(spec.table, table, spec.recording)
        rows = by_key.get(text.fold(name)) or (
            [row for form in key_forms(file.path.name) for row in by_key.get(form, [])]
        )
        starts, ends = (clock.seconds(table, column, spec.unit, rate_hz) for column in (spec.start, spec.end))
        labels = np.zeros(len(time_s), np.int8)
        first, last = np.nanmin(time_s), np.nanmax(time_s)
        for row in sorted(set(rows)):
            self._claimed.add(row)
            start, end = starts[row], ends[row]
            if np.isnan(start) and np.isnan(end):
                continue  # A recording listed as having no episode.
            if not start < end:
                raise table.error(row, f"the episode's end ({end:g} s) is not after its start ({start:g} s)")
            if start > last or end < first or end > last + 1:
                span = f"{first:g} to {last:g} s"
                raise table.error(row, f"{start:g} to {end:g} s lies outside {name}, which runs from {span}")
            line = int(table.lines[row])
            code = self._code(table.strings(spec.label)[row], table.file, line) if spec.label else 1
            slack = 1e-3 / rate_hz
            labels[(time_s >= start - slack) & (time_s < end - slack)] = code
        return labels

    def check_all_episodes_used(self) -> None:
        """A mistyped recording name would otherwise turn its episodes into normal gait."""
        if spec := self._labels.intervals:
            table = self._interval_table(spec)
            for row, name in enumerate(table.strings(spec.recording)):
                if row not in self._claimed:
                    raise table.error(row, f"there is no recording '{name}'")
