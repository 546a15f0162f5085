"""fogbench list"""

from contextlib import suppress
from pathlib import Path

from fogbench.commands.terminal import console, print_table
from fogbench.errors import ConfigError
from fogbench.planning.catalog import Catalog

_GROUPS = {
    "study": "studies",
    "dataset": "datasets",
    "model": "models",
    "scheme": "schemes",
    "augmentation": "augmentations",
    "budget": "budgets",
}


def list_everything(workdir: Path) -> None:
    catalog = Catalog(workdir)

    def description(group: str, name: str) -> str:
        try:
            return str(catalog.content(group, name).get("description", ""))
        except ConfigError as error:
            return f"BROKEN: {error}"

    with suppress(ConfigError):  # A broken file is shown in its own row.
        catalog.load((group, name) for group in _GROUPS for name in catalog.files(group))
    for group, heading in _GROUPS.items():
        print_table([heading, ""], [[name, description(group, name)] for name in catalog.files(group)])
        console().print()
