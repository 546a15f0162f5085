"""`make test-gpu`: put every network of config/model/ through its paces on a GPU, and then a small study.

With `--device cpu` the CPU stands in, which tries these steps and proves nothing about a GPU.
"""

import argparse
import copy
import os
import shutil
import subprocess
import sys
import tempfile
import time
import traceback
import warnings
from contextlib import ExitStack, closing, contextmanager, suppress
from dataclasses import replace
from datetime import datetime
from pathlib import Path

import numpy as np
import torch
from helpers import CATALOG, ROOT, model, write_small_network, write_small_study
from torch import nn
from torch.optim.optimizer import register_optimizer_step_post_hook

import fogbench
from fogbench import files
from fogbench.models.checks import simulated_fold
from fogbench.models.detector import FitOptions
from fogbench.models.factory import build_detector
from fogbench.models.networks.runtime import FallbackWarning, gpu_problem, seeded
from fogbench.running.cores import limited_threads
from fogbench.schema.components import Limits
from fogbench.windows.sealing import for_fitting, for_scoring

# As a share of the norm. Gradients get more, since a ReLU or a maximum may tip the other way.
OUTPUTS_WITHIN, GRADIENTS_WITHIN = 1e-4, 1e-2
SCORES_WITHIN = 1e-4
COMPARED_EXAMPLES = 8
ROW = "{:22}{:>7}{:>12}{:>10}{:>9}{:>11}{:>9}{:>10}{:>12}  {}"


class StoppedError(Exception):
    pass


def networks():
    """The names of the models that are a network or hold one."""
    return [name for name in sorted(CATALOG.files("model")) if model(name).training or model(name).holds_network]


class Steps:
    """Finds the network that a fit trains, whatever its detector, and notes when every n-th step is done."""

    def __init__(self, every):
        self.network, self.inputs, self.size, self.every, self.count, self.done = None, (), 0, every, 0, []
        self.device = None
        self._hook = nn.modules.module.register_module_forward_pre_hook(self._find)

    def _find(self, module, inputs):
        if module.training and torch.is_grad_enabled() and list(module.parameters()):
            self._hook.remove()
            self.device = inputs[0].device.type
            self.network, self.inputs = module, [each[:COMPARED_EXAMPLES].detach().cpu() for each in inputs]
            self.size, self._hook = len(inputs[0]), register_optimizer_step_post_hook(self._note)

    def _note(self, *_):
        self.count += 1
        if self.count % self.every == 0:
            if torch.cuda.is_initialized():
                torch.cuda.synchronize()
            self.done.append((time.time(), self.count * self.size))

    def close(self):
        self._hook.remove()

    @property
    def rate(self):
        """Windows or crops a second, without the first steps, in which CUDA starts."""
        if len(self.done) < 2:
            return "-"
        seconds, examples = np.subtract(self.done[-1], self.done[0])
        return f"{examples / seconds:,.0f}"


@contextmanager
def utilisation(gpu):
    """Yield a list that afterwards holds nvidia-smi's readings of the GPU with this id, as (time, percent)."""
    readings = []
    command = ["nvidia-smi", f"--id={gpu}", "--query-gpu=timestamp,utilization.gpu", "--format=csv,noheader,nounits"]
    with tempfile.TemporaryFile("w+") as listing:
        with ExitStack() as watching:
            if gpu and shutil.which("nvidia-smi"):
                watcher = watching.enter_context(subprocess.Popen([*command, "--loop-ms=100"], stdout=listing))
                watching.callback(watcher.terminate)
            yield readings
        listing.seek(0)
        for line in listing:
            with suppress(ValueError):  # A slice of a GPU answers [N/A].
                moment, percent = line.split(",")
                readings.append((datetime.strptime(moment, "%Y/%m/%d %H:%M:%S.%f").timestamp(), float(percent)))


def busy(readings, steps):
    during = [percent for moment, percent in readings if steps and steps[0][0] <= moment <= steps[-1][0]]
    return f"{np.mean(during):.0f} %" if during else "-"


def outputs_and_gradients(network, inputs, device):
    network = copy.deepcopy(network).to(device).eval()
    for layer in network.modules():
        if isinstance(layer, nn.RNNBase):  # cuDNN has their gradients only in training mode.
            layer.train().dropout = 0
    with seeded(0):
        outputs = network(*(each.to(device) for each in inputs))
        weights = [each for each in network.parameters() if each.requires_grad]
        direction = torch.randn(outputs.shape).to(device)
        gradients = torch.autograd.grad((outputs * direction).sum(), weights, allow_unused=True)
    return outputs.detach().cpu(), torch.cat([each.flatten() for each in gradients if each is not None]).cpu()


def require(gap, most, what):
    assert gap <= most, f"{what} differ by {gap:.1e}, and may by {most:.0e}"
    return f"{gap:.0e}"


