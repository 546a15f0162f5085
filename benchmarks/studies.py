"""Whole studies, from the command to the MLflow store, against the release on all cores.

Each starts in an empty folder and with an empty cache, so today's times include compiling the C layers.
"""

import json
import shutil
from collections.abc import Iterator
from pathlib import Path

from benchmarks.inputs import find_mirror
from benchmarks.release import TODAY, fogbench_of, release
from benchmarks.timing import Case, Measure, seconds


def timed_study(checkout: Path, workdir: Path, *arguments: object) -> float:
    """It runs in `workdir`, since a checkout's config/ would hide the release's own."""
    workdir.mkdir(parents=True, exist_ok=True)
    cache = str(workdir / "cache")
    fogbench_of(checkout, "--version")  # Compiles the checkout, as installing does.
    return seconds(lambda: fogbench_of(checkout, "run", *arguments, cwd=workdir, XDG_CACHE_HOME=cache))


def fits_and_epochs(workdir: Path) -> tuple[int, int]:
    fits = [json.loads(path.read_text()) for path in workdir.glob("results/_cells/*/folds/*/fit.json")]
    return len(fits), sum(len(fit["history"]) for fit in fits)


def against_release(case: str, scratch: Path, *arguments: object) -> Iterator[Case | Measure]:
    """The two run in the folders `theirs` and `ours` of `scratch`."""
    theirs_s = timed_study(release(), scratch / "theirs", *arguments)
    yield Case(case, timed_study(TODAY, scratch / "ours", *arguments), theirs_s, 2)
    (our_fits, our_epochs), (their_fits, their_epochs) = (
        fits_and_epochs(scratch / each) for each in ("ours", "theirs")
    )
    assert our_fits == their_fits, f"{case}: {our_fits} fits against the release's {their_fits}"
    # Rounding may move a network's early stop.
    yield Measure(
        f"{case}: epochs more or fewer than the release's {their_epochs}", abs(our_epochs - their_epochs), "", 0
    )


def write_sample(workdir: Path) -> None:
    """The release's own models, schemes and budgets hide today's, so that both train the same."""
    for group in ("model", "scheme", "budget"):
        shutil.copytree(release() / "config" / group, workdir / "config" / group)
    (workdir / "config" / "study").mkdir()
    shutil.copyfile(Path(__file__).with_name("sample.yaml"), workdir / "config" / "study" / "sample.yaml")


def run(scratch: Path) -> Iterator[Case | Measure]:
    yield from against_release("make demo", scratch / "demo", "demo")
    for each in ("ours", "theirs"):
        write_sample(scratch / "sample" / each)
    mirror = find_mirror(scratch)
    yield from against_release("sample of the leaderboard", scratch / "sample", "sample", "--mirror", mirror)
