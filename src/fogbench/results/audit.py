"""Whether a study's result files follow from its predictions, and those from the data."""

import math
from collections import Counter, defaultdict
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from fogbench.evaluation.episodes import Reach, merged, time_within
from fogbench.evaluation.metrics import RECORDS, confusion_matrix, record_of
from fogbench.evaluation.samples import LIVE, sample_count, track_of
from fogbench.evaluation.scoring import ALWAYS_FOG, NEVER_FOG, score_guess, score_predictions
from fogbench.results.predictions import PREDICTIONS, ROUNDED_SUBJECT, ROUNDED_SUMMARY, TEST_COLUMNS
from fogbench.results.study_files import SCORE_FILES, SUMMARIES, Results, Row, cell_name
from fogbench.schema.plan import CELL_COLUMNS
from fogbench.wording import counted, some_of

_EQUAL = 1e-9
_NO_EPISODES = "episode metrics, since these files lack the labelled episodes and the data is not at hand"


@dataclass(frozen=True)
class Rebuilt:
    """What the data and the scheme give for a cell, whichever its model.

    `tests` has the TEST_COLUMNS, and `facts` some columns of cells.csv. `episodes` is None if none can be counted.
    """

    tests: pd.DataFrame
    facts: dict[str, float]
    episodes: pd.DataFrame | None
    rate_hz: float
    regions: pd.DataFrame | None = None


@dataclass
class Audit:
    """What disagrees, as sentences; and for all that was or could not be checked, the number of cells, or 0."""

    problems: list[str] = field(default_factory=list)
    checked: Counter[str] = field(default_factory=Counter)
    unchecked: Counter[str] = field(default_factory=Counter)


def audit_results(results: Results, folder: Path, rebuild: Callable[[Row], Rebuilt | str]) -> Audit:
    """Recompute all that can be, of the `results` in `folder`. `rebuild` gives a cell's folds, or why it cannot."""
    audit = Audit()
    cells = _Cells(results, audit)
    waiting = {tuple(row[column] for column in CELL_COLUMNS): row for row in results.rows if row["state"] == "done"}
    if results.cells.duplicated(CELL_COLUMNS).any():
        audit.problems.append("cells.csv lists a cell twice.")
    for columns in cells.scores.keys() - waiting.keys():
        audit.problems.append(f"{_name(columns)}: it has scores, but cells.csv says that it has not finished")
    for columns, predictions in results.predictions(also_unlisted=True):
        if (row := waiting.pop(columns, None)) is None:
            audit.problems.append(f"{_name(columns)}: it has predictions, but is no finished cell of cells.csv")
            continue
        try:
            problems = list(cells.problems(row, columns, predictions, rebuild(row)))
        except (LookupError, TypeError, ValueError) as error:
            problems = [f"its predictions or details.json are malformed ({type(error).__name__}: {error})"]
        audit.problems += [f"{cell_name(row)}: {each}" for each in problems]
    for columns, row in waiting.items():
        if (folder / PREDICTIONS).exists() and not results.is_published:
            audit.problems.append(f"{cell_name(row)}: {PREDICTIONS} has no row of it")
        audit.unchecked["the scores of single subjects and pooled, since there are no predictions"] += 1
        audit.problems += [f"{cell_name(row)}: {each}" for each in _unlike_means(cells.scores[columns])]

    # A file of scores may be saved anew, as by a spreadsheet, if all of it could be recomputed.
    is_excused = set(results.scores["metric"]) <= set(RECORDS) and not audit.problems
    is_excused &= not waiting and _NO_EPISODES not in audit.unchecked
    for name in results.edited:
        if not (is_excused and name in SCORE_FILES):
            audit.problems.append(f"{folder / name} was changed after fogbench wrote it.")
    return audit


