"""Where a network trains, in what precision, and under which settings of the process."""

import os
import sys
import warnings
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from dataclasses import dataclass
from typing import Any

import torch

from fogbench.errors import is_faulty_gpu
from fogbench.models.detector import TrainingError

_NO_DEVICES = ("", "-1", "NoDevFiles")


def tune_process() -> None:
    """Set torch's threads from OMP_NUM_THREADS, for good. Jobs call it, since they may fork with torch loaded."""
    if threads := os.environ.get("OMP_NUM_THREADS"):
        torch.set_num_threads(int(threads))


@contextmanager
def seeded(seed: int, tf32: bool = False) -> Iterator[None]:
    """Seed torch, flush denormal numbers, and allow or forbid TF32. The caller's own state is back after the block."""
    gpus = range(torch.cuda.device_count() if torch.cuda.is_initialized() else 0)
    was_flushing = sys.float_info.min / 2 == 0
    with torch.random.fork_rng(gpus), _allowing_tf32(tf32):
        torch.default_generator.manual_seed(seed)
        # Saturated LSTM gates make denormal gradients, which slow a CPU several times over.
        torch.set_flush_denormal(True)
        try:
            yield
        finally:
            torch.set_flush_denormal(was_flushing)


@contextmanager
def _allowing_tf32(is_allowed: bool) -> Iterator[None]:
    """By default cuDNN rounds float32 to TF32, with 10 of its 23 bits."""
    backends: list[Any] = [torch.backends.cudnn, torch.backends.cuda.matmul]
    with ExitStack() as restoring:
        for backend in backends:
            with suppress(RuntimeError):  # The caller has chosen through `fp32_precision`, and torch allows no mixing.
                if backend.allow_tf32 != is_allowed:
                    backend.allow_tf32 = is_allowed
                    restoring.callback(setattr, backend, "allow_tf32", not is_allowed)
        yield


class FallbackWarning(UserWarning):
    """A fit ran on another device, or in another precision, than might be expected."""


@dataclass(frozen=True)
class Device:
    """What a fit really uses. Each of `fallbacks` is a sentence on how that differs from what was asked for."""

    kind: str
    precision: str
    fallbacks: tuple[str, ...] = ()

    @property
    def facts(self) -> dict[str, str]:
        """The entries of fit.json."""
        facts = {"device": self.kind, "precision": self.precision}
        if self.kind == "cuda":
            facts["gpu"] = torch.cuda.get_device_name()
        if self.fallbacks:
            facts["warning"] = " ".join(self.fallbacks)
        return facts


def choose_device(wants_gpu: bool, precision: str, network: torch.nn.Module | None = None) -> Device:
    """The GPU if torch can use one, else the CPU; and the precision in which the network can train there.

    If the model wants a GPU and was given one in vain: RuntimeError if this machine is at fault, else TrainingError.
    """
    problem = gpu_problem()
    kind, fallbacks = "cpu" if problem else "cuda", []
    if problem and wants_gpu:
        # Who installs torch's CPU build on a machine that happens to have a GPU may well mean it.
        is_by_chance = "FOGBENCH_GPU_FOUND" in os.environ and not torch.backends.cuda.is_built()
        if is_by_chance:
            fallbacks.append(f"This machine has a GPU, but {problem}, so networks train on the CPU.")
        elif _was_given_gpu():
            if is_faulty_gpu(problem):
                raise RuntimeError(f"This job was given a GPU, but {problem}.")
            raise TrainingError(
                f"This job was given a GPU, but {problem}. Install the build of torch that suits the driver "
                "(see docs/cluster.md). To train on CPUs, name no GPUs in config/site.yaml and set "
                "CUDA_VISIBLE_DEVICES to nothing."
            )
    if obstacle := _obstacle(precision, kind, network):
        fallbacks.append(f"precision={precision} was asked for, but {obstacle}, so float32 is used.")
        precision = "float32"
    for sentence in fallbacks:
        warnings.warn(sentence, FallbackWarning, stacklevel=2)
    return Device(kind, precision, tuple(fallbacks))


def _was_given_gpu() -> bool:
    if os.environ.get("FOGBENCH_GPU_SITE"):  # config/site.yaml names GPUs, so the job has requested one.
        return True
    if "CUDA_VISIBLE_DEVICES" in os.environ:
        return os.environ["CUDA_VISIBLE_DEVICES"] not in _NO_DEVICES
    return bool(os.environ.get("SLURM_JOB_GPUS") or os.environ.get("SLURM_STEP_GPUS"))


def gpu_problem() -> str:
    """Why torch cannot compute on a GPU; empty if it can."""
    if "SLURM_JOB_ID" in os.environ and not _was_given_gpu():  # Not every node hides the GPUs of other jobs.
        return "SLURM has given it none"
    # Of a driver that is too old, torch only warns.
    with warnings.catch_warnings(record=True, action="always") as complaints:
        is_available = torch.cuda.is_available()
    version = f"torch {torch.__version__}"
    if not is_available:
        if complaints:
            return f"{version} cannot use it ({_first_line(complaints[0].message)})"
        is_built = torch.backends.cuda.is_built()
        return f"{version} finds no CUDA-capable device" if is_built else f"{version} was built without CUDA"
    try:
        _compute_on_gpu()
    except RuntimeError as error:
        if "out of memory" in str(error):  # The GPU is usable, and another attempt may find room on it.
            raise
        return f"{version} cannot use it ({_first_line(error)})"
    return ""


def _compute_on_gpu() -> None:
    """A build without code for this GPU calls it available, and fails at the first operation."""
    torch.ones(1, device="cuda").add(1).item()


def _first_line(message: object) -> str:
    return str(message).strip().partition("\n")[0].rstrip(".")


def _obstacle(precision: str, kind: str, network: torch.nn.Module | None) -> str:
    """Why the network cannot train in this precision on this kind of device; empty if it can."""
    if precision == "float32":
        return ""
    if not (_has_bf16 if precision == "bf16" else _has_tf32)(kind):
        return f"this {'GPU' if kind == 'cuda' else 'processor'} has no {precision}"
    # Whatever type autocast is given, it casts cuDNN's recurrent layers to float16, whose small gradients vanish.
    is_recurrent = network is not None and any(isinstance(each, torch.nn.RNNBase) for each in network.modules())
    is_halved = precision == "bf16" and kind == "cuda" and is_recurrent
    return "on a GPU torch would run the recurrent layers in float16" if is_halved else ""


def _has_tf32(kind: str) -> bool:
    return kind == "cuda" and _has_bf16(kind)  # GPUs got both at once.


def _has_bf16(kind: str) -> bool:
    if kind == "cuda":
        return torch.cuda.is_bf16_supported(including_emulation=False)
    # Without oneDNN's bf16, as on a processor with only AVX2, an LSTM fails and other layers are emulated.
    try:
        with seeded(0), torch.autocast("cpu", torch.bfloat16):
            torch.nn.LSTM(1, 1)(torch.ones(1, 1, 1))
    except RuntimeError:
        return False
    return True
