"""Choose among a file's accelerometers, for a model that takes any of them however it is turned."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from fogbench.errors import DataError
from fogbench.reading.findings import Findings
from fogbench.reading.guessing.headings import site_in, words_of
from fogbench.reading.tables.table import MissingColumnError, Table
from fogbench.schema.channels import AXES, by_sensor, canonical
from fogbench.schema.columns import Channel
from fogbench.schema.lookup import Column

_SUITED_SITES = ("trunk", "thigh", "ankle")


@dataclass(frozen=True)
class Accelerometers:
    """Asks the reader for whole accelerometers under their own sites, with their axes as they come.

    `picked` are the sites or names that the user wants. Without any, all that suit are taken.
    """

    picked: tuple[str, ...] = ()

    def choose(self, columns: Mapping[str, Sequence[Column]], opening: Table, findings: Findings) -> list[str]:
        """The names of those to read, given the `columns` of each under its name."""
        if self.picked:
            chosen = [name for site in self.picked for name in _named(site, list(columns), opening.file)]
            chosen = list(dict.fromkeys(chosen))
        else:
            live = [name for name, own in columns.items() if _holds_signal(opening, own)] or list(columns)
            chosen = [name for name in live if _suits(name)] or live
            if len(columns) > 1:
                left_out = [name for name in columns if name not in chosen]
                rest = f", and not {', '.join(left_out)}" if left_out else ""
                findings.guesses.append(f"Of the file's sensors, {', '.join(chosen)} are used{rest} (`sensor.site`).")
        if elsewhere := [name for name in chosen if not _suits(name)]:
            findings.warnings.append(
                f"The sensor was worn at the {', '.join(elsewhere)}, but the model knows only the lower back, thigh "
                "and ankle. Its episodes may mean nothing."
            )
        return chosen

    def among(self, channels: dict[str, Channel], opening: Table, findings: Findings) -> dict[str, Channel]:
        """Those of a dataset's `channels` that belong to the chosen accelerometers."""
        names = list(channels)
        whole = {
            sensor.removesuffix("_acc"): [names[at] for at in places]
            for sensor, places in by_sensor(names, ["acc"]).items()
            if len(places) == len(AXES)
        }
        if not whole:
            raise MissingColumnError(opening.file, "this file's format has no accelerometer with three axes")
        columns = {site: [channels[name].column for name in own] for site, own in whole.items()}
        return {name: channels[name] for site in self.choose(columns, opening, findings) for name in whole[site]}


def _site_of(name: str) -> str | None:
    return site_in(words_of(name))


def _suits(name: str) -> bool:
    return _site_of(name) in (None, *_SUITED_SITES)


def _holds_signal(opening: Table, columns: Sequence[Column]) -> bool:
    """A sensor that was not worn leaves its columns empty or zero."""
    return any(np.nan_to_num(opening.numbers(column)).any() for column in columns)


def _named(site: str, names: list[str], file: object) -> list[str]:
    """The sensor of this name, or else all at this place on the body: `ankle` is also `left_ankle`."""
    spelled = canonical(site).replace("_", "")
    by_name = [name for name in names if canonical(name).replace("_", "") == spelled]
    is_place = len(words_of(site)) == 1 and _site_of(site)
    by_place = [name for name in names if is_place and _site_of(name) == _site_of(site)]
    if not (by_name or by_place):
        raise DataError(file, f"has no sensor '{site}'; set `sensor.site` to one of {', '.join(names)}")
    return by_name or by_place
