"""The clocks that annotated times may be on, each turned into seconds from the first sample."""

from datetime import UTC, datetime

import numpy as np

from fogbench.reading.annotations.annotation import Annotation, Annotations
from fogbench.reading.contents import Span
from fogbench.reading.moments import DAY_S

HOUR_S = 3600


def on_each_clock(
    annotations: Annotations, items: list[Annotation], times: np.ndarray, span: Span
) -> dict[str, np.ndarray]:
    """For each clock that `times` could be on, by its name, the seconds from the recording's first sample.

    `times` has a row of start and end for each of the `items`. The likeliest clock comes first.
    """
    if annotations.counts_from_first_sample:
        return {"first_sample": times}
    if annotations.form in ("dates", "zoned"):
        return _as_dates(annotations, items, times, span)
    if annotations.form == "clock" and (span.start or span.first_s):
        if span.duration_s > DAY_S and times.min() > HOUR_S:
            raise annotations.error(items[0], "a time of day is ambiguous in a recording of several days; add the date")
        since_first = times - (_wall_s(span.start) if span.start else span.first_s) % DAY_S
        is_past_midnight = since_first[:, 1:] < -HOUR_S
        return {"first_sample": times, "time_column": since_first + DAY_S * is_past_midnight}
    # A device's file has no time column, but its clock counts seconds since 1970.
    first_s = _epoch_s(span.start) if span.start and not span.first_s else span.first_s
    return {"first_sample": times, "time_column": times - first_s}


def _as_dates(
    annotations: Annotations, items: list[Annotation], times: np.ndarray, span: Span
) -> dict[str, np.ndarray]:
    if span.start is None:
        raise annotations.error(items[0], "the times are dates, but the recording has none; write elapsed seconds")
    readings = {}
    if annotations.form == "zoned" and not span.start.tzinfo:
        # The device's clock showed either the annotator's local time, or UTC.
        readings["the clock in the annotations' zone"] = times + annotations.utc_offset_s - _wall_s(span.start)
    since_first = times - (_epoch_s(span.start) if annotations.form == "zoned" else _wall_s(span.start))
    swaps = np.array([[each.swap_s] for each in items])
    return readings | {"dates": since_first, "dates with day and month swapped": since_first + swaps}


def _wall_s(moment: datetime) -> float:
    """Seconds since 1970 by the local clock."""
    return moment.replace(tzinfo=UTC).timestamp()


def _epoch_s(moment: datetime) -> float:
    return moment.timestamp() if moment.tzinfo else _wall_s(moment)
