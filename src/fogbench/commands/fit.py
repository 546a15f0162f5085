"""fogbench fit"""

from pathlib import Path

from fogbench.api.fitting import FittedModel, fit
from fogbench.commands.terminal import console
from fogbench.wording import file_size

_MOST_CHANNELS = 12


def fit_model(model: str, arguments: list[str], out: Path, replace: bool, workdir: Path, mirror: Path | None) -> None:
    """Train and save a model. `arguments` are datasets, and study keys as key=value."""
    terminal = console()
    fitted = fit(
        model,
        [argument for argument in arguments if "=" not in argument],
        *(argument for argument in arguments if "=" in argument),
        out=out,
        replace=replace,
        progress=lambda line: terminal.print(line, style="dim"),
        workdir=workdir,
        mirror=mirror,
    )
    if fitted.facts.get("still_improving"):
        terminal.print("The network was still improving when its budget ended; try budget=paper.")
    report_saved(fitted, out)


def report_saved(fitted: FittedModel, out: Path) -> None:
    """Say what was saved in `out`, and how to use it."""
    about = fitted.description
    reads = "any accelerometer" if fitted.detector.any_mounting else ", ".join(about["channels"][:_MOST_CHANNELS])
    console().print(
        f"Saved {out} ({file_size(fitted.facts['size_bytes'])}): {about['window_s']:g} s windows "
        f"at {about['rate_hz']:g} Hz of {reads}.\n"
        f"Label a recording with: fogbench predict {out} FILE"
    )
