import subprocess
import sys

import pandas as pd
import pytest
from helpers import CATALOG, ROOT, fogbench, write_config

from fogbench.errors import ConfigError
from fogbench.planning.code_versions import code_version
from fogbench.planning.planner import expand_study, make_plan
from fogbench.reporting.tables.claimed import matching, with_setting
from fogbench.running.wiring import Wiring
from fogbench.schema.plan import Plan


def cells(study, *overrides, workdir=ROOT):
    return expand_study(study, overrides, workdir).cells


@pytest.mark.parametrize("study", CATALOG.files("study"))
def test_every_study_plans_and_its_claims_point_at_its_cells(study, tmp_path):
    plan = expand_study(study, [], ROOT)
    assert plan.presentation.description
    plan.save(tmp_path / "plan.json")
    assert Plan.load(tmp_path / "plan.json") == plan
    # A paper's study and its `_full` one share their tables, and either may measure a row.
    sharing = [name for name in CATALOG.files("study") if plan.claims and name.startswith(plan.presentation.claims)]
    planned = with_setting(pd.DataFrame(cell.columns for name in sharing for cell in cells(name).values()))
    for table in plan.claims.tables if plan.claims else []:
        claims = [table.where | row.where | column.where for row in table.rows for column in table.columns]
        for where in claims:
            assert len(matching(planned, where)), where
        for reading in table.readings:
            assert any(len(matching(planned, where | reading.where)) for where in claims), reading


def test_the_leaderboard_has_every_fog_model():
    listed = {cell.model for cell in cells("leaderboard").values()}
    others = {name for name in CATALOG.files("model") if name.startswith(("insole_", "fogbench_", "pretrained"))}
    assert listed == {*CATALOG.files("model")} - others | {"fogbench_offline"}


def test_studies_share_cells_and_a_wider_grid_keeps_its_names():
    narrow = cells("quick", "models=[freeze_index]", "windows=[2]", "schemes=[random_kfold]")
    assert len(narrow) == 1
    assert set(narrow) < set(cells("quick")) & set(cells("leakage"))


def test_a_changed_setting_renames_only_the_cells_that_use_it():
    changed = set(cells("quick", "model.random_forest.params.n_estimators=7")) - set(cells("quick"))
    assert len(changed) == 4
    assert all("random_forest" in key for key in changed)
    assert set(cells("quick", "model.lstm.resources.mem_mb=9000", "model.lstm.description=x")) == set(cells("quick"))


@pytest.mark.parametrize(
    ("arguments", "seeds"),
    [
        (["models=[lightgbm,ann]"], {"lightgbm": [0, 1, 2], "ann": [0]}),
        (["models=[lightgbm,fogbench_window]"], {"lightgbm": [0, 1, 2], "fogbench_window": [0]}),
        (["seeds=[0,1]", "models=[lightgbm,ann]"], {"lightgbm": [0, 1], "ann": [0, 1]}),
        (["models=[lightgbm,fogbench_window]", "seeds=2"], {"lightgbm": [2], "fogbench_window": [2]}),
    ],
)
def test_extra_seeds_go_to_their_own_models_and_give_way_to_the_command_line(arguments, seeds):
    plan = expand_study("leaderboard", ["datasets=[daphnet]", "windows=[2]", *arguments], ROOT)
    planned = sorted((cell.columns["model"], cell.columns["seed"]) for cell in plan.cells.values())
    assert planned == sorted((name, seed) for name, own in seeds.items() for seed in own)


def test_extra_seeds_need_a_part_to_repeat(tmp_path):
    write_config(tmp_path, "study", "lone", datasets=["simulated"], models=["ann"], windows=[2], extra_seeds=[1])
    with pytest.raises(ConfigError, match=r"lone\.yaml: `extra_seeds` belongs in a part"):
        expand_study("lone", [], tmp_path)


def test_an_override_narrows_a_study_of_several_parts():
    found = cells("dimoudis2023", "models=[isplinception]")
    assert [(cell.dataset, cell.scheme) for cell in found.values()] == [("daphnet", "fixed")]


