"""Schemes that train on part of the tested person's own data."""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np

from fogbench.windows.splitting import (
    ROLES,
    TEST,
    TRAIN,
    UNUSED,
    Pool,
    Splitter,
    deal,
    draw,
    purge,
    time_blocks,
    validate_on_blocks,
    validate_on_windows,
)


@dataclass
class SubjectDependent(Splitter):
    """One fold for each subject, whose windows are cut, in order of time, into `blocks` with the given roles.

    `with_own` trains on the subject's own blocks, and `with_others` on all other subjects. `gap_s` is the time kept
    free between the subject's roles.
    """

    blocks: list[str]
    with_own: bool
    with_others: bool
    gap_s: float

    def __post_init__(self) -> None:
        if set(self.blocks) != set(ROLES) or self.gap_s < 0:
            raise ValueError(f"blocks must use each of {', '.join(ROLES)}, and gap_s cannot be negative")

    def fold_names(self, subjects: list[str]) -> list[str]:
        return subjects

    def split(self, pool: Pool, rng: np.random.Generator) -> Iterator[np.ndarray]:
        block_roles = np.array([ROLES.index(role) for role in self.blocks])
        for subject in pool.subjects:
            own = pool.subject == subject
            roles = np.full(len(pool), TRAIN if self.with_others else UNUSED)
            roles[own] = block_roles[time_blocks(int(own.sum()), len(self.blocks))]
            if self.with_own:
                yield purge(pool, roles, self.gap_s)
            else:
                roles[own & (roles != TEST)] = UNUSED
                yield validate_on_blocks(pool, roles, self.blocks.count("validation") / len(self.blocks), rng)


@dataclass
class RandomHalf(Splitter):
    """One fold for each subject: test on a random half of their data; train on the rest and on all who freeze."""

    unit: Literal["window", "region"]
    validation_share: float

    def __post_init__(self) -> None:
        if self.unit not in ("window", "region"):
            raise ValueError("unit must be window or region")

    def fold_names(self, subjects: list[str]) -> list[str]:
        return subjects

    def split(self, pool: Pool, rng: np.random.Generator) -> Iterator[np.ndarray]:
        freezer = np.isin(pool.subject, np.unique(pool.subject[pool.label > 0]))
        for subject in pool.subjects:
            roles = np.where(freezer | (pool.subject == subject), TRAIN, UNUSED)
            roles[self._half_of(subject, pool, rng)] = TEST
            yield validate_on_blocks(pool, purge(pool, roles, 0), self.validation_share, rng)

    def _half_of(self, subject: str, pool: Pool, rng: np.random.Generator) -> np.ndarray:
        """The positions in `pool` of the windows in half of the subject's units of each class."""
        own = np.flatnonzero(pool.subject == subject)
        units = own if self.unit == "window" else pool.region[own]
        _, first_window, unit_of_window = np.unique(units, return_index=True, return_inverse=True)
        drawn_units = draw(pool.label[own][first_window], 0.5, rng)
        return own[drawn_units[unit_of_window]]


class RandomHalfTogether(RandomHalf):
    """One fold: test on a random half of every subject's data, and train on the other halves."""

    def fold_names(self, subjects: list[str]) -> list[str]:
        return ["together"]

    def split(self, pool: Pool, rng: np.random.Generator) -> Iterator[np.ndarray]:
        roles = np.full(len(pool), TRAIN)
        for subject in pool.subjects:
            roles[self._half_of(subject, pool, rng)] = TEST
        yield validate_on_blocks(pool, purge(pool, roles, 0), self.validation_share, rng)


@dataclass
class SubjectRandomHoldout(Splitter):
    """One fold for each subject: test on a random `test_share` of their windows of each class, train on the rest."""

    test_share: float
    validation_share: float

    def __post_init__(self) -> None:
        if not 0 < self.test_share < 1:
            raise ValueError("test_share must lie between 0 and 1")

    def fold_names(self, subjects: list[str]) -> list[str]:
        return subjects

    def split(self, pool: Pool, rng: np.random.Generator) -> Iterator[np.ndarray]:
        for subject in pool.subjects:
            own = pool.subject == subject
            roles = np.full(len(pool), UNUSED)
            roles[own] = np.where(draw(pool.label[own], self.test_share, rng), TEST, TRAIN)
            roles = validate_on_windows(pool, purge(pool, roles, 0), self.validation_share, rng)
            yield purge(pool, roles, 0)


@dataclass
class BalancedSubjectKFold(Splitter):
    """Cross-validation within each subject, over as many windows without FoG as with it."""

    folds: int
    validation_share: float

    def fold_names(self, subjects: list[str]) -> list[str]:
        return [f"{subject}-{fold + 1}" for subject in subjects for fold in range(self.folds)]

    def split(self, pool: Pool, rng: np.random.Generator) -> Iterator[np.ndarray]:
        for subject in pool.subjects:
            classes = [np.flatnonzero((pool.subject == subject) & (pool.label == label)) for label in (0, 1)]
            own = np.concatenate([rng.permutation(rows)[: min(map(len, classes))] for rows in classes])
            hand = deal(pool.label[own], self.folds, rng)
            for fold in range(self.folds):
                roles = np.full(len(pool), UNUSED)
                roles[own] = np.where(hand == fold, TEST, TRAIN)
                yield validate_on_windows(pool, purge(pool, roles, 0), self.validation_share, rng)
