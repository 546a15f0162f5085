"""A study's predictions.parquet: exact for a run, and with rounded scores for a reference."""

import json
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
import pyarrow as pa
import pyarrow.parquet as pq

from fogbench import files
from fogbench.errors import DataError
from fogbench.evaluation.metrics import RECORDS
from fogbench.evaluation.scoring import score_predictions
from fogbench.schema.plan import CELL_COLUMNS

PREDICTIONS = "predictions.parquet"
# What is tested, whichever the model.
TEST_COLUMNS = ["fold", "subject", "recording", "start", "stop", "label"]
PREDICTION_COLUMNS = [*CELL_COLUMNS, *TEST_COLUMNS, "predicted", "score"]
# How far rounding moves a metric of the order of scores, such as AUROC: pooled or as the mean, and for one subject.
ROUNDED_SUMMARY, ROUNDED_SUBJECT = 0.001, 0.005

_TYPES = dict.fromkeys(("seed", "start", "stop", "label", "predicted"), pa.int64())
_TYPES |= dict.fromkeys(("window_s", "score"), pa.float64())
_SCHEMA = pa.schema([(column, _TYPES.get(column, pa.string())) for column in PREDICTION_COLUMNS])
_TEXT = [column for column in PREDICTION_COLUMNS if column not in _TYPES]
_COMPACT = {"start": "DELTA_BINARY_PACKED", "stop": "DELTA_BINARY_PACKED", "score": "BYTE_STREAM_SPLIT"}
# Each page is compressed by itself, and cells repeat each other's test rows.
_ONE_PAGE = {"row_group_size": 2**22, "max_rows_per_page": 2**22, "data_page_size": 2**26}
_BINARY_DIGITS = (2, 3, 4, 5, 6, 8, 10, 12, 16, 24)
# No step between rounded scores is wider than 2 to this power, so that none moves by over 0.002.
_WIDEST_STEP = -8


def write_predictions(path: Path, cells: Iterable[pd.DataFrame]) -> None:
    """Write the rows of one cell after another, since all of them may not fit in memory."""
    with files.parquet_in_parts(path, _SCHEMA) as append:
        for rows in cells:
            append(rows)


def write_compactly(path: Path, cells: Iterable[pd.DataFrame]) -> None:
    """Write these rows in one or two bytes each. Without any, there is no file."""
    if parts := [pa.Table.from_pandas(rows, _SCHEMA, preserve_index=False) for rows in cells]:
        version = json.dumps({"format_version": files.FORMAT_VERSION})
        table = pa.concat_tables(parts).replace_schema_metadata({"fogbench": version})
        repetitive = [column for column in PREDICTION_COLUMNS if column not in _COMPACT]
        options = {"use_dictionary": repetitive, "column_encoding": _COMPACT, "write_statistics": False}
        with files.atomic(path) as scratch, scratch.open("wb") as target:
            pq.write_table(table, target, compression="brotli", compression_level=10, **options, **_ONE_PAGE)


def read_predictions(path: Path) -> pd.DataFrame:
    """All rows, with their text as categories. Raises DataError if the file is damaged or has other columns."""
    with path.open("rb") as source:
        try:
            table = pq.read_table(source, columns=PREDICTION_COLUMNS, read_dictionary=_TEXT, use_threads=False)
        except (pa.ArrowException, OSError, UnicodeError) as error:
            raise DataError(path, f"damaged ({str(error).splitlines()[0]})") from None
    if empty := [column for column in PREDICTION_COLUMNS if table[column].null_count]:
        raise DataError(path, f"damaged (the column {empty[0]} has empty values)")
    return table.to_pandas(use_threads=False)


def with_plain_text(rows: pd.DataFrame) -> pd.DataFrame:
    """Rows from `read_predictions`, with text in place of categories."""
    return rows.astype(dict.fromkeys(_TEXT, "str")).reset_index(drop=True)


def predictions_by_cell(path: Path) -> Iterator[tuple[tuple[Any, ...], pd.DataFrame]]:
    """Yield each cell's values of CELL_COLUMNS, and its rows."""
    for columns, rows in read_predictions(path).groupby(CELL_COLUMNS, sort=False, observed=True):
        yield columns, with_plain_text(rows)


def rounded(
    rows: pd.DataFrame, scores: pd.DataFrame, spans_of: Callable[[pd.DataFrame], pd.DataFrame | None] = lambda _: None
) -> pd.DataFrame:
    """One cell's rows, with the fewest digits of score that still give its `scores`, which are rows of scores.csv.

    Since those are the measure, rounding again adds no error. `spans_of` lays rows on the test samples.
    """
    ranking = [each.name for each in RECORDS.values() if each.tolerance == "ranking"]
    exact = scores[scores["metric"].isin(ranking)].dropna(subset="value").set_index(["subject", "metric"])["value"]
    allowed = np.where(exact.index.isin(["pooled", "mean"], "subject"), ROUNDED_SUMMARY, ROUNDED_SUBJECT)
    for digits in _BINARY_DIGITS:
        shorter = rows.assign(score=_shortened(rows["score"].to_numpy(), digits))
        if exact.empty:  # As with more than two classes.
            return shorter
        found = score_predictions(shorter, 2, None, 0, spans=spans_of(shorter)).set_index(["subject", "metric"])[
            "value"
        ]
        if (np.abs(found.reindex(exact.index).to_numpy() - exact.to_numpy()) <= allowed).all():
            return shorter
    return rows


def _shortened(scores: np.ndarray, digits: int) -> np.ndarray:
    """Scores pile up at 0 and at 1, so it is the distance to the nearer that keeps its leading binary digits.

    It moves to the middle of its step. Each step lies within one of fewer digits, so rounding again adds no error.
    """
    is_high = (scores > 0.5) & (scores <= 1)
    distance = np.where(is_high, 1 - scores, scores)
    step = np.minimum(np.frexp(distance)[1] - digits, _WIDEST_STEP)
    distance = np.ldexp(np.trunc(np.ldexp(distance, -step)) + np.sign(distance) / 2, step)
    return np.where(is_high, 1 - distance, distance)
