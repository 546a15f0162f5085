"""What must happen before Snakemake looks at a folder."""

import json
import os
import re
import sys
from pathlib import Path
from typing import Any

from fogbench.layout import Layout
from fogbench.planning.catalog import Catalog
from fogbench.planning.planner import make_plan
from fogbench.results.jobs import stale_stamps, stamp
from fogbench.results.provenance import code_commit, library_versions
from fogbench.results.states import Damage, find_damage
from fogbench.running.site import read_site
from fogbench.schema.plan import Plan
from fogbench.tracking.ownership import mark_folder
from fogbench.tracking.store import store_holds


def prepare(plan: Plan, layout: Layout) -> None:
    """Save the plan, and drop the stamp of every stale or damaged job, which makes Snakemake run it."""
    mark_folder(layout)
    damage = find_damage(plan, layout)
    if damage.warning:
        print(damage.warning, file=sys.stderr)
    for path in stamps_to_drop(plan, layout, damage):
        path.unlink(missing_ok=True)
    plan.model_copy(update={"commit": code_commit(), "libraries": library_versions()}).save(layout.plan(plan.study))


def stamps_to_drop(plan: Plan, layout: Layout, damage: Damage | None = None) -> list[Path]:
    """The stamps of jobs whose code or samples have changed, or whose products are damaged or deleted."""
    stale = [*stale_stamps(plan, layout), *(damage or find_damage(plan, layout)).stamps]
    if not store_holds(layout, plan.study):
        stale.append(stamp(layout, "track", plan.study))
    return [path for path in dict.fromkeys(stale) if path.exists()]


def site_settings(workdir: Path) -> dict[str, Any]:
    """The settings in config/site.yaml as plain values, with `has_gpus` added."""
    site = read_site(Catalog(workdir))
    return {**site.model_dump(), "has_gpus": site.has_gpus}


def prepare_bare_run(config: dict[str, Any]) -> tuple[Path, dict[str, Any]]:
    """Plan and prepare the study in a bare `snakemake --config`. Return the plan's path and the site's settings."""
    settings = dict(config)
    study = str(settings.pop("study", None) or _study_of_targets() or "demo")
    mirror = settings.pop("mirror", None) or os.environ.get("FOGBENCH_MIRROR")
    overrides = [f"{key}={_as_argument(value)}" for key, value in settings.items()]
    plan = make_plan(study, overrides, Path(), Path(mirror) if mirror else None)
    prepare(plan, Layout())
    return Layout().plan(study), site_settings(Path())


def _study_of_targets() -> str | None:
    """The study of the first target on Snakemake's command line that lies in a study's folder."""
    named = (re.fullmatch(r"(?:\./)?results/([^/]+)/.+", word) for word in sys.argv[1:])
    return next((found[1] for found in named if found and found[1] in Catalog(Path()).files("study")), None)


def _as_argument(value: Any) -> str:
    if isinstance(value, list):
        return f"[{','.join(map(_as_argument, value))}]"
    return value if isinstance(value, str) else json.dumps(value)
