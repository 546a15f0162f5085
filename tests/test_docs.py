import re
import runpy

import pytest
from helpers import ROOT, run_in_process, write_small_study

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").rglob("*.md"))]


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere_and_tables_equal_the_reference(page):
    for target, anchor in re.findall(r"\]\(([^):#]*)(?:#([^)]*))?\)", page.read_text()):
        path = page.parent / target if target else page
        assert path.exists(), target
        assert not anchor or anchor in anchors(path), f"{target}#{anchor}"
    refreshed = runpy.run_path(str(ROOT / "docs" / "refresh.py"))["refreshed"]
    assert refreshed(page.read_text()) == page.read_text(), "run `make docs`"


def test_the_examples_of_the_page_on_extending_run(tmp_path):
    examples = re.findall(
        r"`([\w/]+\.(?:py|yaml))`:\n\n```\w+\n(.*?)```", (ROOT / "docs/extending.md").read_text(), re.S
    )
    for name, content in examples:
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(content)
    write_small_study(tmp_path, models=["extra_trees", "small_gru"], schemes=["last_subject"], budget="smoke")
    run_in_process("small", tmp_path)
    assert len(list(tmp_path.glob("results/_cells/*last_subject*/scores.parquet"))) == 2


def test_the_example_of_the_page_on_the_api_runs(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    (example,) = re.findall(r"```python\n(.*?)```", (ROOT / "docs/api.md").read_text(), re.S)
    exec(example, {})
    assert "confidence" in capsys.readouterr().out
