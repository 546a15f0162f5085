"""Rewrite the tables in the docs from results/reference/, and the tutorial's notebook from its page: `make docs`.

A page marks a table with `<!-- FILE [column=a|b ...] [columns=a|b] -->` and `<!-- end -->`. FILE is a Markdown table
below results/reference/. The filters choose its rows and columns; an underscore in a column's name stands for a space.
"""

import json
import re
from pathlib import Path

ROOT = Path(__file__).parents[1]
BLOCK = re.compile(r"(<!-- (\S+\.md)(.*?) -->\n).*?(<!-- end -->)", re.DOTALL)


def excerpt(file: str, filters: list[str]) -> str:
    lines = (ROOT / "results" / "reference" / file).read_text().splitlines()
    header, rule, *rows = (line[2:-2].split(" | ") for line in lines if line.startswith("|"))
    names = [name.replace(" ", "_") for name in header]
    wanted = {key: values.split("|") for key, values in (each.split("=") for each in filters)}
    shown = [names.index(name) for name in wanted.pop("columns", names)]
    for key, values in wanted.items():
        rows = [row for row in rows if row[names.index(key)].replace(" ", "_") in values]
    if not rows:
        raise ValueError(f"{file} has no row with {' '.join(filters)}")
    return "".join(f"| {' | '.join(row[at] for at in shown)} |\n" for row in (header, rule, *rows))


def refreshed(page: str) -> str:
    return BLOCK.sub(lambda block: block[1] + excerpt(block[2], block[3].split()) + block[4], page)


def as_notebook(page: str) -> str:
    """The page as a Jupyter notebook without outputs, with a code cell for each block of Python."""
    cells = []
    for number, text in enumerate(re.split(r"```python\n(.*?)```", page, flags=re.DOTALL)):
        is_code = number % 2 == 1
        kind = {"cell_type": "code", "execution_count": None, "outputs": []} if is_code else {"cell_type": "markdown"}
        if text.strip():
            cells.append({"id": f"cell{number}", **kind, "metadata": {}, "source": text.strip().splitlines(True)})
    kernel = {"name": "python3", "display_name": "Python 3", "language": "python"}
    return json.dumps(
        {"cells": cells, "metadata": {"kernelspec": kernel}, "nbformat": 4, "nbformat_minor": 5}, indent=1
    )


if __name__ == "__main__":
    for path in (ROOT / "README.md", *(ROOT / "docs").rglob("*.md")):
        path.write_text(refreshed(path.read_text()))
    tutorial = ROOT / "docs" / "tutorial.md"
    tutorial.with_suffix(".ipynb").write_text(as_notebook(tutorial.read_text()) + "\n")
