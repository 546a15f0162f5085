"""fogbench fit"""

import tempfile
from pathlib import Path

import numpy as np

from fogbench import files
from fogbench.commands.scratch_data import clean_into
from fogbench.commands.terminal import console
from fogbench.datasets.signals import load_signals, write_signals
from fogbench.errors import ConfigError
from fogbench.models.bundle import DESCRIPTION, origin, save_bundle
from fogbench.models.detector import FitOptions, Task, TrainingError
from fogbench.models.factory import build_detector
from fogbench.planning.planner import expand_fit
from fogbench.windows.index import whole_data_index
from fogbench.windows.oversampling import plan_copies, with_copies
from fogbench.windows.window_set import WindowSet


def fit_model(model: str, arguments: list[str], out: Path, replace: bool, workdir: Path, mirror: Path | None) -> None:
    if out.exists() and not (replace and (out / DESCRIPTION).is_file()) and (out.is_file() or any(out.iterdir())):
        advice = "Pass --replace to overwrite it" if (out / DESCRIPTION).is_file() else "Choose another --out"
        raise ConfigError(f"{out} already exists. {advice}.")
    datasets = [argument for argument in arguments if "=" not in argument]
    plan = expand_fit(model, datasets, [argument for argument in arguments if "=" in argument], workdir)
    (cell,) = plan.cells.values()
    split, steps = plan.splits[cell.split], plan.oversamplings[cell.oversampling].steps
    with tempfile.TemporaryDirectory() as scratch:
        sources, paths = [], []
        for key in plan.data_keys(split.cut):
            data = plan.data[key]
            console().print(f"Reading {data.name}", style="dim")
            manifest = clean_into(Path(scratch), data.name, data.spec, workdir, mirror)
            sources.append((data.spec, files.read_json(manifest)))
            paths.append(manifest.with_name("signal.json"))
            write_signals(manifest, plan.rate_of(split.cut), paths[-1])
        signals = load_signals(paths, cell.channels)
        index = whole_data_index(signals, split)
        index = with_copies(index, plan_copies(index, steps, cell.seed))
        train, validation = (
            WindowSet.of(signals, split.cut.length, index[index["role"] == role], steps)
            for role in ("train", "validation")
        )
        if len(np.unique(train.labels)) < 2:
            raise TrainingError("The training windows do not hold two classes, so there is nothing to learn.")
        task = Task(
            signals.channels, signals.classes, signals.rate_hz, split.cut.length, cell.seed, sources[0][0].insoles
        )
        console().print(f"Training {model} on {len(train) + len(validation):,} windows", style="dim")
        detector = build_detector(cell.detector, task)
        facts = detector.fit(train, validation, FitOptions(cell.limits, cell.precision, on_epoch=_show_epoch))
        size = save_bundle(detector, out.resolve(), split.cut.step, **origin(model, cell.budget, sources))
    if facts.get("still_improving"):
        console().print("The network was still improving when its budget ended; try budget=paper.")
    console().print(
        f"Saved {out} ({size / 1000:,.0f} kB): {cell.window_s:g} s windows at {task.rate_hz:g} Hz of "
        f"{', '.join(task.channels[:12])}.\nLabel a recording with: fogbench predict {out} FILE"
    )


def _show_epoch(history: list[dict[str, float]]) -> None:
    console().print(", ".join(f"{name} {value:.3g}" for name, value in history[-1].items()), style="dim")
