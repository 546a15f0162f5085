"""What must happen before Snakemake looks at a folder."""

import json
import os
from pathlib import Path
from typing import Any

from fogbench.layout import Layout
from fogbench.planning.catalog import Catalog
from fogbench.planning.planner import make_plan
from fogbench.running.site import read_site
from fogbench.schema.plan import Plan
from fogbench.tracking.store import store_holds


def prepare(plan: Plan, layout: Layout) -> None:
    """Save the plan, and drop the marks of work whose products have since been deleted."""
    study = plan.study
    products = ("scores.csv", "predictions.parquet", "report.html", "summary.json", "tables")
    if not all((layout.study(study) / product).exists() for product in products):
        layout.tabled(study).unlink(missing_ok=True)
    if not store_holds(layout, study):
        layout.tracked(study).unlink(missing_ok=True)
    for key in plan.cells:
        # Snakemake remakes a deleted file only for a job that it has another reason to run.
        if not layout.scores(key).exists():
            layout.tabled(study).unlink(missing_ok=True)
    plan.save(layout.plan(study))


def site_settings(workdir: Path) -> dict[str, Any]:
    site = read_site(Catalog(workdir))
    return {**site.model_dump(), "has_gpus": site.has_gpus}


def prepare_bare_run(config: dict[str, Any]) -> tuple[Path, dict[str, Any]]:
    settings = dict(config)
    study = str(settings.pop("study", "demo"))
    mirror = settings.pop("mirror", None) or os.environ.get("FOGBENCH_MIRROR")
    overrides = [f"{key}={_as_argument(value)}" for key, value in settings.items()]
    plan = make_plan(study, overrides, Path(), Path(mirror) if mirror else None)
    prepare(plan, Layout())
    return Layout().plan(study), site_settings(Path())


def _as_argument(value: Any) -> str:
    if isinstance(value, list):
        return f"[{','.join(map(_as_argument, value))}]"
    return value if isinstance(value, str) else json.dumps(value)
