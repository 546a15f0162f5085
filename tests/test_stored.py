"""What a released fogbench stored must open in every later one. Never regenerate tests/stored: add to it."""

import numpy as np
import pytest
from helpers import ROOT, all_windows, daphnet_rows, make_signals, model

from fogbench.models.bundle import load_bundle
from fogbench.reporting.comparison import contests
from fogbench.reporting.results import Results
from fogbench.reporting.tables.claimed import claimed_tables
from fogbench.reporting.tables.formats import to_markdown
from fogbench.reporting.tables.standard import StandardTables


def test_a_bundle_of_format_1_gives_the_scores_that_it_gave_when_saved():
    rows = daphnet_rows(5, 80)
    windows = all_windows(make_signals([("S", rows[:, -1] == 2)], rows[:, 1:4] / 1000), 128, 640)
    detector, _ = load_bundle(ROOT / "tests/stored/format1_bundle", [model("fogbench")])
    saved = [0.3471, 0.7074, 0.5766, 0.4521, 0.3336, 0.3073, 0.3593, 0.596]
    np.testing.assert_allclose(detector.predict(windows)[:, 1], saved, atol=2e-3)


@pytest.mark.parametrize("folder", sorted(ROOT.glob("results/reference/*")), ids=lambda folder: folder.name)
def test_the_published_tables_follow_from_the_published_scores(folder):
    results = Results.load(folder)
    standard = StandardTables(results, contests(results))
    tables = {table.name: to_markdown(table) for table in (*standard.all(), *claimed_tables(results, standard.notes()))}
    assert tables == {path.stem: path.read_text() for path in (folder / "tables").iterdir()}
