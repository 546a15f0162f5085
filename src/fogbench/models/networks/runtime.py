"""Settings of the whole process that training on a CPU depends on."""

import ctypes
import os
import platform

import torch

_M_TRIM_THRESHOLD, _M_MMAP_MAX = -1, -4


def tune_process() -> None:
    """Set torch's threads from OMP_NUM_THREADS, flush denormal numbers, and make glibc reuse freed memory."""
    if threads := os.environ.get("OMP_NUM_THREADS"):
        torch.set_num_threads(int(threads))
    # Saturated LSTM gates make denormal gradients, which slow a CPU several times over.
    torch.set_flush_denormal(True)
    if platform.libc_ver()[0] == "glibc":
        # By default every large tensor is mapped and zeroed afresh. Reuse freed memory instead.
        libc = ctypes.CDLL(None)
        libc.mallopt(_M_MMAP_MAX, 0)
        libc.mallopt(_M_TRIM_THRESHOLD, 2**31 - 1)
