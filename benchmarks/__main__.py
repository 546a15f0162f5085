"""python -m benchmarks [GROUP ...], where a group is one of the modules in GROUPS. By default, all."""

import csv
import importlib
import os
import sys
import tempfile
from dataclasses import asdict
from pathlib import Path

os.environ.update(OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1", MLFLOW_DISABLE_TELEMETRY="true")

from benchmarks.timing import Case, Measure

GROUPS = ("studies", "labelling", "inception", "grid", "cells", "data", "overheads", "scaling", "lstm", "networks")


def write(path: Path, rows: list[dict[str, object]]) -> None:
    """Rows of groups that did not run this time are kept."""
    if rows:
        key = next(iter(rows[0]))
        earlier = list(csv.DictReader(path.read_text().splitlines())) if path.exists() else []
        path.parent.mkdir(exist_ok=True)
        with path.open("w", newline="") as file:
            writer = csv.DictWriter(file, list(rows[0]))
            writer.writeheader()
            writer.writerows({row[key]: row for row in [*earlier, *rows]}.values())


def main(groups: list[str]) -> None:
    if unknown := set(groups) - set(GROUPS):
        sys.exit(f"Unknown group {', '.join(unknown)}. Valid choices: {', '.join(GROUPS)}.")
    for group in groups or GROUPS:
        with tempfile.TemporaryDirectory() as scratch:
            for result in importlib.import_module(f"benchmarks.{group}").run(Path(scratch)):
                report(result)


def report(result: Case | Measure) -> None:
    if isinstance(result, Case):
        figures = {"ours_s": result.ours_s, "baseline_s": result.baseline_s, "ratio": result.ratio}
        row = {
            "case": result.case,
            **{name: f"{value:.4g}" for name, value in figures.items()},
            "target": result.target,
        }
        write(Path("results/bench.csv"), [row])
        missed = result.ratio < result.target
    else:
        row = asdict(result) | {"value": f"{result.value:.4g}"}
        write(Path("results/bench_measures.csv"), [row])
        missed = result.limit is not None and result.value > result.limit
    print(*(f"{name}={value}" for name, value in row.items() if value is not None), "MISSED" * missed, flush=True)


if __name__ == "__main__":
    main(sys.argv[1:])
