"""What made a result: data, code, versions and command. It names no path and no machine."""

import platform
import subprocess
from functools import cache
from importlib import metadata
from typing import Any

from fogbench import __version__, files
from fogbench.datasets.store import coverage
from fogbench.layout import HOME, Layout
from fogbench.results.jobs import Work, is_current
from fogbench.results.outcomes import factors_and_types
from fogbench.schema.plan import Plan

_LIBRARIES = ("numpy", "scipy", "pandas", "scikit-learn", "lightgbm", "torch", "lightning", "snakemake", "mlflow")


@cache
def code_commit() -> str | None:
    """The commit of a checkout, marked if it has changes; None for an installed wheel."""
    if not (HOME / ".git").exists():
        return None
    try:
        command = ["git", "-C", str(HOME), "describe", "--always", "--dirty", "--abbrev=12", "--exclude=*"]
        return subprocess.run(command, capture_output=True, text=True).stdout.strip() or None
    except OSError:
        return None


def library_versions() -> dict[str, str]:
    """The versions of this Python and of the libraries that results depend on, by name."""
    return {"python": platform.python_version(), **{name: metadata.version(name) for name in _LIBRARIES}}


def data_identity(manifest: dict[str, Any]) -> dict[str, Any]:
    """The names of a cleaned dataset's recordings, a hash of each one's samples and labels, and one of them all."""
    contents = {entry["recording"]: entry["content"] for entry in manifest["recordings"]}
    return {"fingerprint": manifest["fingerprint"], "recordings": list(contents), "contents": contents}


def provenance(plan: Plan, layout: Layout) -> dict[str, Any]:
    """The content of provenance.json."""
    data = {}
    for key, item in plan.data.items():
        if is_current(plan, layout, Work("clean", key)):
            manifest = files.read_json(layout.manifest(key))
            data[item.name] = {
                "coverage": coverage(manifest),
                "simulated": manifest["simulated"],
                **data_identity(manifest),
                "classes": manifest["classes"],
                **factors_and_types(manifest),
                "warnings": manifest.get("warnings", []),
                "citation": item.spec.citation,
                "licence": item.spec.licence,
            }
    return {
        "study": plan.study,
        "command": plan.command,
        "fogbench": __version__,
        "commit": plan.commit or code_commit(),
        "versions": plan.libraries or library_versions(),
        "data": data,
        "presentation": plan.presentation.model_dump(mode="json"),
        "metrics": {name: spec.model_dump(mode="json") for name, spec in plan.metrics.items()},
        "descriptions": plan.descriptions,
        "claims": plan.claims.model_dump(mode="json", exclude_defaults=True) if plan.claims else None,
    }