class _Cells:
    """Checks one cell after another."""

    def __init__(self, results: Results, audit: Audit) -> None:
        self._results, self._audit = results, audit
        self.scores, self._baseline, self._named = map(
            _by_cell, (results.scores, results.baseline, results.named_baselines)
        )
        # For each protocol and data, the first cell that has it, and its tests.
        self._first: dict[tuple[str, str], tuple[str, pd.DataFrame]] = {}
        # For each setting of a sweep and each tuned cell, by key and fold, a hash of its predictions.
        self._hashes: dict[str, dict[str, int]] = {}

    def problems(
        self, row: Row, columns: tuple[Any, ...], predictions: pd.DataFrame, rebuilt: Rebuilt | str
    ) -> Iterator[str]:
        details = self._results.details.get(row["key"], {})
        classes = len(self._results.data_of(row["dataset"])["classes"])
        yield from self._of_counts(row, details, predictions, classes)
        yield from self._of_tests(row, predictions, rebuilt)
        yield from self._of_tuning(row, details, predictions)

        basis = details.get("scored_with", {})
        reach = Reach(**{name: float(value) for name, value in basis.get("reach", {}).items()})
        if basis.get("reach") and reach.lookahead_s < row["lookahead_s"]:
            yield f"its delay allows for {reach.lookahead_s:g} s of future signal, and it reads {row['lookahead_s']:g}"
        scores = self.scores[columns]
        if isinstance(rebuilt, Rebuilt):
            episodes, rate_hz = rebuilt.episodes, rebuilt.rate_hz
        else:
            episodes, rate_hz = self._results.episodes_of(row["key"]), basis.get("rate_hz", math.nan)
            yield from _unlike_episodes(predictions, episodes) if episodes is not None else []
        can_count = episodes is not None or isinstance(rebuilt, Rebuilt) or bool(basis)
        if not can_count and scores.query("metric == 'episode_count'")["value"].notna().any():
            self._audit.unchecked[_NO_EPISODES] += 1
            yield from _unlike_means(scores)

        spans = self._results.spans_of(
            row["key"], predictions, rebuilt.regions if isinstance(rebuilt, Rebuilt) else None
        )
        samples = math.nan if spans is None else sample_count(spans)
        if not np.isclose(row["test_samples"], samples, rtol=0, equal_nan=True):
            yield f"test_samples is {_shown(row['test_samples'])} in cells.csv, and its segments hold {_shown(samples)}"
        if row["track"] == LIVE != track_of(row["reads_ahead_s"]):
            yield f"its track is live, and reads_ahead_s is {_shown(row['reads_ahead_s'])}"

        def known(found: pd.DataFrame) -> dict[tuple[str, str], float]:
            found = found[[can_count or RECORDS[metric].level == "windows" for metric in found["metric"]]]
            return found.set_index(["subject", "metric"])["value"].to_dict()

        expected = known(score_predictions(predictions, classes, episodes, rate_hz, reach, spans))
        yield from self._unlike(scores, expected)
        yield from self._missing(scores, expected)
        self._audit.checked["scores and baselines, recomputed from the predictions"] += 1
        never = known(score_guess(NEVER_FOG, predictions, classes, episodes, rate_hz, spans))
        yield from (f"baseline.csv: {each}" for each in self._unlike(self._baseline[columns], never))
        for name in (NEVER_FOG, ALWAYS_FOG):
            if len(stored := self._named.pop((columns[0], name, *columns[2:]), [])):
                values = known(score_guess(name, predictions, classes, episodes, rate_hz, spans))
                yield from (f"{name}: {each}" for each in self._unlike(stored, values))

    def _of_counts(self, row: Row, details: dict[str, Any], predictions: pd.DataFrame, classes: int) -> Iterator[str]:
        # A model that labels samples has a row for each sample of a window.
        is_by_sample = (predictions["stop"] - predictions["start"]).eq(1).all()
        surplus = len(predictions) % row["test_windows"] if is_by_sample else len(predictions) - row["test_windows"]
        if surplus and math.isnan(row["step_s"]):
            yield f"it has {counted(len(predictions), 'prediction')} for {row['test_windows']:,.0f} test windows"
        if (folds := predictions["fold"].nunique()) != row["folds"]:
            yield f"it has predictions of {counted(folds, 'fold')}, and cells.csv says {row['folds']:.0f}"
        confusion = confusion_matrix(predictions["label"].to_numpy(), predictions["predicted"].to_numpy(), classes)
        if details.get("confusion") != confusion.tolist():
            yield "its confusion matrix in details.json is not that of its predictions"

    def _of_tests(self, row: Row, predictions: pd.DataFrame, rebuilt: Rebuilt | str) -> Iterator[str]:
        tests, has_steps = predictions[TEST_COLUMNS], not math.isnan(row["step_s"])
        if isinstance(rebuilt, Rebuilt):
            self._audit.checked["test windows, labels, folds and leakage, against the data"] += 1
            if not has_steps:
                yield from _unlike_tests(tests, rebuilt.tests, "the data and the scheme")
            else:
                yield from _unlike_steps(tests, rebuilt)
            for fact, value in rebuilt.facts.items():
                # Copies of a recording add to what is seen. For scores from a file, a share of 0 is left empty.
                stored = np.nan_to_num(row[fact])
                if stored < value - _EQUAL or (stored > value + _EQUAL and not row["copies"]):
                    yield f"{fact} is {stored:.6g} in cells.csv, and the data gives {value:.6g}"
            return
        self._audit.unchecked[f"labels, folds and leakage against the data, since {rebuilt}"] += 1
        if row["protocol"] and not has_steps:
            name, first = self._first.setdefault((row["protocol"], row["fingerprint"]), (row["model"], tests))
            yield from _unlike_tests(tests, first, f"{name}, which has the same protocol")

    def _of_tuning(self, row: Row, details: dict[str, Any], predictions: pd.DataFrame) -> Iterator[str]:
        """A tuned cell follows its settings in the files. In each fold it must hold the one that validated best."""
        if "swept" not in details:
            return
        hashes = pd.util.hash_pandas_object(predictions[["recording", "start", "predicted"]], index=False)
        own = self._hashes[row["key"]] = hashes.groupby(predictions["fold"]).sum().to_dict()
        tuning = details.get("tuning", {"settings": {}, "folds": {}})
        if self._results.cells["ranked"][self._results.cells["key"].isin(tuning["settings"])].any():
            yield "a single setting of its sweep is ranked, which would choose it by its test score"
        for fold, choice in tuning["folds"].items():
            values = [value for value in choice["values"].values() if value is not None]
            best = (min if record_of(choice["metric"] or "").lower_is_better else max)(values, default=None)
            chosen = self._hashes.get(choice["chosen"], own)
            if choice["values"].get(choice["chosen"]) != best or chosen.get(fold) != own.get(fold):
                yield f"in fold {fold} its predictions are not those of the setting that validated best"

    def _unlike(self, stored: pd.DataFrame, expected: dict[tuple[str, str], float]) -> Iterator[str]:
        """Each stored row counts, also a second one of the same subject and metric."""
        subjects, metrics = (set(each) for each in zip(*expected, strict=True))
        if strangers := set(stored["subject"]) - subjects:
            yield f"it has scores, but no predictions, of {some_of(sorted(strangers))}"
        if unknown := set(stored["metric"]) - set(RECORDS):
            self._audit.unchecked[f"{some_of(sorted(unknown))}, for want of the function"] += 1
        # The first release gave 0 for some metrics that are undefined where nobody freezes.
        has_fog = not math.isnan(expected["pooled", "sensitivity"])
        for subject, metric, value in stored.itertuples(index=False):
            found = expected.get((subject, metric), math.nan)
            allowed = _EQUAL * max(1, abs(value))
            if self._results.is_published and record_of(metric).tolerance == "ranking":
                allowed += ROUNDED_SUMMARY if subject in SUMMARIES else ROUNDED_SUBJECT
            is_undefined = math.isnan(found) and (math.isnan(value) or (abs(value) < _EQUAL and not has_fog))
            agrees = is_undefined or (math.isfinite(value) and abs(value - found) <= allowed)
            if subject in subjects and metric in metrics and not agrees:
                yield f"{metric} of {subject} is {_shown(value)}, and its predictions give {_shown(found)}"

    def _missing(self, stored: pd.DataFrame, expected: dict[tuple[str, str], float]) -> Iterator[str]:
        """Older files lack whole metrics, but no rows of a metric that they have, or that the study ranks by."""
        owed = {*stored["metric"], *self._results.presentation.metrics, *self._results.metrics}
        present = set(zip(stored["subject"], stored["metric"], strict=True))
        absent = [key for key, value in expected.items() if key[1] in owed and key not in present and pd.notna(value)]
        if absent:
            yield f"scores.csv lacks its {some_of(f'{metric} of {subject}' for subject, metric in absent)}"


