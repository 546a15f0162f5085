"""One training step of each network on one thread: its rate, and what the layers in C gain."""

import copy
from collections.abc import Callable, Iterator
from pathlib import Path
from unittest.mock import patch

import torch
from torch import nn

from benchmarks.inputs import CATALOG, daphnet, model
from benchmarks.timing import Measure, interleaved
from fogbench.models.detector import Task
from fogbench.models.networks.layers import SpectralBranches
from fogbench.models.networks.native import library
from fogbench.models.networks.runtime import tune_process
from fogbench.schema.dataset import FOG_CLASSES, Insoles

TASK = Task(daphnet().channel_names, FOG_CLASSES, 64, 192)
INSOLE_TASK = Task(["cell"] * 2520, FOG_CLASSES, 5, 5, insoles=Insoles(rows=60, columns=21))


def training_step(network: nn.Module, windows: torch.Tensor, bf16: bool = False) -> Callable[[], None]:
    adam = torch.optim.Adam([each for each in network.parameters() if each.requires_grad], 1e-4, fused=True)

    def step() -> None:
        adam.zero_grad()
        with torch.autocast("cpu", enabled=bf16):
            logits = network(windows).flatten(0, -2)
            loss = nn.functional.cross_entropy(logits, torch.arange(len(logits)) % 2)
        loss.backward()
        adam.step()

    return step


def gflop_of_step(network: nn.Module, windows: torch.Tensor) -> float:
    """Two for each multiply-add of the plain layers; the backward pass counts as two forward ones."""
    # In double precision, every layer is a stock module that runs its hooks.
    counts, network, windows = [], copy.deepcopy(network).double(), windows.double()

    def count(layer: nn.Module, inputs: tuple[torch.Tensor], output: torch.Tensor) -> None:
        if isinstance(layer, nn.LSTM):
            counts.append(inputs[0][..., 0].numel() * sum(each.numel() for each in layer.parameters() if each.ndim > 1))
        elif isinstance(layer, SpectralBranches):
            counts.append(inputs[0][:, 0].numel() * sum(each.numel() for each in layer.parameters()))
        elif isinstance(layer, nn.Linear | nn.Conv1d | nn.Conv2d):
            counts.append(output.numel() * layer.weight[0].numel())

    for layer in network.modules():
        layer.register_forward_hook(count)
    network(windows[:2])
    return 6 * sum(counts) * len(windows) / 2 / 1e9


def machine_rates() -> Iterator[Measure]:
    square, image = torch.randn(1024, 1024), torch.randn(1, 1024, 1, 1024).to(memory_format=torch.channels_last)
    products = {
        "matrix multiply, float32 (BLAS)": lambda: square @ square,
        "matrix multiply, float32 (oneDNN, as a 1×1 convolution)": lambda: torch.conv2d(image, square[..., None, None]),
    }
    for name, time_s in zip(products, interleaved(list(products.values()), 9, 2), strict=True):
        yield Measure(name, 2 * 1024**3 / 1e9 / time_s, "GFLOP/s")


def without_compiler(step: Callable[[], None]) -> Callable[[], None]:
    return patch.object(library, "library", lambda: None)(step)


def run(scratch: Path) -> Iterator[Measure]:
    tune_process()
    yield from machine_rates()
    for name in CATALOG.files("model"):
        spec = model(name)
        if spec.training is None:
            continue
        task = INSOLE_TASK if spec.needs.insoles else TASK
        windows = torch.randn(spec.training.batch_size, task.width, len(task.channels))
        step = training_step(network := spec.build(task), windows)
        ours_s, stock_s = interleaved([step, without_compiler(step)], 3, 1)
        yield Measure(f"{name} training", gflop_of_step(network, windows) / ours_s, "GFLOP/s")
        yield Measure(f"{name} training: gain from the layers in C", stock_s / ours_s, "×")
