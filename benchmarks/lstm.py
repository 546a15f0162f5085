"""An epoch of the LSTM through our whole path, against a bare PyTorch loop over ready tensors."""

from collections.abc import Iterator
from pathlib import Path

import torch

from benchmarks.inputs import CATALOG, daphnet_signals, find_mirror, model
from benchmarks.timing import Case, interleaved
from fogbench import files
from fogbench.models.detector import FitOptions, Task
from fogbench.models.factory import build_detector
from fogbench.planning.components import resolve
from fogbench.schema.components import Augmentation, Limits
from fogbench.windows.cutting import cut_windows
from fogbench.windows.oversampling import plan_copies, with_copies
from fogbench.windows.window_set import WindowSet


def run(scratch: Path) -> Iterator[Case]:
    signals, spec = daphnet_signals(scratch, find_mirror(scratch)), model("lstm")
    steps = resolve(CATALOG, Augmentation, "rotation_permutation").steps
    index = cut_windows(signals, 64, 128).assign(role="train", fold="only")
    windows = WindowSet.of(signals, 64, with_copies(index, plan_copies(index, steps, 0)), steps)
    task = Task(signals.channels, signals.classes, 64, 64)
    values, labels = torch.tensor(windows.values() * 1000), torch.tensor(windows.labels)

    def ours() -> None:
        (checkpoint := scratch / "checkpoint.pt").unlink(missing_ok=True)
        options = FitOptions(Limits(max_epochs=1), checkpoint=checkpoint)
        options.on_epoch = lambda history: files.write_json(scratch / "fit.json", {"history": history})
        build_detector(spec, task).fit(windows, windows[:0], options)

    def bare() -> None:
        network = spec.build(task)
        adam = torch.optim.Adam([each for each in network.parameters() if each.requires_grad], 0.005, fused=True)
        for batch in torch.randperm(len(values))[: len(values) // 100 * 100].split(100):
            adam.zero_grad()
            torch.nn.functional.cross_entropy(network(values[batch]), labels[batch]).backward()
            adam.step()

    yield Case("lstm epoch", *interleaved([ours, bare], 3, 1), 0.9)
