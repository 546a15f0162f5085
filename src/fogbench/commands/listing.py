"""fogbench list"""

from pathlib import Path

from fogbench.api.status import catalog
from fogbench.commands.terminal import console, print_table


def list_everything(workdir: Path) -> None:
    """Print a table for each group of config files."""
    for group, entries in catalog(workdir=workdir).groupby("group", sort=False):
        heading = "studies" if group == "study" else f"{group}s"
        print_table([heading, ""], entries[["name", "description"]].to_numpy().tolist())
        console().print()
