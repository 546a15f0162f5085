"""fogbench predict"""

from collections import Counter
from collections.abc import Sequence
from pathlib import Path

from fogbench.api.predicting import load_model, predict
from fogbench.commands.findings import print_findings
from fogbench.commands.terminal import console, print_table
from fogbench.errors import ConfigError, FogbenchError, describe
from fogbench.reading.annotations.names import stem_of


def predict_files(
    bundle: Path,
    paths: list[Path],
    out: Path,
    layout: str | None,
    threshold: float | None,
    chunk_mb: float,
    workdir: Path,
    overrides: Sequence[str] = (),
) -> int:
    """Label each file, and return the exit status. A file that is refused stops no other."""
    if twice := [stem for stem, count in Counter(stem_of(path.name) for path in paths).items() if count > 1]:
        raise ConfigError(f"Two files are called {twice[0]}, so their results would overwrite each other.")
    model, rows, origin = load_model(bundle, workdir), [], ""
    for path in paths:
        try:
            found = predict(
                model, path, *overrides, format=layout, threshold=threshold, chunk_mb=chunk_mb, workdir=workdir
            )
        except ConfigError:
            raise
        except FogbenchError as error:
            console(stderr=True).print(f"Error: {describe(error)}", style="red")
            continue
        print_findings(found.guesses, found.repairs, found.warnings, about=f"{path}: ", stderr=True)
        found.save(out)
        rows.append([found.file, f"{found.scored_s / 60:.1f}", str(len(found.episodes)), f"{found.percent_frozen:.1f}"])
        origin = found.origin
    if rows:
        print_table(["file", "minutes", "episodes", "% time frozen"], rows, [False, True, True, True])
        console().print(f"\nEpisodes are {origin}. Not a medical device.\nEpisodes, scores and pictures: {out}")
    return 0 if len(rows) == len(paths) else 1
