"""Rewrite the tables in the docs from results/reference/: `make docs`.

A page marks a table with `<!-- FILE [column=a|b ...] [columns=a|b] -->` and `<!-- end -->`. FILE is a Markdown table
below results/reference/. The filters choose its rows and columns; an underscore in a column's name stands for a space.
"""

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


if __name__ == "__main__":
    for path in (ROOT / "README.md", *(ROOT / "docs").rglob("*.md")):
        path.write_text(refreshed(path.read_text()))
