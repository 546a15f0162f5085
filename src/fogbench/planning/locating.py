"""Find the raw files of a dataset for a plan, and give them a version."""

import uuid
from pathlib import Path

from fogbench import files
from fogbench.datasets.download import find_downloaded, find_local, mirror_has, missing
from fogbench.layout import Layout
from fogbench.planning.code_versions import code_version, module_of
from fogbench.schema.plan import Data


def locate(key: str, data: Data, layout: Layout) -> tuple[Data, str]:
    """The data with the mirror to use, and a version that holds for as long as its files are the same."""
    if simulator := data.spec.simulator:
        return data, code_version(module_of(simulator.target))
    earlier = files.read_json(layout.source(key)) if layout.source(key).exists() else {}

    if data.mirror is None and data.spec.path is None:
        mirror = earlier["mirror"] if earlier else _remembered_mirror(data, layout)
        data = data.model_copy(update={"mirror": mirror})
        if mirror and not mirror_has(data.name, data.spec, mirror):
            # As on a laptop that has a cluster's results. What the mirror gave still stands.
            return data.model_copy(update={"mirror_is_gone": True}), earlier["version"]

    downloads = layout.downloads(data.name)
    source = find_local(data.name, data.spec, data.mirror) or find_downloaded(data.name, data.spec, downloads)
    if source.recordings or source.unwanted:
        is_unchanged = source.fingerprint == earlier.get("fingerprint")
        located = data.model_copy(update={"fingerprint": source.fingerprint})
        return located, earlier["version"] if is_unchanged else source.fingerprint
    if earlier:  # The raw files were deleted to save space.
        return data, earlier["version"]
    if not data.spec.downloads:
        raise missing(data.name, data.spec, downloads, "it has no download")
    # Nobody knows yet what the download will hold, so it shares its version with no other.
    return data, uuid.uuid4().hex[:12]


def _remembered_mirror(data: Data, layout: Layout) -> str | None:
    """The latest mirror that served any data in this folder and has this dataset too."""
    records: list[Path] = list(layout.source("any").parent.glob("[!.]*.json"))
    records.sort(key=lambda path: path.stat().st_mtime_ns, reverse=True)
    mirrors = (files.read_json(path).get("mirror") for path in records)
    return next((mirror for mirror in mirrors if mirror_has(data.name, data.spec, mirror)), None)
