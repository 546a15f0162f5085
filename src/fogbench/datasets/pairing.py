"""Pair annotation files with the recordings that they are named after."""

from collections import defaultdict
from collections.abc import Sequence

from fogbench.datasets.archives import SourceFile
from fogbench.errors import DataError
from fogbench.reading.annotations.names import tokens

# Words that tell a recording's files apart, not one recording from another.
_ROLE_WORDS = {
    *("fog", "freezing", "annot", "annotation", "annotations", "annotated", "label", "labels", "episode", "episodes"),
    *("event", "events", "elan", "boris", "export", "video", "videos", "imu", "acc", "accel", "accelerometer", "raw"),
    *("data", "sensor", "sensors", "signal", "signals", "recording", "recordings"),
}


def core(name: str) -> tuple[str, ...]:
    """The tokens of a name that tell which recording it is, the same for `walk01_imu` and `Walk 1 FoG`."""
    return tuple(token for token in tokens(name) if token not in _ROLE_WORDS)


class Pairing:
    """An index of recordings by their names, in which to look up the one that an annotation file is about."""

    def __init__(self, recordings: Sequence[SourceFile]) -> None:
        self._by_core: dict[tuple[str, ...], list[SourceFile]] = defaultdict(list)
        self._by_opening: dict[tuple[str, ...], list[SourceFile]] = defaultdict(list)
        for recording in recordings:
            own = core(recording.stem)
            for name in dict.fromkeys([own, core(recording.path.parent.name) + own]):
                self._by_core[name].append(recording)
            for length in range(1, len(own)):
                self._by_opening[own[:length]].append(recording)

    def candidates(self, annotations: SourceFile) -> list[SourceFile]:
        """The recordings that fit the annotation file best; one, if all is well.

        The names agree, or one opens with the other, as `walk01_rater2` and `walk01`. Folders settle a tie.
        """
        own = core(annotations.stem)
        # A longer name must go on with a word: `walk_1_2` is another walk than `walk_1`.
        shortened = (own[:length] for length in range(len(own) - 1, 0, -1) if not own[length].isdigit())
        found = (
            self._by_core.get(own)
            or self._by_core.get(core(annotations.path.parent.name) + own)
            or next(filter(None, map(self._by_core.get, shortened)), None)
            or self._by_opening.get(own, [])
        )
        closeness = [_closeness(annotations, recording) for recording in found]
        return [recording for recording, own in zip(found, closeness, strict=True) if own == max(closeness) and own[0]]


def _closeness(annotations: SourceFile, recording: SourceFile) -> tuple[bool, int, bool]:
    """Whether their folders allow a match, how many they share, and whether their stems are the same."""
    one, other = ({core(part) for part in file.path.parent.parts} - {()} for file in (annotations, recording))
    # P01/walk.eaf is not about P02/walk.csv.
    differ = any(a[:-1] == b[:-1] and a[-1].isdigit() and b[-1].isdigit() for a in one - other for b in other - one)
    return not differ, len(one & other), annotations.stem.casefold() == recording.stem.casefold()


def pair(
    annotations: Sequence[SourceFile], recordings: Sequence[SourceFile], passed_over: Sequence[SourceFile]
) -> dict[str, SourceFile]:
    """The annotation file of each recording, by `str(recording)`. Each must be about exactly one."""
    pairing, read, paired = Pairing([*recordings, *passed_over]), set(recordings), dict[str, SourceFile]()
    for file in annotations:
        candidates = pairing.candidates(file)
        if not candidates:
            raise DataError(file, "is named after no recording; rename it, or list it under `exclude`")
        own = [recording for recording in candidates if recording in read]
        if len(own) > 1:
            raise DataError(file, f"could be about {own[0].name} or {own[1].name}; name it after one of them")
        if own and (other := paired.setdefault(str(own[0]), file)) != file:
            cause = f"has two annotation files, {other.name} and {file.name}; choose with `labels.intervals.files`"
            raise DataError(own[0], cause)
    return paired


def check_all_paired(recordings: Sequence[SourceFile], paired: dict[str, SourceFile], patterns: list[str]) -> None:
    """Refuse a recording without an annotation file, which would otherwise pass for one without FoG."""
    for recording in recordings:
        if str(recording) not in paired:
            raise DataError(
                recording,
                f"has no annotation file among {' and '.join(patterns)}. If it has no FoG, set "
                "`labels.intervals.without_file: no_fog`; if it was not annotated, name it under `leave_out`",
            )