def _by_cell(table: pd.DataFrame) -> dict[tuple[Any, ...], pd.DataFrame]:
    own = ["subject", "metric", "value"]
    return defaultdict(lambda: table[own][:0], {cell: rows[own] for cell, rows in table.groupby(CELL_COLUMNS)})


def _unlike_tests(ours: pd.DataFrame, theirs: pd.DataFrame, whose: str) -> Iterator[str]:
    """Whether the rows differ as multisets, and in what first."""
    aspects = {"test windows": ["recording", "start", "stop"], "labels": ["label"], "folds": ["fold", "subject"]}
    columns: list[str] = []
    for aspect, more in aspects.items():
        columns += more
        gaps = ours.value_counts(columns, sort=False).sub(theirs.value_counts(columns, sort=False), fill_value=0)
        if len(unlike := gaps.index[gaps != 0]):
            recording, start, stop, *_ = unlike[0]
            yield f"its {aspect} are not those of {whose}, as in {recording} from sample {start} to {stop}"
            return


def _unlike_steps(steps: pd.DataFrame, rebuilt: Rebuilt) -> Iterator[str]:
    """A sequence model's steps must cover the test windows of their fold."""
    whose = ["fold", "subject", "recording"]
    covered = {key: merged(np.sort(rows[["start", "stop"]].to_numpy(), 0), 0) for key, rows in steps.groupby(whose)}
    for key, rows in rebuilt.tests.groupby(whose):
        windows = rows[["start", "stop"]].to_numpy()
        if (time_within(windows, covered.get(key, windows[:0])) < windows[:, 1] - windows[:, 0] - 0.5).any():
            yield f"its steps do not cover the test windows of the data and the scheme, as in {key[-1]}"
            return
    if rebuilt.episodes is not None:
        yield from _unlike_episodes(steps, rebuilt.episodes)


