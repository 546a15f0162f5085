"""fogbench inspect"""

import json
import sys
import tempfile
from contextlib import redirect_stdout
from pathlib import Path
from typing import Any

from fogbench.commands.terminal import console, print_table
from fogbench.datasets.scratch import clean_into
from fogbench.datasets.summary import summarise
from fogbench.errors import ConfigError
from fogbench.layout import Layout
from fogbench.planning.catalog import Catalog
from fogbench.planning.components import base_name, resolve_dataset
from fogbench.planning.overrides import parse
from fogbench.schema.dataset import FOG_CLASSES, Dataset

_MOST_LISTED = 20


def inspect_dataset(
    name: str, overrides: list[str], workdir: Path, mirror: Path | None, as_json: bool, plot: bool
) -> None:
    if name != base_name(name):
        raise ConfigError(f"inspect describes a whole dataset; write '{base_name(name)}'.")
    catalog = Catalog(workdir)
    sys.path.extend(catalog.plugin_folders)
    changes = {key.removeprefix(f"dataset.{name}."): value for key, value, _ in map(parse, overrides)}
    dataset, _ = resolve_dataset(catalog, name, {name: changes})
    with tempfile.TemporaryDirectory() as scratch:
        with redirect_stdout(sys.stderr):  # Keeps a download's progress bar out of the JSON.
            manifest = clean_into(Path(scratch), name, dataset, workdir, mirror)
        summary = summarise(manifest)
        if plot:
            from fogbench.reporting.figures.recordings import draw_recordings

            draw_recordings(manifest, folder := Layout(workdir).results / "_inspect" / name)
            summary["plots"] = str(folder)
    if as_json:
        print(json.dumps(summary, indent=1))
    else:
        _print(summary, dataset)


def _print(summary: dict[str, Any], dataset: Dataset) -> None:
    out = console()
    out.print(f"{summary['dataset']}: {summary['coverage']}", style="bold")
    out.print("\n".join(filter(None, [dataset.description, dataset.citation, dataset.licence])))
    rates = ", ".join(f"{rate:g}" for rate in summary["rates_hz"])
    out.print(
        f"\n{summary['subjects']} subjects, {summary['recordings']} recordings, {summary['segments']} segments, "
        f"{summary['samples']:,} samples at {rates} Hz, {summary['hours']:.3g} hours"
    )
    if dataset.labels is None:
        out.print("No labels")
    elif dataset.classes == FOG_CLASSES:
        share, freezers = (summary["positive_samples"] / summary["samples"], summary["classes"]["fog"]["subjects"])
        out.print(
            f"FoG: {summary['positive_samples']:,} samples ({share:.1%}) "
            f"in {summary['episodes']} episodes of {freezers} subjects"
        )
        if lengths := summary["episode_s"]:
            out.print(f"Episodes last {lengths['min']:.1f} to {lengths['max']:.1f} s, median {lengths['median']:.1f} s")
    else:
        for name, counts in summary["classes"].items():
            out.print(f"{name}: {counts['subjects']} subjects, {counts['samples']:,} samples")
    out.print()
    _print_subjects(summary, dataset.classes == FOG_CLASSES)
    out.print()
    statistics = ("mean", "std", "min", "max", "skewness", "kurtosis")
    rows = [
        [channel, values["unit"], *("" if values[key] is None else f"{values[key]:,.3f}" for key in statistics)]
        for channel, values in summary["channels"].items()
        if values["std"] or len(summary["channels"]) <= _MOST_LISTED
    ]
    print_table(["channel", "unit", *statistics], rows[:_MOST_LISTED], [False, False, *[True] * len(statistics)])
    if len(summary["channels"]) > _MOST_LISTED:
        out.print(f"{len(rows)} of {len(summary['channels'])} channels vary; --json lists them all.")
    _print_cleaning(summary["cleaning"], dataset)
    if "plots" in summary:
        out.print(f"\nPlots: {summary['plots']}")


def _print_subjects(summary: dict[str, Any], is_fog: bool) -> None:
    rows = []
    for subject in sorted({recording["subject"] for recording in summary["by_recording"]}):
        own = [recording for recording in summary["by_recording"] if recording["subject"] == subject]
        total = {key: sum(each[key] for each in own) for key in ("hours", "samples", "positive_samples", "episodes")}
        fog = [f"{total['positive_samples'] / total['samples']:.1%}", str(total["episodes"])] if is_fog else []
        rows.append([subject, str(len(own)), f"{total['hours'] * 60:.1f}", *fog])
    print_table(
        ["subject", "recordings", "minutes", *(["FoG", "episodes"] if is_fog else [])], rows, [False, *[True] * 4]
    )


def _print_cleaning(cleaning: dict[str, Any], dataset: Dataset) -> None:
    options = dataset.cleaning
    lines = [
        f"{cleaning['dropped_by_label']:,} dropped as outside the experiment",
        f"{cleaning['dropped_missing']:,} dropped for missing values",
        f"{cleaning['time_jumps']:,} jumps in time",
        f"{cleaning['spikes']:,} spikes above {options.spike_g:g} g, {'dropped' if options.drop_spikes else 'kept'}",
        f"{len(cleaning['stuck'])} stuck stretches, {'dropped' if options.drop_stuck else 'kept'}",
        *(
            f"  {stuck['recording']}: {stuck['sensor']} is constant "
            f"for {stuck['samples']:,} samples from {stuck['start_s']:g} s"
            for stuck in cleaning["stuck"]
        ),
        *(f"nothing is left of {name}" for name in cleaning["emptied_recordings"]),
        *(f"not read: {file}" for file in cleaning["ignored_files"]),
    ]
    console().print(f"\nCleaning of {cleaning['rows']:,} rows:\n  " + "\n  ".join(lines))
