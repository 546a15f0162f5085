"""Fit one fold of a cell, or all its folds, and predict their test windows."""

import time
from pathlib import Path
from typing import Any

import numpy as np

from fogbench import files
from fogbench.datasets.signals import load_signals
from fogbench.layout import ALL_FOLDS, digest, slug
from fogbench.models.bundle import origin, save_bundle
from fogbench.models.detector import Detector, FitOptions, Task, TrainingError
from fogbench.models.factory import build_detector
from fogbench.models.minimal_input import explain_surest_window
from fogbench.models.predictions import one_window_latency_ms, prediction_table
from fogbench.stages.job import Job
from fogbench.windows.oversampling import with_copies
from fogbench.windows.splitting import ROLES
from fogbench.windows.window_set import WindowSet


def run(job: Job) -> None:
    job.layout.scores(job.key).unlink(missing_ok=True)
    trainer = _CellTrainer(job)
    folds = [fold for fold in trainer.index["fold"].cat.categories if job.part in (ALL_FOLDS, slug(fold))]
    for fold in folds:
        trainer.train_fold(fold)
    files.write_json(job.layout.trained(job.key, job.part), {"folds": folds})


class _CellTrainer:
    def __init__(self, job: Job) -> None:
        plan, layout = job.plan, job.layout
        self.job, self.cell = job, plan.cells[job.key]
        self.cut = plan.cut_of(self.cell)
        self.signals = signals = load_signals(job.signal_paths(self.cut), self.cell.channels)
        self.steps = plan.oversamplings[self.cell.oversampling].steps
        self.index = files.read_parquet(layout.index(self.cell.split))
        if self.steps:
            self.index = with_copies(self.index, files.read_parquet(layout.copies(self.cell.oversampling)))
        self.features = np.load(layout.features(self.cell.features), "r") if self.cell.features else None
        insoles = plan.dataset_of(self.cut).insoles
        self.task = Task(signals.channels, signals.classes, signals.rate_hz, self.cut.length, self.cell.seed, insoles)
        sources = [(plan.data[key].spec, files.read_json(layout.manifest(key))) for key in plan.data_keys(self.cut)]
        self.origin = origin(self.cell.model, self.cell.budget, sources)
        self.data = self.origin["fingerprints"]
        # A checkpoint or a tracked run continues only under the same code, data and rows.
        self.attempt = digest([job.version, self.data, files.checksum(layout.index(self.cell.split))], 12)

    def train_fold(self, fold: str) -> None:
        folder = self.job.layout.fold(self.job.key, fold)
        checkpoint = folder / f"checkpoint-{self.attempt}.pt"
        for stale in set(folder.glob("*")) - {checkpoint}:
            files.remove(stale)
        rows = self.index[self.index["fold"] == fold]
        train, validation, test = (
            WindowSet.of(self.signals, self.cut.length, rows[rows["role"] == role], self.steps, self.features)
            for role in ROLES
        )
        if len(test) == 0:
            return
        record: dict[str, Any] = {"attempt": self.attempt, "data": self.data, "code": self.job.version}
        record |= {"started": time.time(), "history": [], "train_windows": len(train), "test_windows": len(test)}

        def write_record(**news: Any) -> None:
            record.update(news)
            files.write_json(folder / "fit.json", record)

        write_record()
        if len(np.unique(train.labels)) == 1:
            detector, facts = (None, {"note": "the training rows hold one class, which is then always predicted"})
        else:
            detector = build_detector(self.cell.detector, self.task)
            options = FitOptions(self.cell.limits, self.cell.precision, checkpoint, lambda h: write_record(history=h))
            facts = self._fit(detector, train, validation, test, options, folder)
        predictions = prediction_table(self._scores(detector, train, test), test).assign(fold=fold)
        files.write_parquet(folder / "predictions.parquet", predictions)
        write_record(**facts, finished=time.time())
        checkpoint.unlink(missing_ok=True)

    def _fit(
        self,
        detector: Detector,
        train: WindowSet,
        validation: WindowSet,
        test: WindowSet,
        options: FitOptions,
        folder: Path,
    ) -> dict[str, Any]:
        spec = self.cell.detector
        if spec.training and spec.training.record_test_accuracy:
            options.observe = lambda: {"test_accuracy": float(np.mean(detector.predict(test).argmax(1) == test.labels))}
        began = time.perf_counter()
        facts = detector.fit(train, validation, options)
        facts["train_s"] = time.perf_counter() - began
        if spec.minimal_input:
            explain_surest_window(detector, test, folder / "minimal_input.npz")
        return facts | {
            "parameters": detector.parameter_count(),
            "size_bytes": save_bundle(detector, folder / "model", self.cut.step, **self.origin),
            "latency_ms": one_window_latency_ms(detector, test),
            "history_s": detector.history_s,
            "lookahead_s": detector.lookahead_s,
        }

    def _scores(self, detector: Detector | None, train: WindowSet, test: WindowSet) -> np.ndarray:
        by_sample = self.cell.decide == "sample"
        if detector is None:
            certain = np.eye(len(self.task.classes))[train.labels[0]]
            return np.tile(certain, (len(test), test.width, 1) if by_sample else (len(test), 1))
        unlabelled = test.without_labels()
        scores = detector.predict_samples(unlabelled) if by_sample else detector.predict(unlabelled)
        if not np.isfinite(scores).all():
            raise TrainingError("The model's scores are NaN or infinite.")
        return scores
