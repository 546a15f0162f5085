"""fogbench predict"""

import sys
from collections import Counter
from pathlib import Path
from typing import Any

import pandas as pd

from fogbench.commands.terminal import console, print_table
from fogbench.errors import ConfigError, DataError, FogbenchError, describe
from fogbench.labelling.reading import likely_layouts
from fogbench.labelling.recording import label_recording
from fogbench.models.bundle import load_bundle
from fogbench.planning.catalog import Catalog, validated
from fogbench.planning.components import installed_models, resolve_dataset
from fogbench.reporting.figures.labelled import draw_labelled
from fogbench.results.csv_files import write_csv
from fogbench.schema.dataset import FOG_CLASSES, Dataset


def predict_files(
    bundle: Path,
    paths: list[Path],
    out: Path,
    layout: str | None,
    threshold: float | None,
    chunk_mb: float,
    workdir: Path,
) -> int:
    catalog = Catalog(workdir)
    sys.path.extend(catalog.plugin_folders)
    if twice := [stem for stem, count in Counter(path.stem for path in paths).items() if count > 1]:
        raise ConfigError(f"Two files are called {twice[0]}, so their results would overwrite each other.")
    detector, about = load_bundle(bundle, installed_models(catalog))
    task = detector.task
    if task.classes != FOG_CLASSES or not task.width:
        raise DataError(bundle, "is no FoG model with windows of one length, so it cannot label a recording")
    trained_on = [validated(Dataset, each, bundle) for each in about["formats"].values()]
    stated = [resolve_dataset(catalog, layout)[0]] if layout else []
    step = round(about["step_s"] * task.rate_hz)
    threshold = about["threshold"] if threshold is None else threshold
    origin = f"model-labelled by {about['model']}, trained on {'; '.join(about['trained_on'])}"
    rows: list[dict[str, Any]] = []
    for path in paths:
        try:
            layouts = stated or likely_layouts(path, trained_on, task.channels)
            labelled = label_recording(path, detector, step, layouts, threshold, int(chunk_mb * 2**20))
        except (FogbenchError, OSError) as error:
            console(stderr=True).print(f"Error: {describe(error)}", style="red")
            continue
        for warning in labelled.warnings:
            console(stderr=True).print(f"Warning: {path}: {warning}")
        row = {"file": path.name, "scored_s": labelled.scored_s, "episodes": len(labelled.episodes)}
        rows.append(row | {"percent_frozen": labelled.percent_frozen, "labels": origin})
        write_csv(out / f"{path.stem}.summary.csv", pd.DataFrame(rows[-1:]).round(3))
        write_csv(out / f"{path.stem}.episodes.csv", labelled.episodes.round(3))
        write_csv(out / f"{path.stem}.windows.csv", labelled.windows[["start_s", "stop_s", "score"]].round(6))
        title = f"{path.name}: {len(labelled.episodes)} episodes, {labelled.percent_frozen:.1f}% of the time frozen"
        draw_labelled(labelled, threshold, f"{title}\n{origin}", out / f"{path.stem}.png")
    if rows:
        shown = [
            [r["file"], f"{r['scored_s'] / 60:.1f}", str(r["episodes"]), f"{r['percent_frozen']:.1f}"] for r in rows
        ]
        print_table(["file", "minutes", "episodes", "% time frozen"], shown, [False, True, True, True])
        console().print(f"\nEpisodes are {origin}. Not a medical device.\nEpisodes, scores and pictures: {out}")
    return 0 if len(rows) == len(paths) else 1
