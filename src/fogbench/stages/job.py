"""What a stage is handed."""

from dataclasses import dataclass
from pathlib import Path

from fogbench.layout import ALL_FOLDS, Layout
from fogbench.schema.plan import Cut, Plan


@dataclass(frozen=True)
class Job:
    """One stage's work on one item of the plan, which `key` names, with the layout of the files to read and write."""

    plan: Plan
    layout: Layout
    stage: str
    key: str
    # For training: the file name of one fold, or ALL_FOLDS.
    part: str = ALL_FOLDS

    @property
    def version(self) -> str:
        """A hash of the job's own code, or for a download of the raw files."""
        return self.plan.versions[f"{self.stage}/{self.key}"]

    @property
    def lineage(self) -> str:
        """Changes with the job's version, and with that of anything before it."""
        return self.plan.lineages.get(f"{self.stage}/{self.key}", self.version)

    def signal_paths(self, cut: Cut) -> list[Path]:
        """The descriptions of the cut's resampled signals, the tested one first."""
        return [self.layout.signal(signal) for signal in cut.signals]
