"""Run the stages before training in this process, for calls that want data and no pipeline."""

import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from importlib import import_module
from pathlib import Path

from fogbench.layout import Layout
from fogbench.results.jobs import Work, with_all_before
from fogbench.schema.plan import Plan
from fogbench.stages.job import Job

UP_TO_SIGNALS = ("download", "clean", "resample")
UP_TO_FOLDS = (*UP_TO_SIGNALS, "window", "augment")


@dataclass(frozen=True)
class _ScratchLayout(Layout):
    """Everything goes into a scratch folder but downloads, which are kept."""

    kept: Layout = Layout()  # noqa: RUF009 (it is frozen)

    def downloads(self, dataset: str) -> Path:
        return self.kept.downloads(dataset)


@contextmanager
def prepared(plan: Plan, workdir: Path, stages: Sequence[str] = UP_TO_FOLDS) -> Iterator[Layout]:
    """Yield a scratch layout with the outputs of these stages for every cell. It needs no lock, and disturbs no run.

    Signals that were loaded from it stay valid after it is gone, since they are mapped into memory.
    """
    wanted = dict.fromkeys(work for key in plan.cells for work in with_all_before(plan, Work("train", key)))
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as scratch:
        layout = _ScratchLayout(Path(scratch), Layout(workdir))
        for stage, key in (work for work in wanted if work.stage in stages):
            is_simulation = stage == "download" and plan.data[key].spec.simulator
            job = Job(plan, Layout(Path(scratch)) if is_simulation else layout, stage, key)
            import_module(f"fogbench.stages.{stage}").run(job)
        yield layout
