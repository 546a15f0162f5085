"""Put annotated times on the recording's timeline, which counts seconds from the first sample."""

from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import UTC

import numpy as np

from fogbench.reading.annotations.annotation import Annotation, Annotations
from fogbench.reading.contents import Span
from fogbench.reading.moments import DAY_S
from fogbench.schema.labels import Intervals

# An episode may run this far past the last sample, as when the video is stopped a moment later.
_OVERHANG_S = 1.0
# The median episode lasts this long. Outside this, the unit is in doubt.
_USUAL_LENGTH_S = (0.2, 120.0)
# Two clocks that differ by less give the same episodes.
_SAME_S = 0.05
_FASTEST_VIDEO_FPS = 60


@dataclass
class Placed:
    # A row an annotation: start and end.
    times_s: np.ndarray
    # The keys of `labels.intervals` that say how the times were taken, where that was a choice.
    settings: dict[str, str] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    guesses: list[str] = field(default_factory=list)


def merged(times_s: np.ndarray) -> np.ndarray:
    """The union of intervals, in order. Those that overlap or touch become one."""
    if len(times_s) == 0:
        return np.empty((0, 2))
    starts, ends = times_s[np.argsort(times_s[:, 0])].T
    reach = np.maximum.accumulate(ends)
    opens = np.r_[True, starts[1:] > reach[:-1]]
    return np.column_stack([starts[opens], reach[np.r_[opens[1:], True]]])


def place(
    annotations: Annotations,
    items: list[Annotation],
    span: Span,
    options: Intervals,
    *,
    name: str,
    shift_s: float = 0.0,
    must_fit: int | None = None,
    may_guess_unit: bool = False,
    prefers_time_column: bool = False,
) -> Placed:
    """Place `items`, of which the first `must_fit` (by default all) have to lie within the recording `name`."""
    written = np.array([_checked(annotations, each) for each in items]).reshape(-1, 2)
    if annotations.form == "samples":
        written = written / span.rate_hz
    swaps = np.array([each.swap_s for each in items]).reshape(-1, 1)
    if not items:
        return Placed(written)

    def readings(times: np.ndarray) -> dict[str, np.ndarray]:
        found = dict(_on_each_clock(annotations, items[0], times, swaps, span))
        order = [options.origin] if options.origin in found else list(found)
        if prefers_time_column and annotations.form != "clock":
            order.sort(key=lambda origin: origin != "time_column")
        return {origin: found[origin] + shift_s for origin in order}

    def fitting(times: np.ndarray) -> dict[str, np.ndarray]:
        return {origin: own for origin, own in readings(times).items() if _fits(own[:must_fit], span).all()}

    placed, found = Placed(written), fitting(written)
    is_bare = annotations.form == "bare"
    fits_as_ms = is_bare and not found and _is_usual(written / 1000) and bool(fitting(written / 1000))
    fits_as_counts = any(fitting(written / rate) for rate in (span.rate_hz, _FASTEST_VIDEO_FPS))
    if fits_as_ms and may_guess_unit and not fits_as_counts:
        found, placed.settings["unit"] = fitting(written / 1000), "ms"
        placed.warnings.append("The times have no unit and fit the recording only as milliseconds, so are taken so.")
    elif not found and options.outside == "ignore":
        found = dict([max(readings(written).items(), key=lambda reading: _fits(reading[1], span).sum())])
    elif not found:
        has_other_unit = is_bare and (fits_as_ms or (fits_as_counts and _is_usual(written / span.rate_hz)))
        times_s = max(readings(written).values(), key=lambda own: _fits(own[:must_fit], span).sum())
        at = int(np.argmin(_fits(times_s, span)))
        raise annotations.error(items[at], _outside(times_s[at], span, name, has_other_unit))
    elif is_bare and not _is_usual(written):
        length = f"{np.median(np.diff(written)):g} s"
        placed.warnings.append(f"As seconds, the median episode lasts {length}. If wrong, set `labels.intervals.unit`.")
    elif is_bare and may_guess_unit:
        placed.guesses.append("The times have no unit and are taken as seconds.")
        placed.settings["unit"] = "s"
    origin, placed.times_s = next(iter(found.items()))
    _note_origin(placed, origin, found, span, options)
    return placed


