"""The steps of `make test-gpu`, with the CPU standing in."""

import os
import time
from datetime import datetime

import gpu_proof
import pytest
import torch
from helpers import ROOT, model, run_in_process, wait_for


@pytest.fixture(autouse=True)
def no_gpu(monkeypatch):
    monkeypatch.setattr(torch.cuda, "is_available", lambda: False)
    monkeypatch.setenv("CUDA_VISIBLE_DEVICES", "")


def prove_all(*names):
    return gpu_proof.prove_all(names, "cpu", 2, run=lambda study, workdir, quiet: run_in_process(study, workdir))


def test_without_a_gpu_it_says_so_and_fails():
    assert gpu_proof.main([]).startswith("There is no GPU")


def test_it_covers_every_model_that_asks_for_a_gpu_or_has_a_network():
    names = [path.stem for path in (ROOT / "config/model").glob("*.yaml")]
    assert {name for name in names if model(name).resources.gpus} | {"pretrained"} <= set(gpu_proof.networks())
    assert "lightgbm" not in gpu_proof.networks()


def test_a_network_and_a_study_pass_every_step(capsys):
    assert prove_all("ashour_lstm") == []
    network, study = (line.split() for line in capsys.readouterr().out.splitlines()[1:])
    assert float(network[2].replace(",", "")) > 0
    assert (network[4:], study[-2:]) == (["0e+00", "0e+00", "0e+00", "-", "-", "passed"], ["cpu", "passed"])


def test_a_device_that_computes_something_else_fails(monkeypatch, capsys):
    errors, exact = iter([1.001, 1]), gpu_proof.outputs_and_gradients
    monkeypatch.setattr(gpu_proof, "small_study", lambda *arguments: None)
    monkeypatch.setattr(
        gpu_proof, "outputs_and_gradients", lambda *each: [next(errors) * exact(*each)[0], torch.ones(1)]
    )
    assert prove_all("ashour_lstm") == ["ashour_lstm"]
    assert "outputs differ by 1.0e-03" in capsys.readouterr().out


def test_the_gpu_counts_as_busy_only_during_the_steps(tmp_path, monkeypatch):
    now, given = time.time(), [(-1, 0), (1, 30), (2, "[N/A]"), (3, 50)]
    lines = [f"{datetime.fromtimestamp(now + s):%Y/%m/%d %H:%M:%S.%f}, {percent}" for s, percent in given]
    (tmp_path / "nvidia-smi").write_text("#!/bin/sh\necho '" + "\n".join(lines) + f"'\ntouch {tmp_path}/read\n")
    (tmp_path / "nvidia-smi").chmod(0o755)
    monkeypatch.setenv("PATH", f"{tmp_path}:{os.environ['PATH']}")
    with gpu_proof.utilisation("0") as readings:
        wait_for((tmp_path / "read").exists)
    assert gpu_proof.busy(readings, [(now, 8), (now + 5, 8)]) == "40 %"
