"""A lab's cluster settings, from config/site.yaml."""

from pydantic import Field, PositiveInt

from fogbench.planning.catalog import Catalog, read_yaml, validated
from fogbench.schema.base import Spec
from fogbench.schema.dataset import Text


class Site(Spec):
    """What a cluster needs to be told: the account, partitions and GPUs, and the most that one job may request."""

    account: Text | None = None
    partition: Text | None = None
    gpus: bool = False
    gpu_type: Text | None = Field(None, pattern=r"^[A-Za-z0-9_.]+$")
    gpu_partition: Text | None = None
    max_minutes: PositiveInt | None = None
    max_mem_mb: PositiveInt | None = None
    snakemake_flags: list[Text] = []

    @property
    def has_gpus(self) -> bool:
        return self.gpus or bool(self.gpu_type or self.gpu_partition)


def read_site(catalog: Catalog) -> Site:
    """The first config/site.yaml among the catalog's folders; the defaults if there is none."""
    for root in catalog.roots:
        if (path := root / "config" / "site.yaml").is_file():
            return validated(Site, read_yaml(path), path)
    return Site()
