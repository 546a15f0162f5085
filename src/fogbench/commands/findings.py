"""Print what the reader guessed, repaired and warns of."""

from collections.abc import Sequence

from fogbench.commands.terminal import console


def print_findings(
    guesses: Sequence[str], repairs: Sequence[str], warnings: Sequence[str], about: str = "", stderr: bool = False
) -> None:
    """A line a sentence. `about` goes in front of each, to say which file it is about."""
    kinds = (("Guess", guesses, "dim"), ("Repair", repairs, "dim"), ("Warning", warnings, "yellow"))
    for kind, sentences, style in kinds:
        for sentence in sentences:
            console(stderr).print(f"{kind}: {about}{sentence}", style=style)