def prove(name, device, steps, gpu=None, only_rates=False):
    """The cells of the network's row. AssertionError says what is wrong."""
    spec = model(name)
    if spec.sequence:  # A batch of whole recordings can take a second.
        steps = max(2, steps // 25)
    task, fold = simulated_fold(spec.needs, 2)
    # An epoch has to last for its steps.
    enough = np.arange(max(len(fold.train), steps * (spec.training.batch_size if spec.training else 0)))
    train, validation = for_fitting([fold.train[enough % len(fold.train)], fold.validation])
    options = FitOptions(Limits(max_epochs=2, batches_per_epoch=steps, validation_windows=16))

    def fit(replayed=True, **changes):
        detector = build_detector(spec, task)
        if not replayed:
            detector.model.replayable = False
        return detector.fit(train, validation, replace(options, **changes)), detector.predict(for_scoring(fold.test))

    with utilisation(gpu) as readings, closing(Steps(every := max(1, steps // 5))) as seen:
        facts, scores = fit()
    used = facts.get("device", "cpu")
    assert seen.device in (used, None), f"it trained on the {seen.device}, and recorded the {used}"
    row = [used, seen.rate, busy(readings, seen.done), *["-"] * 5]
    if used == "cuda" and getattr(seen.network, "replayable", False):
        with closing(Steps(every)) as one_by_one:
            gap = np.abs(fit(replayed=False)[1] - scores).max()
        row[6:8] = require(gap, SCORES_WITHIN, "scores with and without replay"), one_by_one.rate
    if only_rates:
        return row
    if spec.training:  # A detector that only holds a network trains it where it sees fit, and keeps no checkpoint.
        assert used == device, f"it trained on the {used}"
        theirs, ours = (outputs_and_gradients(seen.network, seen.inputs, each) for each in (device, "cpu"))
        gaps = [float((one - other).norm() / other.norm()) for one, other in zip(theirs, ours, strict=True)]
        row[3:5] = require(gaps[0], OUTPUTS_WITHIN, "outputs"), require(gaps[1], GRADIENTS_WITHIN, "gradients")
        row[5] = require(np.abs(resumed(fit) - scores).max(), SCORES_WITHIN, "resumed scores")
        with warnings.catch_warnings(action="ignore", category=FallbackWarning):
            for precision in ("tf32", "bf16"):
                brief = fit(
                    precision=precision, limits=Limits(max_epochs=1, batches_per_epoch=2, validation_windows=16)
                )
                assert np.isfinite(brief[1]).all(), f"scores are not finite under {precision}"
    report = fogbench.check(name, workdir=ROOT)
    assert report.passed, report
    return row


def resumed(fit):
    """The scores of a fit that was stopped after its first epoch."""

    def stop(history):
        raise StoppedError

    with tempfile.TemporaryDirectory() as folder:
        with suppress(StoppedError):
            fit(checkpoint=Path(folder, "checkpoint.pt"), on_epoch=stop)
        facts, scores = fit(checkpoint=Path(folder, "checkpoint.pt"))
    assert facts["resumed_after_epoch"] == 1, "it did not resume"
    return scores


def small_study(device, run=fogbench.run):
    """Three folds of a small LSTM as jobs of their own, which share the device."""
    with tempfile.TemporaryDirectory() as scratch:
        write_small_network(folder := Path(scratch))
        write_small_study(folder, models=["tiny"], model={"tiny": {"job_per_fold": True}})
        run("small", workdir=folder, quiet=True)
        used = [files.read_json(path)["device"] for path in folder.glob("results/_cells/*/folds/*/fit.json")]
    assert used == [device] * 3, f"its folds trained on {used}"


def prove_all(names, device, steps, gpu=None, only_rates=False, run=fogbench.run):
    """Print a row for each network and a line for the study, and return the names of what has failed."""
    gaps = ("outputs", "gradients", "resumed", "replayed")
    print(ROW.format("network", "device", "examples/s", "GPU busy", *gaps, "no replay/s", "check"))
    failed = []
    for name in names if only_rates else [*names, "a small study"]:
        try:
            if name in names:
                row = prove(name, device, steps, gpu, only_rates)
            else:
                small_study(device, run)
                row = [device, *[""] * 7]
            print(ROW.format(name, *row, "-" if only_rates else "passed"), flush=True)
        except Exception as error:
            if not isinstance(error, AssertionError):
                traceback.print_exc()
            print(f"{name:22}FAILED: {error}", flush=True)
            failed.append(name)
    return failed


def main(arguments):
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("models", nargs="*", help="by default every network")
    parser.add_argument("--device", choices=["cuda", "cpu"], default="cuda")
    parser.add_argument("--rates", action="store_true", help="only measure the training rates")
    chosen = parser.parse_args(arguments)
    if chosen.device == "cpu":
        os.environ["CUDA_VISIBLE_DEVICES"] = ""
        gpu, steps = None, 2
        print(f"torch {torch.__version__}. The CPU stands in, so this proves nothing about a GPU.")
    elif problem := gpu_problem():
        return f"There is no GPU to test, so nothing was tested: {problem}. See docs/cluster.md."
    else:
        card = torch.cuda.get_device_properties(0)
        gpu, steps = f"GPU-{card.uuid}" if hasattr(card, "uuid") else "0", 50
        print(f"{card.name}, torch {torch.__version__}, cuDNN {torch.backends.cudnn.version()}")
    print("Outputs and gradients are gaps to the CPU's, as a share of the norm.")
    print("Resumed and replayed are the largest gaps in a score, to an unbroken fit and to one without a CUDA graph.")
    with limited_threads():  # As in a job.
        failed = prove_all(chosen.models or networks(), chosen.device, steps, gpu, chosen.rates)
    return f"Failed: {', '.join(failed)}." if failed else None


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
