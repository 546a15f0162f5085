"""Schemes that test on people whom training has not seen."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from fogbench.errors import ConfigError
from fogbench.windows.splitting import (
    TEST,
    TRAIN,
    Pool,
    Splitter,
    deal,
    draw,
    numbered,
    subject_strata,
    validate_on_subjects,
)


@dataclass
class _UnseenSubjects(Splitter):
    validation_share: float = 0.2

    def __post_init__(self) -> None:
        if not 0 < self.validation_share < 1:
            raise ValueError("validation_share must lie between 0 and 1")

    def roles(self, pool: Pool, tested: np.ndarray, rng: np.random.Generator) -> np.ndarray:
        """The role of each window in a fold that tests the mask `tested`, and validates on other subjects."""
        return validate_on_subjects(pool, np.where(tested, TEST, TRAIN), self.validation_share, rng)


class LeaveOneSubjectOut(_UnseenSubjects):
    """One fold for each subject, which tests on that subject alone."""

    def fold_names(self, subjects: list[str]) -> list[str]:
        if len(subjects) < 2:
            raise ConfigError("Leaving one subject out needs at least 2 subjects; the data has 1.")
        return subjects

    def split(self, pool: Pool, rng: np.random.Generator) -> Iterator[np.ndarray]:
        for subject in pool.subjects:
            yield self.roles(pool, pool.subject == subject, rng)


@dataclass
class GroupKFold(_UnseenSubjects):
    """Subjects dealt into `folds` folds at random, with those who freeze spread evenly."""

    folds: int = 5

    def __post_init__(self) -> None:
        super().__post_init__()
        if not isinstance(self.folds, int) or self.folds < 2:
            raise ValueError("folds must be a whole number from 2")

    def fold_names(self, subjects: list[str]) -> list[str]:
        if len(subjects) < self.folds:
            raise ConfigError(
                f"{self.folds} folds of subjects need {self.folds} subjects; the data has {len(subjects)}. "
                "Use loso, or fewer folds, as in group_kfold@3."
            )
        return numbered(self.folds)

    def split(self, pool: Pool, rng: np.random.Generator) -> Iterator[np.ndarray]:
        subjects, strata = subject_strata(pool, pool.testable)
        hand = deal(strata, self.folds, rng)
        for fold in range(self.folds):
            yield self.roles(pool, np.isin(pool.subject, subjects[hand == fold]), rng)


@dataclass
class HeldOutSubjects(_UnseenSubjects):
    """One fold, which tests on a random `test_share` of the subjects, and on at least one."""

    test_share: float = 1 / 6

    def fold_names(self, subjects: list[str]) -> list[str]:
        return ["holdout"]

    def split(self, pool: Pool, rng: np.random.Generator) -> Iterator[np.ndarray]:
        subjects, strata = subject_strata(pool, pool.testable)
        tested = subjects[draw(strata, max(self.test_share, 1 / len(subjects)), rng)]
        yield self.roles(pool, np.isin(pool.subject, tested), rng)


class CrossDataset(_UnseenSubjects):
    """One fold, which tests on the whole of the first dataset and trains on the others."""

    def fold_names(self, subjects: list[str]) -> list[str]:
        return ["transfer"]

    def split(self, pool: Pool, rng: np.random.Generator) -> Iterator[np.ndarray]:
        yield self.roles(pool, pool.testable, rng)