def test_a_value_that_no_part_lists_runs_once_under_the_first_parts_caps():
    with pytest.warns(UserWarning, match="parts cap a model differently"):
        found = cells("esfahani2021", "augmentations=padding@fog", "schemes=loso", "seeds=5")
    plain = [cell for cell in found.values() if cell.model == "lstm"]
    assert [(cell.limits.max_epochs, cell.limits.batches_per_epoch) for cell in plain] == [(60, None)]


@pytest.mark.parametrize(
    ("second", "overrides"),
    [
        ({"model": {"lstm": {"budgets": {"cpu": {"max_epochs": 1}}}}}, []),
        ({"model": {"lstm": {"budgets": {"cpu": {"max_epochs": 1}}}}}, ["precision=bf16"]),
        ({"model": {"lstm": {"training": {"batch_size": 7}}}}, ["windows=3"]),
        ({"purity": 0.9}, ["windows=3"]),
    ],
)
def test_parts_that_make_one_cell_in_two_ways_are_refused(second, overrides, tmp_path):
    grid = {"datasets": ["simulated"], "models": ["lstm"], "windows": [2], "schemes": ["loso"]}
    write_config(tmp_path, "study", "twice", **grid, parts=[{}, second])
    with pytest.raises(ConfigError, match="Two parts of the study make the cell simulated · lstm"):
        expand_study("twice", overrides, tmp_path)


def test_transfer_runs_without_tdcsfog_as_the_manual_says():
    plan = expand_study("transfer", ["datasets=[daphnet,desouza]"], ROOT)
    assert {data.name for data in plan.data.values()} == {"daphnet", "desouza"}


def test_cross_dataset_pairs_datasets_by_shared_sensor():
    found = cells("transfer", "schemes=[cross_dataset]", "models=[freeze_index]").values()
    assert {(cell.dataset, cell.scheme): cell.channels[0] for cell in found} == {
        ("daphnet", "cross_dataset@desouza"): "ankle_acc_forward",
        ("daphnet", "cross_dataset@tdcsfog"): "trunk_acc_forward",
        ("desouza", "cross_dataset"): "ankle_acc_forward",
        ("tdcsfog", "cross_dataset"): "trunk_acc_forward",
    }


@pytest.mark.parametrize(
    ("overrides", "message"),
    [
        (["models=[lsmt]"], "Unknown model 'lsmt'. Did you mean 'lstm'.*Valid choices: ann"),
        (["modles=[lstm]"], "Unknown key 'modles'. Did you mean 'models'"),
        (["model=lstm"], r"Write 'models=\[NAME\]'"),
        (["budget=fast"], "Valid choices: cpu, paper, smoke"),
        (["windows=[-1]"], "greater than 0"),
        (["models=[]"], "leaves nothing"),
        (["models=[lstm"], "Cannot read"),
        (["sensors=[wrist]"], "Unknown sensor 'wrist'"),
        (["model.lstm.training.batchsize=3"], "Did you mean 'training.batch_size'"),
        (["model.random_forest.params.trees=3"], r"\+model.random_forest.params.trees=VALUE"),
        (["models=[lstm@3]"], "has no variants"),
        (["schemes=[group_kfold@1]"], "folds must be a whole number from 2"),
        (["datasets=[gaitpdb]"], "freeze_index on gaitpdb: the model detects FoG"),
        (["datasets=[fscan]"], "has no labels"),
        (["models=[insole_cnn]"], "needs two whole insoles"),
        (["models=[cnn_bilstm]", "windows=[1.5]"], "multiple of 64 samples"),
        (["windows=[region]"], "lstm on daphnet: the model needs windows of one length"),
        (["axes=[vertical]", "augmentations=[rotation]"], "rotation needs the vertical and lateral axes"),
        (["datasets=[desouza,tdcsfog]", "schemes=[cross_dataset]"], "shares a sensor with it; add one to `datasets`"),
    ],
)
def test_mistakes_are_refused_with_the_reason(overrides, message):
    with pytest.raises(ConfigError, match=f"(?s){message}"):
        cells("quick", *overrides)


def test_a_refusal_starts_nothing(tmp_path):
    assert "Did you mean 'quick'" in fogbench("run", "quik", cwd=tmp_path, status=2)
    assert "tdcsfog" in fogbench("run", "quick", "datasets=[tdcsfog]", "--mirror", "nowhere", cwd=tmp_path, status=2)
    assert not list(tmp_path.iterdir())


