import dataclasses
import json
import shutil

import numpy as np
import pytest
import torch
from helpers import ANKLE, NINE, ROOT, all_windows, make_signals, model, run_in_process, simulated_signals, write_config
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.special import logit
from scipy.stats import ortho_group

import fogbench
from fogbench.api.training import PUBLIC_DATASETS
from fogbench.datasets.resampling import resample
from fogbench.errors import ConfigError, DataError, FogbenchError
from fogbench.features.band_frames import COLUMNS
from fogbench.models.bundle import load_bundle
from fogbench.models.detector import FitOptions, Task, TrainingError
from fogbench.models.factory import build_detector
from fogbench.models.pretrained.calibration import calibrate, false_episodes_an_hour
from fogbench.models.pretrained.detector import fingerprints_of, known_subjects
from fogbench.models.pretrained.network import outputs
from fogbench.models.pretrained.shipped import SHIPPED
from fogbench.models.pretrained.training import FrameNetwork
from fogbench.planning.planner import expand_fit, expand_study, make_plan
from fogbench.planning.versions import job_versions
from fogbench.schema.components import Limits
from fogbench.schema.dataset import FOG_CLASSES

SIGNALS = simulated_signals(subjects=3, seconds=80)
TRUNK = SIGNALS.segment_values(0)[:, 6:]
BUNDLES = {name: load_bundle(folder, [model(name)]) for name, folder in SHIPPED.items()}
DETECTOR, DESCRIPTION = BUNDLES["pretrained"]
both = pytest.mark.parametrize("name", SHIPPED)


def windows_of(values, channels=ANKLE, rate_hz=64):
    signals = make_signals([("A", np.zeros(len(values), int))], values, channels, rate_hz=rate_hz)
    return all_windows(signals, 2 * rate_hz, rate_hz)


def scores_of(values, channels=ANKLE, name="pretrained"):
    return BUNDLES[name][0].for_channels(channels).predict(windows_of(values, channels))[:, 1]


@both
@settings(max_examples=20)
@given(turn=st.integers(0, 2**32 - 1), site=st.sampled_from([0, 3, 6]), spike_g=st.floats(0, 30))
def test_no_rotation_or_mirroring_of_the_sensor_changes_a_score(name, turn, site, spike_g):
    values = SIGNALS.segment_values(0)[:, site : site + 3].copy()
    values[turn % len(values), 0] += spike_g
    turned = values @ ortho_group.rvs(3, random_state=turn)
    np.testing.assert_allclose(scores_of(turned, name=name), scores_of(values, name=name), atol=1e-3)


@both
def test_the_shipped_weights_are_small_and_see_no_freeze_in_stillness(name):
    assert sum(path.stat().st_size for path in SHIPPED[name].iterdir()) < 2e6
    assert scores_of(np.tile([0, 1, 0], (640, 1)), name=name).max() < 0.1


@both
def test_the_shipped_weights_are_those_of_their_recipe(name):
    detector, description = BUNDLES[name]
    assert detector.spec.params == model(f"{name}_recipe").params
    assert (description["model"], description["budget"]) == (name, "paper")
    assert set(description["formats"]) == set(PUBLIC_DATASETS)


@pytest.mark.parametrize(("name", "lookahead_s"), [("pretrained", 0), ("pretrained_offline", 15.5)])
def test_a_score_reads_as_far_ahead_as_the_model_says(name, lookahead_s):
    changed = TRUNK.copy()
    changed[50 * 64 :] *= 3
    is_moved = np.abs(scores_of(changed, name=name) - scores_of(TRUNK, name=name)) > 1e-6
    first_moved_end_s = 2 + np.flatnonzero(is_moved)[0]
    assert BUNDLES[name][0].lookahead_s == lookahead_s
    assert 50 - lookahead_s < first_moved_end_s <= 52 - lookahead_s


def test_several_accelerometers_vote_and_a_gyroscope_is_ignored():
    values = SIGNALS.segment_values(0)

    def odds(*arguments):
        return np.exp(logit(scores_of(*arguments)) / DETECTOR.calibration.slope)

    alone = [odds(values[:, at : at + 3]) for at in (0, 3, 6)]
    np.testing.assert_allclose(odds(values, NINE), np.mean(alone, axis=0), rtol=1e-3)
    with_gyroscope = [name.replace("acc", "gyr") for name in ANKLE] + ANKLE
    np.testing.assert_array_equal(scores_of(np.hstack([TRUNK * 99, TRUNK]), with_gyroscope), scores_of(TRUNK))
    with pytest.raises(ConfigError, match="all three axes"):
        DETECTOR.for_channels(ANKLE[:2])


