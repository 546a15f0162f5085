"""Labels from a column that no dataset file names."""

from typing import Any

import numpy as np

from fogbench.reading.annotations import vocabulary
from fogbench.reading.findings import Findings
from fogbench.reading.guessing.labels import class_of, find_label_columns, names_fog
from fogbench.reading.reader import RecordingFile
from fogbench.reading.recording import UNLABELLED
from fogbench.reading.tables import text
from fogbench.reading.tables.table import Table
from fogbench.schema.labels import FOG_CLASSES


class GuessedLabels:
    """Learns the values of a file's label columns as its parts go by. One that it cannot tell voids them all."""

    def __init__(self, file: RecordingFile) -> None:
        self._headings = find_label_columns(file.opening, file.headings)
        self._classes: dict[str, str] = {}
        self._unclear: str | None = None
        opening = [value for each in self._headings for value in file.opening.categories(each.column)[0][:100]]
        # Beside a plain "no", an empty cell is a label that is missing. Without one, it is the "no".
        self._empty_means_no = not any(map(vocabulary.denies_fog, opening))

    def of(self, table: Table) -> np.ndarray:
        """The class of each row."""
        found = [np.zeros(len(table), np.int8)]
        for heading in self._headings:
            values, value_of_row = table.categories(heading.column)
            codes = np.zeros(len(values), np.int8)
            for at, value in enumerate(values):
                is_empty = value.casefold() in text.MISSING and not vocabulary.denies_fog(value)
                if is_empty and not self._empty_means_no:
                    codes[at] = UNLABELLED
                elif meaning := "no_fog" if is_empty else class_of(value, heading):
                    self._classes[value], codes[at] = meaning, FOG_CLASSES.index(meaning)
                else:
                    self._unclear = self._unclear or value
                    break
            found.append(codes[value_of_row])
        if self._unclear:
            return found[0]
        return np.where(np.min(found, axis=0) < 0, np.int8(UNLABELLED), np.max(found, axis=0))

    def conclude(self, findings: Findings) -> dict[str, Any] | None:
        """The `labels` key that states what was read; None if the file has no labels that can be used."""
        columns = [heading.column for heading in self._headings]
        listed = ", ".join(map(repr, columns))
        if self._unclear:
            findings.warnings.append(
                f"Column {listed} looks like labels, but it is unclear what '{self._unclear}' means, "
                "so it is not read. Set `labels.column` and `labels.values`."
            )
            return None
        is_named = any(map(names_fog, self._headings))
        is_plain = all(vocabulary.label_key(value) in vocabulary.YES | vocabulary.NO for value in self._classes)
        fog = [value for value, meaning in self._classes.items() if meaning == "fog"]
        if not (is_named or fog):
            return None
        if fog and not (is_named and is_plain):
            has_heading = all(isinstance(column, str) for column in columns)
            sentences = findings.guesses if has_heading else findings.warnings
            sentences.append(f"FoG is taken to be {', '.join(map(repr, fog))} in column {listed} (`labels`).")
        return {"column": columns[0] if len(columns) == 1 else columns} | (
            {} if is_plain else {"values": self._classes}
        )
