import os
import re
import warnings
from contextlib import ExitStack
from unittest.mock import Mock

import numpy as np
import pytest
import torch
from helpers import model
from test_models import separable

from fogbench.joblog import Log
from fogbench.layout import Layout
from fogbench.models.detector import FitOptions, TrainingError
from fogbench.models.factory import build_detector
from fogbench.models.networks import runtime
from fogbench.models.networks.runtime import FallbackWarning, choose_device
from fogbench.processes import is_locked
from fogbench.schema.components import Limits
from fogbench.stages import gpus
from fogbench.stages.execution import is_lasting
from fogbench.stages.gpus import least_used_gpus, run_on_gpus


@pytest.fixture(autouse=True)
def no_gpus(monkeypatch):
    of_slurm = ("SLURM_JOB_ID", "SLURM_JOB_GPUS", "SLURM_STEP_GPUS")
    for name in ("CUDA_VISIBLE_DEVICES", "FOGBENCH_GPU_FOUND", "FOGBENCH_GPU_SITE", "FOGBENCH_FITS_PER_GPU", *of_slurm):
        monkeypatch.setenv(name, "")  # So that it is restored even if it was not set.
        monkeypatch.delenv(name)
    monkeypatch.setattr(torch.cuda, "is_available", lambda: False)
    monkeypatch.setattr(torch.backends.cuda, "is_built", lambda: False)


@pytest.fixture
def old_driver(monkeypatch):
    def is_available():
        warnings.warn("CUDA initialization: The NVIDIA driver on your system is too old.", stacklevel=1)
        return False

    monkeypatch.setattr(torch.cuda, "is_available", is_available)
    monkeypatch.setattr(torch.backends.cuda, "is_built", lambda: True)


@pytest.fixture
def two_gpus(tmp_path, monkeypatch):
    (tmp_path / "nvidia-smi").write_text("#!/bin/sh\necho 0\necho 1\n")
    (tmp_path / "nvidia-smi").chmod(0o755)
    monkeypatch.setenv("PATH", f"{tmp_path}:{os.environ['PATH']}")


def fit_lstm(precision):
    spec = model("lstm").model_copy(update={"params": {"units": [4], "dense": []}})
    task, train, validation, test = separable(spec)
    detector = build_detector(spec, task)
    facts = detector.fit(train, validation, FitOptions(Limits(max_epochs=1, batch_size=64), precision))
    return facts, detector.predict(test)


@pytest.mark.parametrize("variable", ["CUDA_VISIBLE_DEVICES", "SLURM_JOB_GPUS", "FOGBENCH_GPU_SITE"])
def test_a_given_gpu_that_torch_cannot_use_is_an_error_in_torchs_words(old_driver, monkeypatch, variable):
    monkeypatch.setenv(variable, "0")
    with pytest.raises(TrainingError, match=r"given a GPU, but torch .* driver on your system is too old"):
        fit_lstm("float32")
    assert choose_device(wants_gpu=False, precision="float32").kind == "cpu"


@pytest.mark.parametrize("hidden", ["", "-1", "NoDevFiles"])
def test_hidden_gpus_are_not_given(old_driver, monkeypatch, hidden):
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", hidden)
    assert choose_device(True, "float32").facts == {"device": "cpu", "precision": "float32"}


@pytest.fixture
def working_gpu(monkeypatch):
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "0")
    monkeypatch.setattr(torch.cuda, "is_available", lambda: True)
    monkeypatch.setattr(torch.cuda, "get_device_name", lambda: "Tesla V100")
    monkeypatch.setattr(torch.cuda, "is_bf16_supported", lambda including_emulation: False)
    monkeypatch.setattr(runtime, "_compute_on_gpu", lambda: None)


def test_a_job_that_slurm_gave_no_gpu_takes_none(working_gpu, monkeypatch, tmp_path):
    monkeypatch.delenv("CUDA_VISIBLE_DEVICES")
    monkeypatch.setenv("SLURM_JOB_ID", "7")
    assert choose_device(True, "float32").kind == "cpu"
    with least_used_gpus(Layout(tmp_path), 0):
        assert os.environ["CUDA_VISIBLE_DEVICES"] == ""


@pytest.mark.parametrize("words", ["uncorrectable ECC error encountered", "device(s) is/are busy or unavailable"])
def test_a_faulty_gpu_is_no_lasting_failure(working_gpu, monkeypatch, words):
    monkeypatch.setattr(runtime, "_compute_on_gpu", Mock(side_effect=RuntimeError(f"CUDA error: {words}")))
    with pytest.raises(RuntimeError, match=re.escape(words)) as caught:
        choose_device(True, "float32")
    assert not is_lasting(caught.value)


def test_on_a_gpu_a_recurrent_network_gets_no_autocast(working_gpu, monkeypatch):
    monkeypatch.setattr(torch.cuda, "is_bf16_supported", lambda including_emulation: True)
    assert choose_device(True, "bf16", torch.nn.Conv1d(1, 1, 1)).precision == "bf16"
    with pytest.warns(FallbackWarning, match="recurrent layers in float16"):
        assert choose_device(True, "bf16", torch.nn.Sequential(torch.nn.GRU(1, 1))).precision == "float32"


def test_a_network_trains_and_scores_without_tf32_and_the_caller_keeps_it():
    seen = set()

    def note(module, inputs):
        seen.add(torch.backends.cudnn.allow_tf32)

    with torch.nn.modules.module.register_module_forward_pre_hook(note):
        fit_lstm("float32")
    assert (seen, torch.backends.cudnn.allow_tf32) == ({False}, True)