def test_the_users_config_comes_first_and_a_broken_file_is_named(tmp_path):
    write_config(tmp_path, "budget", "cpu", max_epochs=77)
    assert {cell.limits.max_epochs for cell in cells("quick", "models=[haar_cnn]", workdir=tmp_path).values()} == {77}
    (tmp_path / "config" / "budget" / "cpu.yaml").write_text("max_epochs: 1\n  oops: 2\n")
    with pytest.raises(ConfigError, match=r"cpu\.yaml, line 2"):
        cells("quick", workdir=tmp_path)
    assert "BROKEN" in fogbench("list", cwd=tmp_path)


def test_code_versions_follow_imports_and_ignore_comments(tmp_path, monkeypatch):
    monkeypatch.syspath_prepend(tmp_path)
    (tmp_path / "outer.py").write_text("from inner import x\n")
    versions = []
    for source in ("x = 1\n", '"""Words."""\nx = 1  # a comment\n', "x = 2\n"):
        (tmp_path / "inner.py").write_text(source)
        versions.append(code_version("outer"))
    assert versions[0] == versions[1] != versions[2]


def test_planning_and_classical_jobs_import_neither_torch_nor_mlflow(tmp_path):
    script = (
        "import sys, pathlib, fogbench.cli, fogbench.commands.run, fogbench.running.wiring;"
        "fogbench.planning.planner.make_plan('demo', [], pathlib.Path());"
        "import fogbench.stages.train, fogbench.stages.score, fogbench.models.classical.estimators;"
        "print(sorted({'torch', 'lightning', 'mlflow'} & set(sys.modules)))"
    )
    assert subprocess.check_output([sys.executable, "-c", script], cwd=tmp_path, text=True).strip() == "[]"


def test_cluster_resources_follow_the_model_the_site_and_the_attempt(tmp_path, monkeypatch):
    monkeypatch.setattr("os.environ", {})
    plan = make_plan("demo", [], tmp_path)
    plan.save(tmp_path / "plan.json")
    site = {"account": "lab", "partition": "cpu", "gpu_partition": "gpu", "gpu_type": "a100", "has_gpus": True}
    resources = Wiring(tmp_path / "plan.json", site | {"max_minutes": 300}).train_resources()
    network, forest = (
        type("Wildcards", (), {"key": next(key for key in plan.cells if name in key)}) for name in ("lstm", "forest")
    )
    assert [resources["mem_mb"](network, attempt) for attempt in (1, 2, 3)] == [4000, 8000, 16000]
    assert [resources["runtime"](network, attempt) for attempt in (1, 2, 3)] == [120, 240, 300]
    placed = [[resources[key](job) for key in ("gpu", "gpu_model", "slurm_partition")] for job in (network, forest)]
    assert placed == [[1, "a100", "gpu"], [None, None, "cpu"]]
    assert "gpu" not in Wiring(tmp_path / "plan.json", {}).train_resources()


def test_a_new_description_reaches_the_report_and_retrains_nothing(tmp_path):
    plans = []
    for text in ("Before.", "After."):
        write_config(tmp_path, "model", "mine", defaults=["freeze_index", "_self_"], description=text, citation="Me")
        plans.append(make_plan("demo", ["models=[mine]", "schemes=[group_kfold@2]", "augmentations=[none]"], tmp_path))
    before, after = plans
    assert after.descriptions["model/mine"] == "After. From Me."
    assert set(after.descriptions) == {"dataset/simulated", "model/mine", "scheme/group_kfold", "augmentation/none"}
    assert {job for job, version in after.versions.items() if before.versions[job] != version} == {"tables/demo"}


def test_a_description_is_shown_only_of_the_grid_that_it_describes():
    def described(*overrides):
        return expand_study("quick", overrides, ROOT, CATALOG).presentation.description

    assert "random windows" in described("windows=[2,1]", "budget=smoke")
    assert "random windows" not in described("schemes=[loso]")
    assert "other schemes" in described("schemes=[loso]")
    assert described("schemes=[loso]", "description=Mine") == "Mine"