def _unlike_episodes(predictions: pd.DataFrame, episodes: pd.DataFrame) -> Iterator[str]:
    """A window is FoG if more than half of it lies in labelled episodes."""
    labelled = {name: rows[["start", "stop"]].to_numpy() for name, rows in episodes.groupby("recording")}
    for recording, rows in predictions.groupby("recording"):
        spans = rows[["start", "stop"]].to_numpy()
        frozen = time_within(spans, labelled.get(recording, spans[:0]))
        if (wrong := (2 * frozen > spans[:, 1] - spans[:, 0] + 1e-6) != rows["label"].to_numpy()).any():
            yield f"{counted(int(wrong.sum()), 'label')} in {recording} disagree with the labelled episodes"


def _unlike_means(scores: pd.DataFrame) -> Iterator[str]:
    """What can be checked without predictions."""
    means = scores[~scores["subject"].isin(SUMMARIES)].groupby("metric")["value"].mean()
    for _, metric, value in scores[scores["subject"] == "mean"].itertuples(index=False):
        if not np.isclose(value, expected := means.get(metric, math.nan), rtol=_EQUAL, atol=_EQUAL, equal_nan=True):
            yield f"{metric} of mean is {_shown(value)}, and its subjects give {_shown(expected)}"


def _name(columns: tuple[Any, ...]) -> str:
    return cell_name(dict(zip(CELL_COLUMNS, columns, strict=True)))


def _shown(value: float) -> str:
    return "empty" if math.isnan(value) else f"{value:.6g}"