@both
def test_a_long_signal_is_scored_as_its_pieces_are(name):
    values, start_s = np.tile(TRUNK, (8, 1)), 460
    skipped = int(np.ceil(BUNDLES[name][0].history_s))
    piece, whole = scores_of(values[start_s * 64 :], name=name), scores_of(values, name=name)
    np.testing.assert_allclose(piece[skipped:], whole[start_s + skipped :], atol=1e-5)


@both
def test_numpy_scores_as_torch_does_with_or_without_padding(name):
    params, weights = BUNDLES[name][0].params, BUNDLES[name][0].panels[0].specialist
    network = FrameNetwork("specialist", params.units, params.reads_ahead).eval()
    network.load_state_dict({key: torch.tensor(array) for key, array in weights.items()})
    frames = np.random.default_rng(0).normal(weights["mean"], weights["spread"], (90, COLUMNS)).astype(np.float32)
    for crop in (frames, np.vstack([frames, np.nan * frames])):
        no_fog, fog = network(torch.tensor(crop)[None])[0, :90].detach().T
        np.testing.assert_allclose(outputs(weights, frames.T, params.reads_ahead)[0], fog - no_fog, atol=1e-4)


def test_a_signal_unlike_the_training_data_gets_a_warning():
    def warning(values):
        return DETECTOR.unfamiliar_warning(DETECTOR.unfamiliar(windows_of(values)))

    at_rest = np.random.default_rng(0).normal([0, 1, 0], 0.005, (2000, 3))
    machine = at_rest + 0.5 * np.sin(2 * np.pi * 11 * np.arange(2000) / 64)[:, None]
    assert warning(at_rest) is None
    assert "unlike any" in warning(machine)
    assert "unlike any" in warning(at_rest - [0, 1, 0])


def test_the_threshold_rises_until_healthy_people_have_few_false_episodes():
    rng = np.random.default_rng(0)
    patient, healthy = np.arange(7200) // 20 % 2, np.zeros(7200, int)
    signals = make_signals([("A", patient), ("B", healthy)], rate_hz=1)
    signals.segments.loc[1, "dataset"] = "healthy"
    windows = all_windows(signals, 1)
    logits = rng.normal(3.0 * windows.labels, 1)
    lax, strict = (calibrate(logits, windows, most) for most in (3600, 2))
    assert lax.cut < 2 < strict.cut
    assert 0 < false_episodes_an_hour(logits[7200:] > strict.cut, windows[7200:]) <= 2
    # Two normal classes 3 apart have log odds of 3 * (logit - 1.5) at equal priors.
    assert strict.slope == pytest.approx(3, rel=0.1)
    assert np.log(1 / strict.prevalence - 1) == pytest.approx(3 * (strict.cut - 1.5), rel=0.1)


def test_a_recording_is_known_when_it_is_cut_turned_or_at_another_rate():
    mine, other = np.random.default_rng(0).normal([0, 1, 0], 0.1, (2, 12_800, 3))
    known = fingerprints_of(windows_of(mine))
    assert known_subjects(windows_of(-mine[5001:9000, ::-1]), known) == ["A"]
    assert known_subjects(windows_of(resample(mine, 64, 100), rate_hz=100), known) == ["A"]
    assert known_subjects(windows_of(other), known) == []
    theirs = fingerprints_of(windows_of(other))
    assert known_subjects(windows_of(other), np.r_[known, theirs[::5]]) == []


@pytest.mark.parametrize("dataset", ["daphnet", "daphnet@ankle", "hapt", "fallalld", "renamed"])
def test_a_study_on_its_training_people_is_refused_and_fitting_is_not(dataset, tmp_path):
    write_config(tmp_path, "dataset", "renamed", defaults=["desouza", "_self_"], only=["SUB01_1"])
    with pytest.raises(ConfigError, match="trained on these people"):
        expand_study("adaptation", [f"datasets=[{dataset}]"], tmp_path)
    assert expand_fit("pretrained", [dataset], [], tmp_path).cells


def test_other_people_of_the_same_archive_may_be_tested():
    assert expand_study("adaptation", ["datasets=[defog]"], ROOT).cells


def test_fine_tuning_moves_the_weights_a_little_and_remembers_its_people(tmp_path):
    tuned = fogbench.fit("pretrained", "simulated@ankle", budget="smoke", out=tmp_path / "tuned", workdir=tmp_path)
    before, after = (each.panels[0].specialist["enter.weight"] for each in (DETECTOR, tuned.detector))
    assert 0 < np.abs(after - before).max() < 0.02
    assert tuned.description["trained_on"][:-1] == DESCRIPTION["trained_on"]
    with pytest.raises(TrainingError, match=r"trained on these people \(S0"):
        run_in_process(
            "adaptation", tmp_path, "models=[pretrained]", f"model.pretrained.params.weights={tmp_path / 'tuned'}"
        )


