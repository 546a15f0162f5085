"""Read recordings that are tables with a row a sample, as a dataset's YAML file describes them."""

from collections.abc import Iterator

import numpy as np

from fogbench.datasets.archives import SourceFile
from fogbench.datasets.labels import Labeller, valid_rows
from fogbench.datasets.lookups import SideTables, cased
from fogbench.datasets.sources import Source
from fogbench.errors import DataError
from fogbench.reading import clock
from fogbench.reading.recording import DROPPED, Recording
from fogbench.reading.tables import text
from fogbench.reading.tables.header import Expectation
from fogbench.reading.tables.parsing import read_table
from fogbench.reading.tables.table import Table
from fogbench.schema import channels
from fogbench.schema.dataset import Column, Dataset, Lookup


def read_recordings(dataset: Dataset, source: Source) -> Iterator[Recording]:
    side = SideTables(source, dataset.decimal)
    labeller = Labeller(dataset, dataset.labels, side) if dataset.labels else None
    for file in source.recordings:
        table = read_table(file.read(), file, expectation(dataset))
        values = channel_values(table, dataset)
        from_columns = None
        if labeller and dataset.labels and dataset.labels.column:
            from_columns = labeller.of_columns(table, dataset.labels.column)
        valid = valid_rows(table, dataset.labels.valid if dataset.labels else [])
        all_times = sample_times(table, dataset)
        for subject, name, rows in _recordings_in(table, file, dataset, side):
            time_s = all_times[rows] if all_times is not None else np.arange(len(rows)) / (dataset.rate_hz or 1)
            rate_hz = clock.checked_rate(table, rows, time_s, dataset.rate_hz)
            if from_columns is not None:
                labels = from_columns[rows]
            elif labeller:
                labels = labeller.of_recording(file, name, time_s, rate_hz)
            else:
                labels = np.zeros(len(rows), np.int8)
            labels[~valid[rows]] = DROPPED
            if dataset.time and clock.is_clock(table, dataset.time.column):
                time_s = time_s - np.nanmin(time_s)
            own = values if len(rows) == len(values) else values[rows]
            yield Recording(file, subject, name, rate_hz, time_s, own, labels)
    if labeller:
        labeller.check_all_episodes_used()


def expectation(dataset: Dataset) -> Expectation:
    names = [channel.column for channel in dataset.channels.values()]
    names += [dataset.time.column] if dataset.time else []
    names += [*dataset.labels.column, *dataset.labels.valid] if dataset.labels else []
    identifiers = [column for lookup in (dataset.subject, dataset.recording) if (column := _own_column(lookup))]
    numbered = [name for name in (*names, *identifiers) if isinstance(name, int)]
    return Expectation(names, identifiers, dataset.width or max(numbered, default=None), decimal=dataset.decimal)


def sample_times(table: Table, dataset: Dataset) -> np.ndarray | None:
    if dataset.time is None:
        return None
    return clock.seconds(table, dataset.time.column, dataset.time.unit, dataset.rate_hz)


def channel_values(table: Table, dataset: Dataset) -> np.ndarray:
    values = np.empty((len(dataset.channels), len(table)), np.float32)
    for at, (name, channel) in enumerate(dataset.channels.items()):
        site, sensor, _ = channels.parts(name)
        _check_site(table, channel.column, site, dataset)
        factor = channels.UNITS[sensor][channel.unit] * (-1 if channel.flip else 1)
        with np.errstate(over="ignore"):
            values[at] = table.numbers(channel.column) * factor
    return values.T


def _check_site(table: Table, column: Column, site: str, dataset: Dataset) -> None:
    """Columns taken by number must not have been reordered under a header that says so."""
    if isinstance(column, int) and table.header:
        heading = text.fold(table.header[table.position(column)])
        sites = {channels.parts(name)[0] for name in dataset.channels}
        if site not in heading and (other := next((each for each in sites if each in heading), None)):
            cause = f"column {column} is headed '{heading}', but it should hold the {site}, not the {other}"
            raise DataError(table.file, cause, table.header_line)


def _own_column(lookup: Lookup | None) -> Column | None:
    return lookup.column if lookup and not lookup.table else None


def _recordings_in(
    table: Table, file: SourceFile, dataset: Dataset, side: SideTables
) -> Iterator[tuple[str, str, np.ndarray]]:
    """Subject, name and rows of each recording in a file."""

    def by_row(lookup: Lookup | None) -> tuple[list[str], np.ndarray]:
        column = _own_column(lookup)
        if lookup is None or column is None:
            return [side.name(lookup, file)], np.zeros(len(table), int)
        values, codes = table.categories(column)
        if "" in values:
            raise table.error(int(np.argmax(codes == values.index(""))), f"the column {column!r} is empty")
        names, merged = np.unique([cased(value, lookup) for value in values], return_inverse=True)
        return names.tolist(), merged[codes]

    (subjects, subject_codes), (names, name_codes) = by_row(dataset.subject), by_row(dataset.recording)
    pairs = subject_codes * len(names) + name_codes
    for pair in np.flatnonzero(np.bincount(pairs)):
        subject, name = subjects[pair // len(names)], names[pair % len(names)]
        # Values of a column, such as trial numbers, repeat from subject to subject.
        if _own_column(dataset.recording) or len(subjects) > 1:
            name = name if name.casefold().startswith(subject.casefold()) else f"{subject}_{name}"
        yield subject, name, np.flatnonzero(pairs == pair)
