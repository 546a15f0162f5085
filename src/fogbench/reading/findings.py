"""What the reader has to say about a recording."""

from collections import Counter
from dataclasses import dataclass, field

from fogbench.errors import DataError


@dataclass
class Findings:
    """Sentences without the file's name, and counts of samples."""

    # What the file does not state, with the key that would settle it.
    guesses: list[str] = field(default_factory=list)
    # What was put right in the clock and the gaps.
    repairs: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    # Those of the warnings that make a model's scores meaningless.
    faults: list[str] = field(default_factory=list)
    counts: Counter[str] = field(default_factory=Counter)

    def refuse_faults(self, file: object) -> None:
        """Raise the first fault, for callers that must not score such a signal."""
        if self.faults:
            raise DataError(file, self.faults[0])


def tell(sentences: list[str], sentence: str) -> None:
    """Add a sentence, unless it has been said."""
    if sentence not in sentences:
        sentences.append(sentence)
