"""Mirror a study's files in MLflow: a parent run a cell, a child run a fold. Importing twice adds nothing."""

import json
import math
import tempfile
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from fogbench import __version__, files
from fogbench.datasets.coverage import coverage
from fogbench.errors import FogbenchError
from fogbench.joblog import unfinished_job
from fogbench.layout import ALL_FOLDS, Layout, digest, slug
from fogbench.processes import locked
from fogbench.results.cell_files import CellFiles
from fogbench.results.provenance import code_commit
from fogbench.results.states import CellState, cell_states
from fogbench.schema.plan import Plan
from fogbench.tracking.store import chosen_uri, quieten_mlflow, sqlite_uri, without_secrets

quieten_mlflow()

from mlflow import MlflowClient  # noqa: E402
from mlflow.entities import Dataset, DatasetInput, Metric, Param, RunTag  # noqa: E402

_STATUS = {"done": "FINISHED", "running": "RUNNING", "waiting": "RUNNING", "failed": "FAILED"}
_BATCH = 800
_LONGEST_VALUE = 4000


def track_study(plan: Plan, layout: Layout) -> None:
    """A server that is down is no failure: the files hold everything, and the next run catches up."""
    uri = chosen_uri()
    record: dict[str, Any] = {"store": without_secrets(uri) if uri else "local"}
    try:
        record["runs"] = import_study(plan, layout)
    except Exception as error:
        cause = without_secrets(str(error)).splitlines()[0][:300] if str(error) else type(error).__name__
        if not (uri or "").startswith("http"):
            advice = "" if uri else f" If {layout.store} is damaged, delete it: the next run rebuilds it."
            raise FogbenchError(f"MLflow store: {cause}.{advice}") from None
        record["pending"] = cause
    files.write_json(layout.tracked(plan.study), record)


def import_study(plan: Plan, layout: Layout) -> int:
    """Return how many runs the study has in the store."""
    with locked(layout.lock("mlflow")):
        uri = chosen_uri()
        client = MlflowClient(uri or _local_store(layout))
        remote = (uri or "").startswith("http")
        location = None if remote else (layout.artifacts / plan.study).resolve().as_uri()
        importer = _Importer(client, plan, location)
        for key, state in cell_states(plan, layout).items():
            importer.add_cell(CellFiles(plan, layout, key), state)
        return importer.count


def _local_store(layout: Layout) -> str:
    """A new store gets its tables under another name, since a migration cut short cannot be finished."""
    if not layout.store.exists() or not layout.store.stat().st_size:
        from mlflow.store.tracking.sqlalchemy_store import SqlAlchemyStore

        with files.atomic(layout.store) as scratch:
            SqlAlchemyStore(sqlite_uri(scratch), layout.artifacts.resolve().as_uri()).engine.dispose()
    return sqlite_uri(layout.store)


@dataclass
class _Run:
    """A run as it should be."""

    key: str
    name: str
    attempt: str
    state: str
    started: float
    finished: float | None
    params: dict[str, Any]
    tags: dict[str, str]
    metrics: dict[str, float]
    history: list[dict[str, float]] = field(default_factory=list)


