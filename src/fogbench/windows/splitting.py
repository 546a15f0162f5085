"""The contract of a validation scheme, and the moves that schemes are made of."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

UNUSED, TRAIN, VALIDATION, TEST = -1, 0, 1, 2
ROLES = ["train", "validation", "test"]
_LEAST_SUBJECTS_TO_SPARE_ONE = 4
_BLOCKS = 20


@dataclass(frozen=True)
class Pool:
    """The windows to split, as parallel arrays in the order of time within each recording."""

    subject: np.ndarray
    recording: np.ndarray
    label: np.ndarray
    # Sample positions on one line; only a subject's own windows are ever near each other.
    first: np.ndarray
    stop: np.ndarray
    # Number of the region under the window's middle.
    region: np.ndarray
    # False for windows of datasets that only serve for training.
    testable: np.ndarray
    subjects: list[str]
    rate_hz: float

    def __len__(self) -> int:
        return len(self.label)


class Splitter(ABC):
    """A scheme. It may leave a fold without test windows, but must yield every fold that it names."""

    @abstractmethod
    def fold_names(self, subjects: list[str]) -> list[str]:
        """The name of each fold. They are asked for before any window is cut, so that jobs can be planned."""

    @abstractmethod
    def split(self, pool: Pool, rng: np.random.Generator) -> Iterator[np.ndarray]:
        """Yield an array for each fold, with the role of every window: TRAIN, VALIDATION, TEST or UNUSED."""

    def named_recordings(self) -> list[str]:
        """Recordings that the scheme counts on; tables name those that the data lacks."""
        return []


def numbered(folds: int) -> list[str]:
    """The names fold1, fold2, and so on."""
    return [f"fold{number}" for number in range(1, folds + 1)]


def deal(strata: np.ndarray, hands: int, rng: np.random.Generator) -> np.ndarray:
    """A random hand, from 0 to `hands - 1`, for each item. Each hand gets an even part of each stratum."""
    order = np.lexsort((rng.random(len(strata)), strata))
    hand = np.empty(len(strata), int)
    hand[order] = np.arange(len(strata)) % hands
    return hand


def draw(strata: np.ndarray, share: float, rng: np.random.Generator) -> np.ndarray:
    """A mask that marks `share` of the items at random, evenly over their `strata`."""
    order = np.lexsort((rng.random(len(strata)), strata))
    ticks = np.floor(np.arange(len(strata) + 1) * share + rng.random())
    drawn = np.empty(len(strata), bool)
    drawn[order] = np.diff(ticks) > 0
    return drawn


def subject_strata(pool: Pool, among: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The subjects of the windows in the mask `among`, and the highest class of each (for FoG: 1 if they freeze)."""
    subjects, codes = np.unique(pool.subject[among], return_inverse=True)
    highest = np.zeros(len(subjects), int)
    np.maximum.at(highest, codes, pool.label[among])
    return subjects, highest


def time_blocks(count: int, blocks: int) -> np.ndarray:
    """The block number of each of `count` items, when they are cut in order into `blocks` even parts."""
    return np.arange(count) * blocks // max(count, 1)


def purge(pool: Pool, roles: np.ndarray, gap_s: float) -> np.ndarray:
    """Mark as UNUSED the windows that come within `gap_s` of one with a more protected role.

    Test is protected from all others, and validation from training. `roles` is changed in place and returned.
    """
    gap = round(gap_s * pool.rate_hz)
    for protected in (TEST, VALIDATION):
        firsts, stops = pool.first[roles == protected], pool.stop[roles == protected]
        near = np.searchsorted(firsts, pool.stop + gap) > np.searchsorted(stops, pool.first - gap, "right")
        roles[near & (roles < protected)] = UNUSED
    return roles


def validate_on_subjects(pool: Pool, roles: np.ndarray, share: float, rng: np.random.Generator) -> np.ndarray:
    """Turn about `share` of the training subjects into validation, in `roles`, which is returned.

    Stopping is then judged on unseen people, as the test is. With too few subjects, or if no draw leaves the classes on
    both sides, blocks of time are taken instead.
    """
    training = roles == TRAIN
    subjects, strata = subject_strata(pool, training)
    if len(subjects) >= _LEAST_SUBJECTS_TO_SPARE_ONE:
        wanted = min(len(np.unique(pool.label[training])), 2)
        for _ in range(20):
            aside = training & np.isin(pool.subject, subjects[draw(strata, max(share, 1 / len(subjects)), rng)])
            keeps_classes = set(pool.label[training & ~aside]) == set(pool.label[training])
            if keeps_classes and len(set(pool.label[aside])) >= wanted:
                roles[aside] = VALIDATION
                return roles
    return validate_on_blocks(pool, roles, share, rng)


def validate_on_blocks(pool: Pool, roles: np.ndarray, share: float, rng: np.random.Generator) -> np.ndarray:
    """Turn about `share` of the training windows into validation, in blocks of time, for want of a subject to spare.

    Windows that overlap a more protected role become UNUSED. `roles` is changed in place and returned.
    """
    training = np.flatnonzero(roles == TRAIN)
    block = time_blocks(len(training), _BLOCKS)
    highest = np.zeros(_BLOCKS, int)
    np.maximum.at(highest, block, pool.label[training])
    roles[training[draw(highest, share, rng)[block]]] = VALIDATION
    return purge(pool, roles, 0)


def validate_on_windows(pool: Pool, roles: np.ndarray, share: float, rng: np.random.Generator) -> np.ndarray:
    """Turn a random `share` of the training windows into validation, by class, in `roles`, which is returned."""
    training = np.flatnonzero(roles == TRAIN)
    roles[training[draw(pool.label[training], share, rng)]] = VALIDATION
    return roles
