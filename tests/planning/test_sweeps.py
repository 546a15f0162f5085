import subprocess
import sys

import numpy as np
import pytest
from helpers import CATALOG, ROOT, write_config
from hypothesis import given, settings
from hypothesis import strategies as st

from fogbench.errors import ConfigError
from fogbench.planning.catalog import Catalog
from fogbench.planning.overrides import as_arguments, as_text, parse
from fogbench.planning.params import param_problems
from fogbench.planning.planner import expand_fit, expand_study
from fogbench.results.reference.comparability import protocol_hash, settings_hash
from fogbench.schema.plan import Plan

LEAVES = "model.lightgbm.params.num_leaves"
ONE_CELL = ["windows=[2]", "schemes=[loso]"]


def planned(model, *overrides, catalog=CATALOG):
    return expand_study("quick", [*ONE_CELL, f"models=[{model}]", *overrides], catalog.workdir, catalog)


def names(plan, column="model"):
    return [getattr(cell, column) for cell in plan.cells.values()]


def test_each_setting_is_a_cell_and_one_more_is_tuned(tmp_path):
    plan = planned("lightgbm", f"{LEAVES}=7,31")
    assert names(plan) == ["lightgbm(num_leaves=7)", "lightgbm(num_leaves=31)", "lightgbm(tuned)"]
    few, many, tuned = plan.cells.values()
    assert (few.detector.params["num_leaves"], few.swept, many.swept) == (7, {LEAVES: 7}, {LEAVES: 31})
    assert [cell.ranked for cell in plan.cells.values()] == [False, False, True]
    assert (tuned.candidates, tuned.swept, tuned.tuned_by) == (list(plan.cells)[:2], {LEAVES: [7, 31]}, "auroc")
    assert len({protocol_hash(plan, cell) for cell in plan.cells.values()}) == 1
    plan.save(tmp_path / "plan.json")
    assert Plan.load(tmp_path / "plan.json") == plan


def test_a_wider_sweep_keeps_its_cells_and_chooses_anew():
    narrow, wide = (planned("lightgbm", f"{LEAVES}={values}") for values in ("7,31", "7,31,127"))
    assert set(narrow.cells) - set(wide.cells) == {list(narrow.cells)[-1]}
    assert len({settings_hash(plan, list(plan.cells.values())[-1]) for plan in (narrow, wide)}) == 2


@pytest.mark.parametrize(
    ("model", "override", "suffixes"),
    [
        ("lightgbm", f"{LEAVES}=range(4,9,4)", ["num_leaves=4", "num_leaves=8"]),
        ("lightgbm", f"{LEAVES}=choice(4,8,4)", ["num_leaves=4", "num_leaves=8"]),
        ("lightgbm", f"{LEAVES}=[4,8]", ["num_leaves=4", "num_leaves=8"]),
        ("lightgbm", "+model.lightgbm.params.max_depth=[2,3]", ["max_depth=2", "max_depth=3"]),
        ("haar_svm", "model.haar_svm.params.C=range(0.2,0.4,0.1)", ["C=0.2", "C=0.3"]),
        ("haar_svm", "model.haar_svm.params.kernel='rbf',linear", ["kernel=rbf", "kernel=linear"]),
        ("haar_svm", "model.haar_svm.features.params.levels=[5,6]", ["levels=5", "levels=6"]),
        ("random_forest", "+model.random_forest.params.max_depth=[3,null]", ["max_depth=3", "max_depth=null"]),
        ("lstm", "model.lstm.training.batch_size=[8,16]", ["batch_size=8", "batch_size=16"]),
        ("lstm", "model.lstm.params.units=[8],[8,8]", ["units=[8]", "units=[8,8]"]),
        ("lstm", "model.lstm.params.units=[[8],[8,8]]", ["units=[8]", "units=[8,8]"]),
        ("lstm", "model.lstm.params.units.0=8,16", ["units.0=8", "units.0=16"]),
        ("ann", "model.ann.params.hidden_layer_sizes=[[4],[8]]", ["hidden_layer_sizes=[4]", "hidden_layer_sizes=[8]"]),
        ("fogbench", "model.fogbench.params.network.shape.units=[8,16]", ["units=8", "units=16"]),
    ],
)
def test_ways_to_write_a_sweep(model, override, suffixes):
    assert names(planned(model, override)) == [f"{model}({suffix})" for suffix in (*suffixes, "tuned")]


