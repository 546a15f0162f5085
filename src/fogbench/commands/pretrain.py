"""fogbench pretrain and fogbench adaptation"""

from pathlib import Path

from fogbench.api.adapting import adaptation_curve
from fogbench.api.pretraining import PUBLIC_DATASETS, pretrain
from fogbench.commands.fit import report_saved
from fogbench.commands.terminal import console


def pretrain_model(arguments: list[str], out: Path, replace: bool, workdir: Path, mirror: Path | None) -> None:
    """Train and save weights like the shipped ones. `arguments` are datasets, and study keys as key=value."""
    terminal = console()
    fitted = pretrain(
        [argument for argument in arguments if "=" not in argument] or PUBLIC_DATASETS,
        *(argument for argument in arguments if "=" in argument),
        out=out,
        replace=replace,
        progress=lambda line: terminal.print(line, style="dim"),
        workdir=workdir,
        mirror=mirror,
    )
    report_saved(fitted, out)


def measure_adaptation(
    dataset: str, overrides: list[str], out: Path, weights: Path | None, workdir: Path, mirror: Path | None
) -> None:
    """Write AUROC against minutes of labelled data into `out`, and show its means over folds."""
    terminal = console()
    curve = adaptation_curve(
        dataset,
        *overrides,
        weights=weights,
        out=out,
        progress=lambda line: terminal.print(line, style="dim"),
        workdir=workdir,
        mirror=mirror,
    )
    means = curve.drop(columns=["seed", "fold"]).groupby(["model", "minutes"], sort=False).mean()
    terminal.print(f"Means over folds:\n{means.round(3).to_string()}\nThe table and its figure are in {out}.")
