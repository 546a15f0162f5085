"""fogbench pretrain and fogbench adaptation"""

from pathlib import Path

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
