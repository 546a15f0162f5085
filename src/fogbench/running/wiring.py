"""What the Snakefile needs to know of a plan: each job's inputs, version, resources and command."""

import gc
import json
import os
import subprocess
import sys
from collections.abc import Callable
from pathlib import Path
from typing import Any, Self

from fogbench import processes
from fogbench.layout import Layout, slug
from fogbench.results.states import cell_states, training_parts
from fogbench.schema.components import Resources
from fogbench.schema.plan import Cut, Plan

_FEATURES = Resources(mem_mb=4000, minutes=30)


class Wiring:
    def __init__(self, plan_path: Path, site: dict[str, Any]) -> None:
        self.plan, self.site, self.layout = Plan.load(plan_path), site, Layout()
        self.plan.use_plugins()
        # A large graph of jobs is many objects and no garbage; by default Python would scan it over and over.
        gc.set_threshold(200_000)
        # Through the environment, so that a rule's command is the same for every study and installation.
        os.environ.update(FOGBENCH_PLAN=str(plan_path), FOGBENCH_PYTHON=sys.executable)

    @classmethod
    def from_config(cls, config: dict[str, Any]) -> Self:
        """`fogbench run` passes a finished plan. A bare `snakemake` passes a study and overrides."""
        if os.environ.pop("FOGBENCH_LAUNCHED", None):
            processes.exit_with_parent()
        if "plan" in config:
            return cls(Path(config["plan"]), json.loads(os.environ.get("FOGBENCH_SITE", "{}")))
        from fogbench.running.preparation import prepare_bare_run

        return cls(*prepare_bare_run(config))

    def command(self, stage: str, part: str = "") -> str:
        return f'exec "$FOGBENCH_PYTHON" -P -m fogbench.stages {stage} {{wildcards.key:q}} {part} 2> {{log:q}}'

    def version(self, stage: str) -> Callable[[Any], str]:
        return lambda wildcards: self.plan.versions[f"{stage}/{wildcards.key}"]

    def _signals(self, cut: Cut) -> list[Path]:
        return [self.layout.signal(signal) for signal in cut.signals]

    def resample_inputs(self, wildcards: Any) -> Path:
        return self.layout.manifest(self.plan.signals[wildcards.key].data)

    def window_inputs(self, wildcards: Any) -> list[Path]:
        return self._signals(self.plan.splits[wildcards.key].cut)

    def augment_inputs(self, wildcards: Any) -> Path:
        return self.layout.index(self.plan.oversamplings[wildcards.key].split)

    def features_inputs(self, wildcards: Any) -> list[Path]:
        return self._signals(self.plan.features[wildcards.key].cut)

    def train_inputs(self, wildcards: Any) -> list[Path]:
        cell = self.plan.cells[wildcards.key]
        inputs = [self.layout.index(cell.split)]
        inputs += [self.layout.copies(cell.oversampling)] if self.plan.oversamplings[cell.oversampling].steps else []
        return inputs + ([self.layout.features(cell.features)] if cell.features else [])

    def score_inputs(self, wildcards: Any, clean: Any) -> list[Path]:
        cell = self.plan.cells[wildcards.key]
        if cell.detector.job_per_fold:
            clean.get(key=self.plan.data_keys(self.plan.cut_of(cell))[0])
        return [self.layout.trained(wildcards.key, part) for part in training_parts(self.plan, self.layout, cell)]

    def all_scores(self, wildcards: Any) -> list[Path]:
        return [self.layout.scores(key) for key in self.plan.cells]

    def train_threads(self, wildcards: Any) -> int:
        return self.plan.cells[wildcards.key].detector.resources.threads

    def train_resources(self) -> dict[str, Any]:
        return self._resources(lambda wildcards: self.plan.cells[wildcards.key].detector.resources)

    def features_resources(self) -> dict[str, Any]:
        return self._resources(lambda wildcards: _FEATURES)

    def _resources(self, declared: Callable[[Any], Resources]) -> dict[str, Any]:
        """Memory and time double with each attempt, up to the site's limits."""
        site = self.site

        def grown(field: str) -> Callable[[Any, int], int]:
            limit = site.get(f"max_{field}") or sys.maxsize
            return lambda wildcards, attempt: min(getattr(declared(wildcards), field) * 2 ** (attempt - 1), limit)

        def gpus(wildcards: Any) -> int:
            return declared(wildcards).gpus if site.get("has_gpus") else 0

        resources: dict[str, Any] = {"mem_mb": grown("mem_mb"), "runtime": grown("minutes")}
        if site.get("account"):
            resources["slurm_account"] = site["account"]
        if site.get("has_gpus"):
            resources["gpu"] = gpus
            resources["gpu_model"] = lambda wildcards: site["gpu_type"] if gpus(wildcards) else None
        if site.get("partition") or site.get("gpu_partition"):
            resources["slurm_partition"] = lambda wildcards: (
                (gpus(wildcards) and site["gpu_partition"]) or site["partition"]
            )
        return resources

    def report_what_finished(self) -> None:
        """After a failure Snakemake skips the last two rules, but the tables should show the hole."""
        states = cell_states(self.plan, self.layout).values()
        if not any(state.state == "done" or state.stage in ("train", "score") for state in states):
            return
        study, running = self.plan.study, []
        for stage in ("tables", "track"):
            log = self.layout.log(stage, slug(study))
            log.parent.mkdir(parents=True, exist_ok=True)
            with log.open("wb") as errors:
                command = [sys.executable, "-P", "-m", "fogbench.stages", stage, study]
                running.append(subprocess.Popen(command, stderr=errors))
        for process in running:
            process.wait()
        self.layout.tabled(study).unlink(missing_ok=True)
        self.layout.tracked(study).unlink(missing_ok=True)