def test_a_job_waits_for_a_seat_on_a_full_gpu(monkeypatch, tmp_path):
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "0")
    monkeypatch.setenv("FOGBENCH_FITS_PER_GPU", "2")
    with ExitStack() as first, least_used_gpus(Layout(tmp_path), 1):
        first.enter_context(least_used_gpus(Layout(tmp_path), 1))
        monkeypatch.setattr(gpus, "time", clock := Mock(sleep=Mock(side_effect=lambda seconds: first.close())))
        with least_used_gpus(Layout(tmp_path), 1) as taken:
            assert (taken, clock.sleep.call_count) == (["0"], 1)


def test_a_job_that_runs_out_of_memory_runs_once_more_alone(monkeypatch, tmp_path):
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "0,1")
    monkeypatch.setenv("FOGBENCH_FITS_PER_GPU", "3")
    seats = []

    def job():
        seats.append(sorted(path.stem for path in tmp_path.rglob("*.lock") if is_locked(path)))
        raise torch.cuda.OutOfMemoryError("CUDA out of memory.")

    with pytest.raises(torch.cuda.OutOfMemoryError):
        run_on_gpus(Layout(tmp_path), 1, job)
    assert seats == [["0.0"], ["0.0", "0.1", "0.2"]]


def test_a_gpu_is_used_only_if_it_computes(working_gpu, monkeypatch):
    assert choose_device(True, "float32").facts == {"device": "cuda", "gpu": "Tesla V100", "precision": "float32"}
    with pytest.warns(FallbackWarning, match="this GPU has no bf16"):
        assert choose_device(True, "bf16").precision == "float32"

    def fail():
        raise RuntimeError("CUDA error: no kernel image is available for execution on the device\nAdvice.")

    monkeypatch.setattr(runtime, "_compute_on_gpu", fail)
    with pytest.raises(TrainingError, match=r"no kernel image is available for execution on the device\)"):
        choose_device(True, "float32")


def test_the_cpu_build_on_a_machine_with_gpus_only_warns(two_gpus, tmp_path):
    with least_used_gpus(Layout(tmp_path), 1), pytest.warns(FallbackWarning, match="built without CUDA"):
        assert choose_device(True, "float32").kind == "cpu"


def test_an_old_driver_on_this_machine_is_an_error(two_gpus, old_driver, tmp_path):
    with least_used_gpus(Layout(tmp_path), 1), pytest.raises(TrainingError, match="too old"):
        choose_device(True, "float32")


@pytest.mark.parametrize(("visible", "expected"), [(None, ["0", "1", "0", "1"]), ("5,2,7", ["5", "2", "7", "2"])])
def test_jobs_take_the_least_used_gpu(two_gpus, tmp_path, visible, expected):
    taken = []

    def start_job():
        os.environ.pop("CUDA_VISIBLE_DEVICES", None)
        os.environ.update({"CUDA_VISIBLE_DEVICES": visible} if visible else {})
        job = least_used_gpus(Layout(tmp_path), 1)
        job.__enter__()
        taken.append(os.environ["CUDA_VISIBLE_DEVICES"])
        return job

    jobs = [start_job() for _ in range(3)]
    jobs[1].__exit__(None, None, None)
    start_job()
    assert taken == expected


def test_an_lstm_trains_with_bf16_on_whatever_processor_this_is():
    with warnings.catch_warnings(action="ignore", category=FallbackWarning):
        facts, scores = fit_lstm("bf16")
    assert np.isfinite(scores).all()
    assert ("warning" in facts) == (facts["precision"] == "float32")


def test_without_bf16_the_fit_is_the_float32_one_and_says_so(monkeypatch):
    monkeypatch.setattr(runtime, "_has_bf16", lambda kind: False)
    with pytest.warns(FallbackWarning, match="float32 is used") as caught:
        facts, scores = fit_lstm("bf16")
    plain_facts, plain_scores = fit_lstm("float32")
    assert np.array_equal(scores, plain_scores)
    assert facts == plain_facts | {"warning": str(caught[0].message)}
    assert (facts["device"], facts["precision"]) == ("cpu", "float32")
    logged = warnings.formatwarning(caught[0].message, caught[0].category, "training.py", 1)
    assert Log(logged, 0).warnings == [facts["warning"]]


@pytest.mark.parametrize("has_it", [True, False])
def test_tf32_is_used_where_the_gpu_has_it(working_gpu, monkeypatch, has_it):
    monkeypatch.setattr(torch.cuda, "is_bf16_supported", lambda including_emulation: has_it)
    with warnings.catch_warnings(action="ignore", category=FallbackWarning):
        device = choose_device(True, "tf32", torch.nn.GRU(1, 1))
    assert (device.precision, len(device.fallbacks)) == (("tf32", 0) if has_it else ("float32", 1))


def test_tf32_is_allowed_within_the_block_alone():
    with runtime.seeded(0, tf32=True):
        assert torch.backends.cuda.matmul.allow_tf32 and torch.backends.cudnn.allow_tf32
    assert not torch.backends.cuda.matmul.allow_tf32


def test_a_processor_has_no_tf32():
    with pytest.warns(FallbackWarning, match="precision=tf32 was asked for, but this processor has no tf32"):
        assert choose_device(True, "tf32").precision == "float32"