def test_nothing_of_the_test_subject_reaches_the_fit():
    windows, values, labels = all_windows(SIGNALS, 128, 64), SIGNALS.values.copy(), SIGNALS.labels.copy()
    values[SIGNALS.offsets[2] :], labels[SIGNALS.offsets[2] :] = np.nan, 1
    scores = []
    for signals in (SIGNALS, dataclasses.replace(SIGNALS, values=values, labels=labels)):
        training = dataclasses.replace(windows[windows.subjects < 2], signals=signals)
        detector = build_detector(model("pretrained_recipe"), Task(NINE, FOG_CLASSES, 64, 128))
        detector.fit(training, training[:0], FitOptions(Limits(max_epochs=1, batches_per_epoch=2)))
        scores.append(detector.predict(windows[windows.subjects == 2]))
    np.testing.assert_array_equal(*scores)


def test_every_accelerometer_of_another_dataset_stands_in_for_the_tested_one(tmp_path):
    for name, seed in {"few": 0, "others": 1}.items():
        small = {"params": {"subjects": 4, "seconds": 40, "seed": seed}}
        write_config(tmp_path, "dataset", name, defaults=["simulated", "_self_"], simulator=small)
    where = {"schemes": ["other_datasets@others"], "windows": [2], "augmentations": ["none"], "workdir": tmp_path}
    (fold,) = fogbench.folds("demo", "few@thigh", **where)
    starts = {window[:, 0].tobytes() for part in (fold.train, fold.validation) for window in part.X}
    recorded = np.vstack([each.signal[NINE] for each in fogbench.load("others", workdir=tmp_path)]).astype(np.float32)
    by_site = [starts & {sample.tobytes() for sample in recorded[:, at : at + 3]} for at in (0, 3, 6)]
    assert fold.channels == NINE[3:6]
    assert len(by_site[0]) == len(by_site[1]) == len(by_site[2]) == len(starts) / 3
    with pytest.raises(ConfigError, match="one accelerometer"):
        fogbench.folds("demo", "few", **where)


def test_other_starting_weights_make_a_cell_out_of_date(tmp_path):
    shutil.copytree(SHIPPED["pretrained"], weights := tmp_path / "weights")
    keys = ["datasets=[simulated]", "models=[pretrained]", "windows=[2]", "schemes=[loso]"]
    plan = expand_study("quick", [*keys, f"model.pretrained.params.weights='{weights}'"], tmp_path)
    before = job_versions(plan)
    description = json.loads((weights / "bundle.json").read_text())
    description["sha256"]["weights.safetensors"] = "0" * 64
    (weights / "bundle.json").write_text(json.dumps(description))
    changed = [job for job, version in job_versions(plan).items() if version != before[job]]
    assert changed == [f"train/{key}" for key in plan.cells]


def test_weights_that_read_ahead_are_refused_for_the_causal_model(tmp_path):
    with pytest.raises(DataError, match="like those of pretrained_offline"):
        fogbench.fit("pretrained", "simulated", "model.pretrained.params.weights=pretrained_offline", workdir=tmp_path)


def test_a_key_that_has_lost_its_meaning_is_accepted_with_a_warning(tmp_path):
    with pytest.warns(UserWarning, match="lessons.everyday has no effect"):
        plan = expand_fit("pretrained", ["simulated"], ["model.pretrained.params.lessons.everyday=0.3"], tmp_path)
    assert len(plan.cells) == 1


def test_a_study_goes_on_without_an_absent_optional_dataset_unless_it_tests_no_other(tmp_path):
    with pytest.warns(UserWarning, match="Going on without fallalld"):
        plan = make_plan("transfer", ["without=[hapt]"], tmp_path)
    assert {data.name for data in plan.data.values()} == {"daphnet", "desouza", "tdcsfog", "motionsense"}
    assert list(expand_study("transfer", plan.overrides, tmp_path).cells) == list(plan.cells)
    with pytest.raises(FogbenchError, match="The dataset fallalld is not in"):
        make_plan("transfer", ["datasets=[fallalld]"], tmp_path)


def test_a_misspelt_dataset_to_leave_out_is_refused(tmp_path):
    with pytest.raises(FogbenchError, match=r"`without`: .*'hpat'.*hapt"):
        expand_study("transfer", ["without=[hpat]"], tmp_path)


def test_pretraining_goes_on_without_an_absent_optional_dataset(tmp_path):
    with pytest.warns(UserWarning, match="Going on without fallalld"):
        fitted = fogbench.pretrain(["fallalld", "simulated@ankle"], offline=True, budget="smoke", workdir=tmp_path)
    assert (fitted.description["model"], list(fitted.description["formats"])) == ("pretrained_offline", ["simulated"])
    assert fitted.detector.lookahead_s == 15.5
