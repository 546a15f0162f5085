"""Open a recording for a model: as the user says, like files that fogbench knows, or by guesses."""

from collections.abc import Iterator, Mapping
from contextlib import suppress
from copy import deepcopy
from typing import Any

from fogbench.api.fitting import FittedModel
from fogbench.api.targets import file_layout, with_changes
from fogbench.datasets.single_file import Input, Needed, open_by_headings, open_likeliest, open_signal
from fogbench.errors import ConfigError, DataError
from fogbench.planning.catalog import Catalog
from fogbench.planning.components import resolve_dataset
from fogbench.reading.guessing.accelerometers import Accelerometers
from fogbench.reading.stream import SampleStream
from fogbench.schema.columns import Sensor, Time
from fogbench.schema.dataset import Dataset

# Keys that say nothing of a file's columns.
_KEYS_OF_ANY_LAYOUT = ("cleaning.", "max_gib", "decimal")
_SITE = "sensor.site"


def open_recording(
    source: Input, model: FittedModel, catalog: Catalog, layout: str | None, changes: Mapping[str, Any], chunk: int
) -> SampleStream:
    """The samples that the model needs, read `chunk` bytes at a time. `layout` and `changes` are the user's."""
    needed: Needed = model.detector.task.channels
    if model.detector.any_mounting:
        needed = Accelerometers(_picked_sites(layout, changes))
        changes = {key: value for key, value in changes.items() if key != _SITE}
    stated = file_layout(catalog, layout, changes)
    if layout or not all(key.startswith(_KEYS_OF_ANY_LAYOUT) for key in changes):
        return open_signal(source, stated, needed, chunk)
    trained_on = {name: with_changes(deepcopy(each), changes) for name, each in model.description["formats"].items()}
    if not model.detector.any_mounting:
        return open_likeliest(source, trained_on, stated, needed, chunk)

    # The file may come from any lab, so it takes a dataset's rate only if its clock agrees, or as a last resort.
    clocked = {name: each for name, each in trained_on.items() if _has_clock(each)}
    try:
        return open_likeliest(source, clocked, stated, needed, chunk)
    except DataError:
        if stream := open_by_headings(source, _datasets(catalog, changes), needed, chunk):
            return stream
        raise


def _picked_sites(layout: str | None, changes: Mapping[str, Any]) -> tuple[str, ...]:
    """From `sensor.site=ankle`, which may be a list here, or `--format daphnet@ankle`."""
    sites = changes.get(_SITE) or (layout or "").partition("@")[2]
    listed = sites if isinstance(sites, list) else [site for site in str(sites).split("+") if site]
    try:
        return tuple(str(Sensor(site=site).site) for site in listed)
    except ValueError:
        raise ConfigError(f"`{_SITE}` must name a sensor, such as ankle or left_thigh, not {sites!r}.") from None


def _has_clock(layout: Dataset) -> bool:
    return isinstance(layout.time, Time) and layout.time.unit != "samples"


def _datasets(catalog: Catalog, changes: Mapping[str, Any]) -> Iterator[tuple[str, Dataset]]:
    """Every dataset whose file is valid."""
    with suppress(ConfigError):
        catalog.load(("dataset", name) for name in catalog.files("dataset"))
    for name in catalog.files("dataset"):
        with suppress(ConfigError):
            yield name, resolve_dataset(catalog, name, {name: dict(changes)})[0]
