"""What a released fogbench stored must open in every later one. Never regenerate tests/stored: add to it."""

import numpy as np
import pytest
from helpers import ROOT, all_windows, make_signals, model

from fogbench.models.bundle import load_bundle
from fogbench.reporting.publishing import publish
from fogbench.results.study_files import Results


def test_a_bundle_of_format_1_gives_the_scores_that_it_gave_when_saved():
    time_s = np.arange(80 * 64) / 64
    frozen = time_s % 20 > 10
    in_g = np.sin(2 * np.pi * np.where(frozen, 6, 1) * time_s)[:, None] * [0.4, 0.3, 0.1] + [0, 1, 0]
    windows = all_windows(make_signals([("S", frozen)], in_g), 128, 640)
    detector, _ = load_bundle(ROOT / "tests/stored/format1_bundle", [model("fogbench")])
    saved = [0.1029, 0.8367, 0.0891, 0.8482, 0.0889, 0.8482, 0.0888, 0.8482]
    np.testing.assert_allclose(detector.predict(windows)[:, 1], saved, atol=2e-3)


@pytest.mark.parametrize("folder", sorted(ROOT.glob("results/reference/*")), ids=lambda folder: folder.name)
def test_the_published_tables_and_figures_follow_from_the_published_scores(folder, tmp_path):
    publish(Results.load(folder), tmp_path / "again")
    made, published = (
        {str(path.relative_to(root)): path.read_text() for path in root.glob("*/*")}
        for root in (tmp_path / "again", folder)
    )
    assert "tables/comparison.md" in made
    assert made == published


def test_the_references_stay_under_15_mb():
    assert sum(path.stat().st_size for path in ROOT.glob("results/reference/**/*.*")) < 15e6
