"""What a sensor's signal is like, two seconds at a time. Guesses and checks of units and axes rest on this."""

from collections.abc import Sequence
from dataclasses import dataclass, fields

import numpy as np

_WINDOW_S = 2
_MOST_WINDOWS = 128
# Without gravity, little of the signal is left in a window's mean.
_LEAST_STEADY_SHARE = 0.5
# Walking and trembling change the acceleration by more than this, and a sensor on a table does not.
_MOVING_G = 0.05


@dataclass(frozen=True)
class Movement:
    """Statistics of windows of one sensor, in the unit of its values. `means` and `variances` are (window, axis)."""

    means: np.ndarray
    variances: np.ndarray
    # The greatest length of the vector.
    peaks: np.ndarray

    def __len__(self) -> int:
        return len(self.peaks)

    @property
    def steady(self) -> np.ndarray:
        """The length of each window's mean."""
        return np.sqrt((self.means**2).sum(axis=1))

    @property
    def changing(self) -> np.ndarray:
        """How far each window's samples lie from its mean."""
        return np.sqrt(self.variances.sum(axis=1))

    @property
    def gravity(self) -> float:
        """The length of the mean in the calmest quarter of the windows, which for an accelerometer is 1 g."""
        steady, changing = self.steady, self.changing
        # An idle device may repeat a value from the middle of a step.
        is_live = changing > 1e-6 * steady
        if is_live.any():
            steady, changing = steady[is_live], changing[is_live]
        return float(np.median(steady[np.argsort(changing, kind="stable")[: len(steady) // 4 + 1]]))

    @property
    def has_gravity(self) -> bool:
        """Whether a steady pull outweighs the movement, whatever the unit."""
        # The wildest windows are left out, since one knock or one corrupt value would outweigh all else.
        usual = np.argsort(self.peaks)[: max(1, int(0.98 * len(self)))]
        steady, changing = (np.mean(each[usual] ** 2) for each in (self.steady, self.changing))
        return bool(steady > _LEAST_STEADY_SHARE**2 * (steady + changing))

    def while_moving(self, g_per_unit: float = 1.0) -> "Movement":
        """The windows in which the wearer moves, and so is likely upright."""
        moving = self.changing * g_per_unit > _MOVING_G
        return Movement(self.means[moving], self.variances[moving], self.peaks[moving])


def measure(values: np.ndarray, rate_hz: float) -> Movement:
    """The Movement of up to 128 windows spread over `values` (sample, axis). Missing and all-zero rows are ignored."""
    width = max(1, min(len(values), round(_WINDOW_S * rate_hz)))
    count = min(_MOST_WINDOWS, len(values) // width)
    starts = np.linspace(0, len(values) - width, count).astype(int)
    windows = np.stack([axis[starts[:, None] + np.arange(width)] for axis in values.T]).astype(np.float64)
    with np.errstate(over="ignore", invalid="ignore"):
        squares = (windows**2).sum(axis=0)
        is_signal = (squares > 0) & (squares < 1e30)
    if not is_signal.all():
        kept = is_signal.sum(axis=1) > width / 4
        windows, squares, is_signal = np.where(is_signal, windows, 0)[:, kept], squares[kept], is_signal[kept]
    samples = is_signal.sum(axis=1)
    means = windows.sum(axis=2) / samples
    variances = np.maximum((windows**2).sum(axis=2) / samples - means**2, 0)
    return Movement(means.T, variances.T, np.sqrt(squares.max(axis=1, where=is_signal, initial=0)))


def combined(parts: Sequence[Movement]) -> Movement:
    """One Movement with the windows of all the parts."""
    return Movement(*(np.concatenate([getattr(part, each.name) for part in parts]) for each in fields(Movement)))