def _checked(annotations: Annotations, annotation: Annotation) -> tuple[float, float]:
    start, end = annotation.start, annotation.end
    if np.isnan(start) or np.isnan(end):
        raise annotations.error(annotation, f"the episode has no {'start' if np.isnan(start) else 'end'}")
    if annotations.form == "clock" and 0 < end + DAY_S - start < DAY_S / 24:
        end += DAY_S  # It passes midnight.
    if not start < end:
        raise annotations.error(annotation, f"the episode's end ({end:g} s) is not after its start ({start:g} s)")
    return start, end


def _on_each_clock(
    annotations: Annotations, first: Annotation, times: np.ndarray, swaps: np.ndarray, span: Span
) -> Iterator[tuple[str, np.ndarray]]:
    """Each way to read the times, the likeliest first, as seconds from the first sample."""
    start = span.start
    wall_s = start.replace(tzinfo=UTC).timestamp() if start else None
    if annotations.form in ("dates", "zoned"):
        if start is None or wall_s is None:
            raise annotations.error(first, "the times are dates, but the recording has none; write elapsed seconds")
        if annotations.form == "zoned" and not start.tzinfo:
            # Either the device's clock showed the annotator's local time, or it ran in UTC.
            yield "the clock, in the zone of the annotations", times + annotations.utc_offset_s - wall_s
        zero_s = start.timestamp() if annotations.form == "zoned" and start.tzinfo else wall_s
        yield "dates", times - zero_s
        yield "dates with day and month swapped", times + swaps - zero_s
        return
    yield "first_sample", times
    if annotations.form == "samples":
        yield "time_column", times - span.first_s
    elif annotations.form == "clock" and (wall_s is not None or span.first_s):
        if span.duration_s > DAY_S and times.min() > DAY_S / 24:
            raise annotations.error(first, "a time of day is ambiguous in a recording of several days; add the date")
        since_first = times - (span.first_s if wall_s is None else wall_s) % DAY_S
        yield "time_column", since_first + DAY_S * (since_first[:, 1:] < -DAY_S / 24)
    elif start and not span.first_s:
        yield "time_column", times - (start.timestamp() if start.tzinfo else wall_s)
    else:
        yield "time_column", times - span.first_s


def _fits(times_s: np.ndarray, span: Span) -> np.ndarray:
    starts, ends = times_s.T
    return (starts < span.duration_s) & (ends > 0) & (ends <= span.duration_s + _OVERHANG_S)


def _is_usual(times_s: np.ndarray) -> bool:
    return bool(_USUAL_LENGTH_S[0] <= np.median(np.diff(times_s)) <= _USUAL_LENGTH_S[1])


def _outside(episode_s: np.ndarray, span: Span, name: str, has_other_unit: bool) -> str:
    cause = f"{episode_s[0]:g} to {episode_s[1]:g} s lies outside {name}, which runs from 0 to {span.duration_s:g} s"
    if has_other_unit:
        return f"{cause}; if the times are not seconds, set `labels.intervals.unit` to ms, samples or frames"
    return f"{cause}; set `labels.intervals.shift_s` if the clocks differ, or `labels.intervals.outside: ignore`"


def _note_origin(placed: Placed, origin: str, found: dict[str, np.ndarray], span: Span, options: Intervals) -> None:
    if outside := int((~_fits(placed.times_s, span)).sum()) * (options.outside == "ignore"):
        placed.guesses.append(f"Episodes that reach outside the recording are cut off or left out: {outside:,}.")
    if origin not in ("first_sample", "time_column"):
        placed.guesses += [f"The times are read as {origin}."] * (origin != "dates")
        return
    if options.origin:
        return
    if span.first_s or span.start:
        placed.settings["origin"] = origin
    said = "count from the first sample" if origin == "first_sample" else "be on the recording's own clock"
    apart_s = max(float(np.abs(own - placed.times_s).max()) for own in found.values())
    if apart_s > _SAME_S:
        placed.warnings.append(
            f"The times are taken to {said}, but the recording's clock does not start at 0, and the other reading "
            f"is {apart_s:g} s apart. Set `labels.intervals.origin` to first_sample or time_column."
        )
    elif origin == "time_column" and len(found) == 1:
        placed.guesses.append(f"The times are taken to {said}.")