def test_one_value_or_a_list_that_the_key_takes_is_no_sweep():
    assert planned("lightgbm", f"{LEAVES}=choice(7)").cells == planned("lightgbm", f"{LEAVES}=7").cells
    listed = planned("lstm", "model.lstm.params.units=[8,8]", "model.lstm.training.betas=[0.5,0.9]")
    assert [cell.detector.params["units"] for cell in listed.cells.values()] == [[8, 8]]
    with pytest.warns(UserWarning, match=r"takes a list, and gets \[8,8\]"):
        assert (
            planned("lstm", "model.lstm.params.units=8,8", "model.lstm.training.betas=[0.5,0.9]").cells == listed.cells
        )


def test_several_keys_make_a_grid_with_one_tuned_cell_for_each_setting_of_the_scheme():
    plan = planned(
        "lightgbm",
        f"{LEAVES}=7,31",
        "augmentations=[rotation]",
        "augmentation.rotation.steps.0.degrees=90,180",
        "schemes=[group_kfold]",
        "scheme.group_kfold.params.folds=2,3",
        "metrics=[episodes_caught,f1]",
    )
    tuned = [cell for cell in plan.cells.values() if cell.ranked]
    assert len(plan.cells) == 2 * (4 + 1)
    assert [(cell.model, cell.augmentation, cell.scheme, cell.tuned_by) for cell in tuned] == [
        ("lightgbm(tuned)", "rotation(tuned)", f"group_kfold(folds={folds})", "f1") for folds in (2, 3)
    ]
    assert all({plan.cells[key].split for key in cell.candidates} == {cell.split} for cell in tuned)


def test_a_sweep_of_a_scheme_alone_has_nothing_to_tune():
    plan = planned("freeze_index", "scheme.loso.params.validation_share=0.2,0.3")
    assert names(plan, "scheme") == ["loso(validation_share=0.2)", "loso(validation_share=0.3)"]
    assert all(cell.ranked and not cell.candidates for cell in plan.cells.values())


def test_keys_with_the_same_end_are_told_apart():
    plan = planned("fogbench", "model.fogbench.params.trees.balance=0,1", "model.fogbench.params.linear.balance=0,1")
    assert names(plan)[1] == "fogbench(trees.balance=0, linear.balance=1)"


@pytest.mark.parametrize("values", ["7,31", "range(7,32,24)", "choice(7, 31)", [7, 31]])
def test_a_study_file_and_python_say_the_same_as_the_command_line(values):
    changes = {"lightgbm": {"params": {"num_leaves": values}, "description": "Trees, boosted"}}
    study = {"datasets": ["daphnet"], "models": ["lightgbm"], "windows": [2], "schemes": ["loso"], "model": changes}
    CATALOG.define("study", "swept", study)
    expected = list(planned("lightgbm", f"{LEAVES}=7,31").cells)
    assert list(expand_study("swept", [], ROOT, CATALOG).cells) == expected
    assert list(planned("lightgbm", *as_arguments({"model": changes})).cells) == expected
    assert list(planned("lightgbm", *as_arguments({LEAVES: np.array([7, 31])})).cells) == expected
    assert names(expand_study("swept", [f"{LEAVES}=9"], ROOT, CATALOG)) == ["lightgbm"]


PLAIN = st.none() | st.booleans() | st.integers() | st.floats(-1e9, 1e9) | st.text("ab1,'\" ()[]\\", max_size=5)


@settings(max_examples=40, deadline=None, derandomize=True)
@given(st.lists(PLAIN | st.lists(PLAIN, max_size=2), min_size=2, max_size=3))
def test_any_values_survive_being_written_as_a_sweep(values):
    assert parse("key=" + ",".join(map(as_text, values)))[1] == values


