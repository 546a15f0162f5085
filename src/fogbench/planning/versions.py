"""For each job, a value that Snakemake watches: it changes when the job's code or raw data does."""

from functools import cache
from pathlib import Path

from fogbench import files
from fogbench.datasets.download import find_downloaded, find_local, missing
from fogbench.errors import FogbenchError
from fogbench.layout import PACKAGE, Layout, digest
from fogbench.planning.code_versions import code_version, module_of
from fogbench.schema.components import Model
from fogbench.schema.plan import Data, Plan


def job_versions(plan: Plan) -> dict[str, str]:
    @cache
    def of(stage: str, *targets: str) -> str:
        return code_version(f"fogbench.stages.{stage}", *map(module_of, targets))

    versions = {f"clean/{key}": of("clean", data.spec.reader) for key, data in plan.data.items()}
    versions |= {f"resample/{key}": of("resample") for key in plan.signals}
    versions |= {f"window/{key}": of("window", split.scheme.target) for key, split in plan.splits.items()}
    versions |= {f"augment/{key}": of("augment") for key in plan.oversamplings}
    versions |= {f"features/{key}": of("features", item.extractor.target) for key, item in plan.features.items()}
    for key, cell in plan.cells.items():
        versions[f"train/{key}"] = of("train", *_model_targets(cell.detector))
        versions[f"score/{key}"] = of("score")
    shown = plan.model_dump(mode="json", include={"overrides", "presentation", "claims"})
    template = (PACKAGE / "reporting" / "report.html.jinja").read_text(encoding="utf-8")
    versions[f"tables/{plan.study}"] = digest([of("tables"), list(plan.cells), shown, template], 12)
    versions[f"track/{plan.study}"] = digest([of("track"), list(plan.cells)], 12)
    return versions


def _model_targets(model: Model) -> list[str]:
    targets = [model.target, *([model.features.target] if model.features else [])]
    if model.training:
        targets.append("fogbench.models.networks.detector.NetworkDetector")
    elif not model.target.startswith("fogbench."):
        targets.append("fogbench.models.estimators.EstimatorDetector")
    return targets


def _remembered_mirror(dataset: str, layout: Layout) -> str | None:
    """The latest mirror that served any data in this folder and has this dataset too."""
    records = sorted(layout.source("any").parent.glob("[!.]*.json"), key=lambda path: -path.stat().st_mtime_ns)
    mirrors = (files.read_json(path).get("mirror") for path in records)
    return next((mirror for mirror in mirrors if mirror and Path(mirror, dataset).is_dir()), None)


def locate(key: str, data: Data, layout: Layout) -> tuple[Data, str]:
    """The data with the mirror to use, and a version that holds for as long as its files are the same."""
    if simulator := data.spec.simulator:
        return data, code_version(module_of(simulator.target))
    known = files.read_json(layout.source(key)) if layout.source(key).exists() else {}
    if data.mirror is None and data.spec.path is None and known.get("mirror"):
        data = data.model_copy(update={"mirror": known["mirror"]})
        try:
            source = find_local(data.name, data.spec, data.mirror)
        except FogbenchError:
            return data, known["version"]  # The mirror of an earlier run is gone; what it gave still stands.
    else:
        if data.mirror is None and data.spec.path is None and not known:
            data = data.model_copy(update={"mirror": _remembered_mirror(data.name, layout)})
        source = find_local(data.name, data.spec, data.mirror)
    source = source or find_downloaded(data.name, data.spec, layout.downloads(data.name))
    if not (source.recordings or data.spec.downloads or known):
        raise missing(data.name, data.spec, layout.downloads(data.name), "it has no download")
    unchanged = known and (not source.recordings or source.fingerprint == known["fingerprint"])
    return data, known["version"] if unchanged else source.fingerprint
