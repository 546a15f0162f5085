"""One training step of each network on one thread: our layers against plain Conv1d."""

from collections.abc import Callable, Iterator
from pathlib import Path

import torch
from torch import nn

from benchmarks.inputs import CATALOG, daphnet, model
from benchmarks.timing import Case, Measure, interleaved
from fogbench.models.detector import Task
from fogbench.models.networks.layers import PlainLayers
from fogbench.models.networks.runtime import tune_process
from fogbench.schema.dataset import FOG_CLASSES, Insoles

INCEPTIONS = ("inseption", "ln_inception", "isplinception")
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
    counts = []

    def count(layer: nn.Module, inputs: tuple[torch.Tensor], output: torch.Tensor) -> None:
        if isinstance(layer, nn.LSTM):
            counts.append(inputs[0][..., 0].numel() * sum(each.numel() for each in layer.parameters() if each.ndim > 1))
        elif isinstance(layer, nn.Linear | nn.Conv1d | nn.Conv2d):
            counts.append(output.numel() * layer.weight[0].numel())

    hooks = [layer.register_forward_hook(count) for layer in network.modules()]
    network(windows[:2])
    for hook in hooks:
        hook.remove()
    return 6 * sum(counts) * len(windows) / 2 / 1e9


def machine_rates() -> Iterator[Measure]:
    square, image = torch.randn(1024, 1024), torch.randn(1, 1024, 1, 1024).to(memory_format=torch.channels_last)
    products = {
        "matrix multiply, float32 (BLAS)": lambda: square @ square,
        "matrix multiply, float32 (oneDNN, as a 1×1 convolution)": lambda: torch.conv2d(image, square[..., None, None]),
        "matrix multiply, bf16": lambda half=square.bfloat16(): half @ half,  # noqa: B008
    }
    for name, time_s in zip(products, interleaved(list(products.values()), 9, 2), strict=True):
        yield Measure(name, 2 * 1024**3 / 1e9 / time_s, "GFLOP/s")


def seconds_in_convolutions(step: Callable[[], None]) -> float:
    with torch.profiler.profile() as profile:
        step()
    times = {event.key: event.self_cpu_time_total for event in profile.key_averages()}
    return sum(time for key, time in times.items() if key.startswith("aten::") and "convolution" in key) / 1e6


def run(scratch: Path) -> Iterator[Case | Measure]:
    tune_process()  # For the baselines too.
    yield from machine_rates()
    has_bf16 = torch.ops.mkldnn._is_mkldnn_bf16_supported()
    for name in CATALOG.files("model"):
        spec = model(name)
        if spec.training is None:
            continue
        task = INSOLE_TASK if spec.needs.insoles else TASK
        windows = torch.randn(spec.training.batch_size, task.width, len(task.channels))
        ours = training_step(network := spec.build(task), windows)
        if name in INCEPTIONS:
            network = spec.load()(task, **spec.params, layers=PlainLayers())
            halved = [training_step(spec.build(task), windows, bf16=True)] if has_bf16 else []
            ours_s, plain_s, *halved_s = interleaved([ours, training_step(network, windows), *halved], 5, 3)
            yield Case(f"{name} float32", ours_s, plain_s, 2)
            yield from (Case(f"{name} bf16", time_s, plain_s, 3) for time_s in halved_s)
            if name != "isplinception":
                yield Measure(
                    f"{name}: ratio if only its convolutions took time", plain_s / seconds_in_convolutions(ours), ""
                )
        else:
            (ours_s,) = interleaved([ours], 3, 1)
        yield Measure(f"{name} training", gflop_of_step(network, windows) / ours_s, "GFLOP/s")