@pytest.mark.parametrize(
    ("model", "overrides", "message"),
    [
        ("lightgbm", [f"{LEAVES}=7,many"], "num_leaves should be of type int"),
        ("lightgbm", [f"{LEAVES}=7.5"], "num_leaves should be of type int"),
        ("lightgbm", [f"{LEAVES}=1,7"], "LightGBM refuses 1"),
        ("lightgbm", ["model.lightgbm.params.rounds=5,x"], "rounds: Input should be a valid integer"),
        ("lightgbm", ["+model.lightgbm.params.max_dept=2,3"], "Did you mean 'params.max_depth'"),
        ("lightgbm", [f"{LEAVES}=range(5,5)"], "has no values"),
        ("lightgbm", [f"{LEAVES}=range(1,5,0)"], "Cannot read"),
        ("lightgbm", [f"{LEAVES}=range(2,99999999999)"], "more than 1000 values"),
        ("lightgbm", [f"{LEAVES}=interval(2,9)"], "trials=8"),
        ("lightgbm", [f"{LEAVES}=interval(9,2)", "trials=2"], "the lower first"),
        ("lightgbm", [f"{LEAVES}=tag(log,interval(0,2))", "trials=2"], "above 0"),
        ("lightgbm", [f"{LEAVES}=interval(2,9)", "trials=1001"], "at most 1,000"),
        ("lightgbm", [f"{LEAVES}=7,31", "trials=2"], "no key has one"),
        ("lightgbm", ["windows=interval(1,2)"], "take an interval"),
        ("lightgbm", [f"{LEAVES}=glob(*)"], "Cannot sweep"),
        ("lightgbm", ["model.lightgbm.resources.threads=1,2"], "changes no score"),
        ("random_forest", ["model.random_forest.params.n_estimators=5,0.5"], "must be an int"),
        ("random_forest", ["+model.random_forest.params.trees=5,9"], "Unknown key 'params.trees'"),
        ("freeze_index", ["model.freeze_index.params.index_threshold=1,high"], "should be a valid number"),
        ("fogbench", ["model.fogbench.params.network.stepz=5,9"], "Did you mean 'params.network.steps'"),
        ("fogbench", ["model.fogbench.params.trees.leaves=5,9"], "Unknown key 'params.trees.leaves'"),
        ("lstm", ["model.lstm.params.units=range(1,3)"], r"should be list\[int\]"),
        ("lstm", ["+model.lstm.params.dropuot=0,0.5"], "Did you mean 'params.dropout'"),
        ("lstm", ["model.lstm.training.batch_size=8,big"], "should be a valid integer"),
        ("lstm", ["model.lstm.budgets.cpu.batch_size=4", "model.lstm.training.batch_size=8,9"], "replaces it"),
        ("lstm", ["model.lstm.budgets.cpu.patience=4", "model.lstm.training.patience=8,9"], "replaces it"),
        ("lstm", [f"{LEAVES}=7,31"], "does not run lightgbm"),
        ("lstm", ["schemes=[group_kfold@3]", "scheme.group_kfold.params.folds=2,4"], "sets scheme.* itself"),
        ("lstm", ["datasets=[simulated]", "dataset.simulated.simulator.params.subjects=3,4"], "takes one value"),
    ],
)
def test_mistakes_are_refused_at_planning(model, overrides, message, capfd):
    with pytest.raises(ConfigError, match=message):
        planned(model, *overrides)
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("override", "message"),
    [("scheme.holdout.params.test_share=0.5", "does not run holdout"), ("model.lstm.training.max_epochs=5,9", "caps")],
)
def test_a_change_without_effect_is_warned_of(override, message):
    with pytest.warns(UserWarning, match=message):
        planned("lstm", override)


def test_fit_takes_no_sweep():
    with pytest.raises(ConfigError, match="fit takes one value"):
        expand_fit("lightgbm", ["daphnet"], [f"{LEAVES}=7,31"], ROOT)


@pytest.mark.parametrize("group", ["model", "scheme"])
def test_our_own_files_pass_the_check_that_planning_spares_them(group):
    CATALOG.load((group, name) for name in CATALOG.files(group))
    contents = {name: CATALOG.content(group, name) for name in CATALOG.files(group)}
    assert [(name, problem) for name, each in contents.items() for problem in param_problems(each, each)] == []


def test_a_users_class_is_checked_from_its_source(tmp_path):
    (tmp_path / "swept_by_user.py").write_text(
        "raise ImportError('planning must not run this')\n"
        "class Closed:\n    def __init__(self, depth=2, sizes=(4,), gamma: float | str = 1.0): ...\n"
        "class Open(Detector): ...\n"
    )
    write_config(tmp_path, "model", "closed", target="swept_by_user.Closed", params={"gamma": 0.5})
    write_config(tmp_path, "model", "listing", target="swept_by_user.Closed", params={"depth": [2, 3]})
    write_config(tmp_path, "model", "open", target="swept_by_user.Open", params={"cut": 0.5})
    catalog = Catalog(tmp_path)
    assert len(planned("closed", "+model.closed.params.depth=[2,3]", catalog=catalog).cells) == 3
    assert len(planned("closed", "+model.closed.params.sizes=[2,3]", catalog=catalog).cells) == 1
    assert len(planned("closed", "model.closed.params.gamma=auto,1", catalog=catalog).cells) == 3
    assert len(planned("open", "model.open.params.cut=[0.1,0.2]", catalog=catalog).cells) == 3
    with pytest.raises(ConfigError, match="should be a number"):
        planned("open", "model.open.params.cut=0.1,low", catalog=catalog)
    with pytest.raises(ConfigError, match=r"To sweep it, give model\.listing\.params\.depth=A,B"):
        planned("listing", catalog=catalog)
    study = catalog.content("study", "quick") | {"models": ["open"], "model": {"open": {"params": {"cutt": "1,2"}}}}
    catalog.define("study", "misspelt", study)
    with pytest.raises(ConfigError, match=r"Did you mean 'model\.open\.params\.cut'"):
        expand_study("misspelt", [], tmp_path, catalog)


