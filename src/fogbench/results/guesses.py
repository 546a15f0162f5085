"""The rows `never_fog` and `always_fog` of baseline.csv."""

import pandas as pd

from fogbench.evaluation.scoring import ALWAYS_FOG, NEVER_FOG
from fogbench.results.cell_files import CellFiles
from fogbench.results.study_files import distinct_guesses


class Guesses:
    """Gathers the scores of both guesses, once for all the models that are tested on the same windows."""

    def __init__(self) -> None:
        self._by_test: dict[tuple[object, ...], pd.DataFrame] = {}

    def add(self, cell_files: CellFiles) -> None:
        """Take those of a finished cell. It has none if its classes are not FoG, or if older code scored it."""
        test = tuple((cell_files.cell.columns | {"model": ""}).values())
        if test not in self._by_test and cell_files.metrics(ALWAYS_FOG, "pooled"):
            never, always = cell_files.scores("baseline"), cell_files.scores(ALWAYS_FOG)
            self._by_test[test] = pd.concat([never.assign(model=NEVER_FOG), always.assign(model=ALWAYS_FOG)])

    def rows(self) -> pd.DataFrame:
        """The rows, with the columns of scores.csv."""
        return distinct_guesses(list(self._by_test.values()))
