"""Change the rate of one segment, without looking ahead."""

from fractions import Fraction
from functools import cache

import numpy as np

_TAPS_PER_SAMPLE = 24
_CUTOFF = 0.85


def ratio(from_hz: float, to_hz: float) -> tuple[int, int]:
    """Whole numbers `up` and `down`, at most 1000 for `down`, whose quotient is nearest to `to_hz / from_hz`."""
    fraction = Fraction(to_hz / from_hz).limit_denominator(1000)
    return fraction.numerator, fraction.denominator


@cache
def _filter(up: int, down: int) -> np.ndarray:
    """A minimum-phase anti-alias filter: the usual symmetric one would leak the future into a window."""
    from scipy import signal

    longest = max(up, down)
    symmetric = signal.firwin(_TAPS_PER_SAMPLE * longest + 1, _CUTOFF / longest, window=("kaiser", 6.0))
    taps = signal.minimum_phase(symmetric, half=False, n_fft=2 ** (len(symmetric).bit_length() + 5))
    # Each phase passes a constant unchanged, or gravity would turn into a ripple.
    for phase in range(up):
        taps[phase::up] /= taps[phase::up].sum()
    return taps


def source_rows(samples: int, from_hz: float, to_hz: float) -> np.ndarray:
    """For each output sample, the latest input sample that it depends on."""
    up, down = ratio(from_hz, to_hz)
    return np.arange(-(-samples * up // down)) * down // up


def resample(values: np.ndarray, from_hz: float, to_hz: float) -> np.ndarray:
    """One segment's `values` (sample, channel) at the new rate. No output depends on a later input."""
    up, down = ratio(from_hz, to_hz)
    if up == down:
        return values
    from scipy.signal import upfirdn

    # The segment is taken to have held its first value for ever, so it starts without a transient.
    filtered = upfirdn(_filter(up, down), values - values[0], up, down, axis=0)
    return (filtered[: -(-len(values) * up // down)] + values[0]).astype(np.float32)