class _Importer:
    def __init__(self, client: MlflowClient, plan: Plan, artifact_location: str | None) -> None:
        self.client, self.plan, self.count = client, plan, 0
        experiment = client.get_experiment_by_name(plan.study)
        if experiment is None:
            note = {
                "mlflow.note.content": plan.presentation.description,
                "mlflow.experimentKind": "custom_model_development",
            }
            self.experiment = client.create_experiment(plan.study, artifact_location, note)
        else:
            self.experiment = experiment.experiment_id
            if experiment.lifecycle_stage != "active":
                client.restore_experiment(self.experiment)
        # Runs are matched here rather than by query, so that no name is ever read as query syntax.
        self.known: dict[str, Any] = {}
        page = None
        while page is None or page.token:
            page = client.search_runs([self.experiment], max_results=1000, page_token=page.token if page else None)
            self.known |= {run.data.tags.get("fogbench.key"): run for run in page}

    def add_cell(self, cell_files: CellFiles, state: CellState) -> None:
        fits = cell_files.fits()
        if state.state != "failed" and not fits:
            return
        key, cell, layout = cell_files.key, cell_files.cell, cell_files.layout
        done = state.state == "done"
        # One identity for a cell and its folds: a retry continues a run, new code or data replaces it.
        attempt = digest([self.plan.versions[f"train/{key}"], cell_files.data_fingerprints()], 12)
        fits = {fold: fit for fold, fit in fits.items() if done or fit["code"] == self.plan.versions[f"train/{key}"]}
        params, tags = cell.columns | _settings(cell_files), _tags(cell_files)
        whole = {} if not done else cell_files.metrics("model", "pooled") | cell_files.facts()
        means = {f"mean_{name}": value for name, value in cell_files.metrics("model", "mean").items()} if done else {}
        now = state.log.stat().st_mtime if state.log and state.log.exists() else 0
        parent = _Run(
            key,
            cell.title,
            attempt,
            state.state,
            started=min([fit["started"] for fit in fits.values()], default=now),
            finished=max(fit["finished"] for fit in fits.values()) if done else None,
            params=params,
            tags=tags | {"fogbench.kind": "cell"} | _cause(state.state, state.cause),
            metrics=whole | means,
        )
        parent_id = self._store(parent, cell_files)
        for fold, fit in fits.items():
            fold_state, cause = "done", ""
            if "finished" not in fit:
                outcome = unfinished_job(
                    layout, "train", f"{key}.{slug(fold) if cell.detector.job_per_fold else ALL_FOLDS}"
                )
                fold_state, cause = outcome.state, outcome.cause
            numbers = {
                name: fit[name] for name in ("train_s", "epochs", "train_windows", "test_windows") if name in fit
            }
            child = _Run(
                f"{key}/{fold}",
                f"{fold} · {cell.title}",
                digest([attempt, fit["attempt"], parent_id], 12),
                fold_state,
                fit["started"],
                fit.get("finished"),
                params | {"fold": fold},
                tags | {"fogbench.kind": "fold", "mlflow.parentRunId": parent_id} | _cause(fold_state, cause),
                numbers | (cell_files.metrics("fold", fold) if done else {}),
                fit["history"],
            )
            self._store(child)

    def _store(self, wanted: _Run, cell_files: CellFiles | None = None) -> str:
        client, run = self.client, self.known.get(wanted.key)
        self.count += 1
        if run and run.data.tags.get("fogbench.attempt") != wanted.attempt:
            client.delete_run(run.info.run_id)  # MLflow keeps it among the deleted runs.
            run = None
        metrics = {name: float(value) for name, value in wanted.metrics.items() if math.isfinite(value)}
        content = digest([wanted.state, wanted.tags.get("fogbench.cause"), metrics, len(wanted.history)], 12)
        if run is None:
            identity = {"fogbench.key": wanted.key, "fogbench.attempt": wanted.attempt}
            run = client.create_run(self.experiment, int(wanted.started * 1000), wanted.tags | identity, wanted.name)
        elif run.data.tags.get("fogbench.content") == content:
            return run.info.run_id
        run_id, moment = run.info.run_id, int((wanted.finished or wanted.started) * 1000)
        logged = run.data.metrics
        entries = [Metric(name, value, moment, 0) for name, value in metrics.items() if name not in logged]
        changed = {name: value for name, value in metrics.items() if logged.get(name, value) != value}
        entries += [Metric(n, v, moment, len(client.get_metric_history(run_id, n))) for n, v in changed.items()]
        entries += [
            Metric(name, value, moment, int(epoch["epoch"]))
            for epoch in wanted.history
            if epoch["epoch"] > logged.get("epoch", 0)
            for name, value in sorted(epoch.items(), key=lambda item: item[0] == "epoch")
        ]
        params = [Param(name, str(value)[:_LONGEST_VALUE]) for name, value in wanted.params.items()]
        params = [param for param in params if param.key not in run.data.params]
        for at in range(0, len(entries) or 1, _BATCH):
            client.log_batch(run_id, entries[at : at + _BATCH], params if at == 0 else [])
        if cell_files:
            client.log_inputs(run_id, _datasets(cell_files))
            self._store_artifacts(run_id, cell_files, wanted.state == "done")
        for stale in {"fogbench.cause", "mlflow.note.content"} & set(run.data.tags) - set(wanted.tags):
            if "fogbench.cause" in run.data.tags:
                client.delete_tag(run_id, stale)
        if wanted.state in ("done", "failed"):
            client.set_terminated(run_id, _STATUS[wanted.state], moment if wanted.finished else None)
        elif run.info.status != "RUNNING":
            client.update_run(run_id, "RUNNING")
        # Last, so that an import that is cut short is taken up again.
        client.log_batch(run_id, tags=[RunTag(*tag) for tag in (wanted.tags | {"fogbench.content": content}).items()])
        return run_id

    def _store_artifacts(self, run_id: str, cell_files: CellFiles, done: bool) -> None:
        with tempfile.TemporaryDirectory() as name:
            folder = Path(name)
            (folder / "config.json").write_text(json.dumps(cell_files.resolved_config(), indent=1), encoding="utf-8")
            if done:
                from fogbench.reporting.figures.cell import draw_cell
                from fogbench.results.csv_files import write_csv

                write_csv(folder / "scores.csv", cell_files.scores("model"))
                draw_cell(cell_files, folder / "overview.png")
            self.client.log_artifacts(run_id, name)


def _settings(cell_files: CellFiles) -> dict[str, Any]:
    model, cut = cell_files.cell.detector, cell_files.plan.cut_of(cell_files.cell)
    rate_hz = cell_files.plan.rate_of(cut)
    groups = {
        "params": model.params,
        "training": model.training.model_dump(exclude_defaults=True) if model.training else {},
        "limits": cell_files.cell.limits.model_dump(exclude_none=True),
    }
    settings = {f"{group}.{name}": value for group, values in groups.items() for name, value in values.items()}
    return {"rate_hz": rate_hz, "step_s": cut.step / rate_hz, "precision": cell_files.cell.precision, **settings}


def _datasets(cell_files: CellFiles) -> list[DatasetInput]:
    """For the UI's Dataset column and filter."""
    return [
        DatasetInput(Dataset(each["dataset"], each["fingerprint"][:12], "fogbench", json.dumps(coverage(each))))
        for each in cell_files.manifests()
    ]


def _tags(cell_files: CellFiles) -> dict[str, str]:
    plan = cell_files.plan
    return {
        "fogbench.version": __version__,
        "fogbench.code": plan.versions[f"train/{cell_files.key}"],
        "fogbench.data_fingerprint": " ".join(cell_files.data_fingerprints()),
        "fogbench.data": "; ".join(coverage(manifest) for manifest in cell_files.manifests()),
        "mlflow.source.name": without_secrets(plan.command)[:_LONGEST_VALUE],
        "mlflow.source.type": "JOB",
        **({"mlflow.source.git.commit": commit} if (commit := code_commit()) else {}),
    }


def _cause(state: str, cause: str) -> dict[str, str]:
    text = without_secrets(cause)[:_LONGEST_VALUE]
    return {"fogbench.cause": text, "mlflow.note.content": f"Failed: {text}"} if state == "failed" else {}
