"""The published studies: their files agree with today's code and config, and what a stranger sees in their reports."""

from collections import Counter
from functools import cache
from itertools import pairwise

import pytest
from helpers import ROOT

from fogbench.planning.planner import expand_study
from fogbench.reporting.answer import headline
from fogbench.reporting.build import glossary, publish
from fogbench.reporting.comparison import contests
from fogbench.reporting.figures.ranking import overview_picture
from fogbench.reporting.figures.selection import Selection
from fogbench.reporting.figures.study import StudyFigures
from fogbench.reporting.ranking import main_ranking
from fogbench.reporting.tables.claimed import claimed_tables
from fogbench.reporting.tables.latex import to_latex
from fogbench.reporting.tables.standard import StandardTables
from fogbench.reporting.tables.table import to_frame
from fogbench.reporting.tables.verdicts import (
    DEPENDS,
    DID_NOT_HOLD,
    HELD,
    NEEDS_COMPUTE,
    NEEDS_DATA,
    NO_DIFFERENCE,
    verdict_tables,
)
from fogbench.results.reference.comparability import settings_hash
from fogbench.results.study_files import Results, cell_identity
from fogbench.schema.study import GROUPS, base_name

STUDIES = sorted(folder.name for folder in ROOT.glob("results/reference/*"))


@cache
def published(study):
    results = Results.load(ROOT / "results/reference" / study)
    return results, contests(results)


@pytest.mark.parametrize("study", STUDIES)
def test_every_name_is_explained(study):
    results, _ = published(study)
    explained = {name for entries in glossary(results).values() for name, _ in entries}
    assert {base_name(name) for group in GROUPS for name in results.cells[group]} <= explained


@pytest.mark.parametrize(
    ("study", "opening"),
    [
        ("esfahani2021", "the paper claims 97.6%"),
        ("ashour2020", "the paper claims 83.83%"),
        ("dimoudis2023", "the paper claims 97.20%"),
        ("thu2021", "the paper claims 44.92%"),
        ("turner2019", "neither confirmed nor refuted"),
    ],
)
def test_a_papers_report_opens_with_its_main_claim(study, opening):
    results, compared = published(study)
    assert opening in headline(results, compared, list(claimed_tables(results, []))).split(". ")[0]


@pytest.mark.parametrize("study", ["ablation", "leakage", "transfer"])
def test_a_report_opens_with_the_answer_to_its_studys_question(study):
    results, compared = published(study)
    assert results.presentation.question == expand_study(study, [], ROOT).presentation.question != ""
    assert headline(results, compared, []).startswith("Against ")


@pytest.mark.parametrize("study", STUDIES)
def test_a_report_that_ranks_our_detector_says_that_it_was_made_on_the_same_data(study):
    results, _ = published(study)
    discloses = any("somewhat optimistic" in note for note in results.presentation.notes)
    assert discloses == ("fogbench" in set(results.cells["model"]))


@pytest.mark.parametrize("study", ["esfahani2021", "turner2019"])
def test_every_colour_in_the_overviews_legend_is_drawn(study):
    results, compared = published(study)
    figure = overview_picture(Selection(results, compared), main_ranking(results, compared)).figure
    drawn = {line.get_color() for axes in figure.axes for line in axes.lines if len(line.get_xdata())}
    of_settings = {mark.get_color() for mark in figure.legends[0].legend_handles if mark.get_linestyle() == "-"}
    assert len(of_settings) > 2
    assert of_settings <= drawn


def test_a_colour_means_the_same_model_in_every_figure():
    figures = StudyFigures(*published("leaderboard"))
    legends = [picture.figure.legends[0] for picture in (*figures.by_window(), *figures.curves())]
    pairs = {
        (text.get_text(), mark.get_color())
        for legend in legends
        for text, mark in zip(legend.get_texts(), legend.legend_handles, strict=True)
    }
    assert len(pairs) > 10
    assert len({name for name, _ in pairs}) == len({shade for _, shade in pairs}) == len(pairs)


def test_augmentations_that_pad_alike_share_a_panel():
    (picture,) = StudyFigures(*published("esfahani2021")).padding()
    zeros = [axes.get_title().splitlines()[-1] for axes in picture.figure.axes]
    assert zeros == [f"{count:,} zeros" for count in (9_837, 163_117, 406_317, 1_212_077, 2_719_277)]


def test_the_names_of_163_subjects_are_not_printed_over_each_other():
    (picture,) = StudyFigures(*published("turner2019")).heat_maps()
    picture.figure.draw_without_rendering()
    boxes = [label.get_window_extent() for label in picture.figure.axes[0].get_xticklabels()]
    assert len(boxes) > 20
    assert not any(left.overlaps(right) for left, right in pairwise(boxes))


def test_the_panels_of_curves_go_by_dataset_and_window_length():
    shown, _ = Selection(*published("leaderboard")).panels_having("curves")
    assert [(each.setting["dataset"], each.setting["window_s"]) for each in shown] == [
        (dataset, window_s) for dataset in ("daphnet", "desouza", "tdcsfog") for window_s in (1, 2, 3, 4)
    ]


@pytest.mark.parametrize("study", STUDIES)
def test_the_published_tables_and_figures_follow_from_the_published_scores(study, tmp_path):
    publish(published(study)[0], tmp_path / "again")
    made, stored = (
        {str(path.relative_to(root)): path.read_text() for path in root.glob("*/*")}
        for root in (tmp_path / "again", ROOT / "results/reference" / study)
    )
    assert "tables/comparison.md" in made
    assert made == stored


def test_the_manual_counts_the_verdicts_that_the_references_give():
    verdicts = Counter()
    for paper in ("esfahani2021", "ashour2020", "dimoudis2023", "thu2021_full"):
        (table,) = verdict_tables(published(paper)[0], [])
        verdicts.update(to_frame(table)["verdict"])
    held, broken, level, unclear, data, compute = (
        verdicts[name] for name in (HELD, DID_NOT_HOLD, NO_DIFFERENCE, DEPENDS, NEEDS_DATA, NEEDS_COMPUTE)
    )
    readme, findings = (" ".join((ROOT / name).read_text().split()) for name in ("README.md", "docs/findings.md"))
    assert f"Of [{verdicts.total()} claims" in readme
    assert f"{held} held, {broken} did not and {level + unclear} stay undecided; {data + compute} need more" in readme
    assert f"{held} held, {broken} did not, {level} showed no difference and {unclear} depend" in findings
    assert f"Another {data} need the complete Daphnet and {compute} more training" in findings


def test_the_leaderboards_short_ranking_is_one_latex_table_with_every_model():
    results, compared = published("leaderboard")
    table = StandardTables(results, compared).short_ranking()
    assert sorted(to_frame(table)["model"]) == sorted(set(results.cells["model"]))
    assert to_latex(table).count(r"\caption") == 1


def test_the_references_stay_under_25_mb():
    assert sum(path.stat().st_size for path in ROOT.glob("results/reference/**/*.*")) < 25e6


@pytest.mark.parametrize("study", STUDIES)
def test_todays_config_has_the_settings_of_each_reference(study):
    cells = published(study)[0].cells
    plan = expand_study(study, [], ROOT)
    today = {cell_identity(cell.columns): settings_hash(plan, cell) for cell in plan.cells.values()}
    stored = {cell_identity(row): row["settings"] for row in cells.to_dict("records")}
    assert stored == today
    assert published(study)[0].claims == plan.claims