def test_a_librarys_class_is_found_through_its_package_and_judged_leniently(tmp_path, monkeypatch):
    package = tmp_path / "site-packages" / "other_library"
    package.mkdir(parents=True)
    (package / "__init__.py").write_text("from ._rocket import Rocket\n")
    (package / "_rocket.py").write_text("class Rocket:\n    def __init__(self, kernels: int = 9, size=3): ...\n")
    monkeypatch.syspath_prepend(package.parent)
    content = {"target": "other_library.Rocket", "params": {"kernels": [1, 2], "size": [3, 5], "depth": 1}}
    assert [problem.path for problem in param_problems(content, {})] == ["params.kernels", "params.depth"]
    assert list(param_problems(content | {"params": {"kernels": "auto"}}, {})) == []


def test_checking_a_sweep_imports_no_torch(tmp_path):
    overrides = [
        "models=[lstm,fogbench]",
        "model.lstm.params.units=[4],[8]",
        "model.fogbench.params.trees.max_bin=9,63",
    ]
    script = (
        "import sys, pathlib; from fogbench.planning.planner import expand_study;"
        f"print(len(expand_study('quick', {[*ONE_CELL, *overrides]}, pathlib.Path()).cells), 'torch' in sys.modules)"
    )
    assert subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, text=True).split() == ["6", "False"]


def drawn(plan, key):
    return [cell.swept[key] for cell in plan.cells.values() if not cell.ranked]


def test_an_interval_gives_seeded_draws_and_a_row_tuned_over_them():
    rate = "model.lightgbm.params.learning_rate"
    plan = planned("lightgbm", f"{rate}=interval(1e-4,1)", f"{LEAVES}=interval(4,30)", "trials=8")
    assert len(list(plan.cells.values())[-1].candidates) == 8
    assert set(np.floor(np.log10(drawn(plan, rate)))) == {-4, -3, -2, -1}
    assert all(type(leaves) is int and 4 <= leaves <= 30 for leaves in drawn(plan, LEAVES))
    more = planned("lightgbm", "trials=10", f"{LEAVES}=interval(4,30)", f"{rate}=interval(1e-4,1)")
    assert list(more.cells)[:8] == list(plan.cells)[:8]
    linear = planned("lightgbm", f"{rate}=tag(linear,interval(1e-4,1))", f"{LEAVES}=7,31", "trials=4")
    assert sorted(int(4 * value) for value in drawn(linear, rate)) == [0, 0, 1, 1, 2, 2, 3, 3]


def test_an_interval_reads_the_same_from_python_and_from_a_study_file(tmp_path):
    changes = {"lightgbm": {"params": {"learning_rate": "interval(0.01,0.3)"}}}
    grid = {"datasets": ["daphnet"], "models": ["lightgbm"], "windows": [2], "schemes": ["loso"]}
    write_config(tmp_path, "study", "own", **grid, model=changes, trials=3)
    in_python = planned("lightgbm", *as_arguments({"model": changes, "trials": 3}))
    assert list(expand_study("own", [], tmp_path).cells) == list(in_python.cells)
    assert len(in_python.cells) == 4


def test_a_dict_of_params_changes_only_its_own_keys():
    plan = planned("lightgbm", "model.lightgbm.params={num_leaves:7},{rounds:9}")
    few, short, _ = (cell.detector.params for cell in plan.cells.values())
    assert (few["num_leaves"], few["rounds"], short["num_leaves"], short["rounds"]) == (7, 100, 31, 9)


@pytest.mark.parametrize(("wrong", "cause"), [("horizon_s=1", "Unknown key 'horizon_s'"), ("rate_hz=16,32", "rate_hz")])
@pytest.mark.parametrize("order", [1, -1])
def test_a_wrong_key_is_refused_wherever_it_stands(wrong, cause, order):
    with pytest.raises(ConfigError, match=cause):
        expand_study("leaderboard", [wrong, "datasets=[daphnet]"][::order], ROOT, CATALOG)


def test_the_advice_on_overlap_can_be_followed():
    by_sample = ["models=[ashour_lstm]", "windows=[2]", "decide=sample", "overlap=0"]
    with pytest.warns(match="no effect beside step_s=1"), pytest.raises(ConfigError, match="add step_s=null"):
        expand_study("leaderboard", by_sample, ROOT, CATALOG)
    assert expand_study("leaderboard", [*by_sample, "step_s=null"], ROOT, CATALOG).cells
