"""Compile the C files beside this one, once for each user and kind of processor, and call their functions."""

import ctypes
import os
import shlex
import subprocess
import tempfile
from contextlib import suppress
from functools import cache
from pathlib import Path

import torch
from torch import Tensor

from fogbench import files
from fogbench.layout import digest

_FOLDER = Path(__file__).parent
# No flag may let the compiler reorder arithmetic, which the exponential in lstm.c depends on.
_FLAGS = ["-O3", "-std=gnu11", "-shared", "-fPIC", "-fopenmp-simd", "-fno-trapping-math", "-ffp-contract=fast"]
# By the name that torch gives a processor's instructions, which ATEN_CPU_CAPABILITY can lower.
_INSTRUCTIONS = {
    "AVX2": ["-march=haswell", "-DLANES=8"],
    "AVX512": ["-march=skylake-avx512", "-mprefer-vector-width=512", "-DLANES=16"],
}
_LONGEST_COMPILATION_S = 120


def suits(*tensors: Tensor) -> bool:
    """Whether the C layers can take these tensors, and are the fastest way to."""
    is_recorded = torch.jit.is_tracing() or torch.compiler.is_compiling()
    if is_recorded or torch.is_autocast_enabled("cpu") or torch.get_num_threads() > 1:
        return False
    return all(each.is_cpu and each.dtype == torch.float32 and each.numel() for each in tensors) and bool(library())


def call(function: str, *arguments: Tensor | int | None) -> None:
    """Call a C function. A tensor stands for the address of its first element; the caller answers for its layout."""
    converted = [
        ctypes.c_void_p(each.data_ptr()) if isinstance(each, Tensor) else ctypes.c_long(each or 0) for each in arguments
    ]
    if getattr(library(), function)(*converted):
        raise MemoryError(f"There is no memory left for {function}.")


@cache
def library() -> ctypes.CDLL | None:
    """The compiled functions; None on another kind of processor, or without a compiler that works."""
    instructions = _INSTRUCTIONS.get(torch.backends.cpu.get_cpu_capability())
    return compiled(instructions) if instructions else None


def compiled(instructions: list[str]) -> ctypes.CDLL | None:
    """The functions as compiled with these flags, from the user's cache if that can hold them."""
    command = [*shlex.split(os.environ.get("CC") or "cc"), *_FLAGS, *instructions]
    name = f"layers-{digest([command, [files.checksum(path) for path in sorted(_FOLDER.glob('*.[ch]'))]], 12)}.so"
    with suppress(OSError, subprocess.SubprocessError):
        try:
            return _load(command, files.cache_folder() / name)
        except OSError:
            with tempfile.TemporaryDirectory() as scratch:
                return _load(command, Path(scratch, name))
    return None


def _load(command: list[str], path: Path) -> ctypes.CDLL:
    if not path.exists():
        with files.atomic(path) as scratch:
            scratch.touch()  # An OSError now, rather than the compiler's complaint later.
            whole_command = [*command, *map(str, sorted(_FOLDER.glob("*.c"))), "-o", str(scratch)]
            subprocess.run(whole_command, check=True, capture_output=True, timeout=_LONGEST_COMPILATION_S)
    return ctypes.CDLL(str(path))
