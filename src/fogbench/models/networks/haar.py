"""The networks of thu2021, on a Haar image or on raw samples."""

import torch
from torch import Tensor, nn

from fogbench.models.detector import Task, TrainingError
from fogbench.models.networks.blocks import DenseHead, RecurrentStack, initialise


def haar_image(windows: Tensor, levels: int, magnitudes: bool = False) -> Tensor:
    """(window, band, time, channel): details from fine to coarse, then the approximation.

    Each coefficient fills the samples that it spans. With no levels, the one band is the raw signal.
    `magnitudes` gives a scalogram instead: the absolute values of the details, without the approximation.
    """
    bands, approximation = [], windows
    for level in range(1, levels + 1):
        even, odd = approximation[:, 0::2], approximation[:, 1::2]
        bands.append(((even - odd) / 2**0.5).repeat_interleave(2**level, dim=1))
        approximation = (even + odd) / 2**0.5
    if magnitudes:
        return torch.stack(bands, dim=1).abs()
    return torch.stack([*bands, approximation.repeat_interleave(2**levels, dim=1)], dim=1)


def _band_count(levels: int, magnitudes: bool) -> int:
    """The height of `haar_image`."""
    if magnitudes and not levels:
        raise TrainingError("`magnitudes` needs `levels` of 1 or more: raw samples have no detail coefficients.")
    return levels if magnitudes else levels + 1


class HaarCnn(nn.Module):
    """One CNN over each frame of the image; with `units`, a BiLSTM over the frames."""

    replayable = True

    def __init__(
        self,
        task: Task,
        levels: int,
        frames: int,
        filters: list[int],
        units: list[int],
        dense: list[int],
        dropout: float,
        magnitudes: bool = False,
    ) -> None:
        super().__init__()
        self.levels, self.frames, self.magnitudes = levels, frames, magnitudes
        depth, height, width = len(task.channels), _band_count(levels, magnitudes), task.width // frames
        self.cnn = nn.Sequential()
        for count in filters:
            kernel, pool = (min(3, height), 3), (min(2, height), 2)
            convolution = nn.Conv2d(depth, count, kernel, padding="same")
            self.cnn.extend(nn.Sequential(convolution, nn.PReLU(count), nn.MaxPool2d(pool), nn.Dropout(dropout)))
            depth, height, width = count, height // pool[0], width // 2
        self.recurrent = RecurrentStack(depth * height * width, units, bidirectional=True) if units else None
        features = self.recurrent.outputs if self.recurrent else frames * depth * height * width
        self.head = DenseHead(features, dense, len(task.classes), dropout)
        initialise(self)

    def forward(self, windows: Tensor) -> Tensor:
        image = haar_image(windows, self.levels, self.magnitudes)
        frames = image.unflatten(2, (self.frames, -1)).transpose(1, 2).flatten(0, 1).contiguous()
        encoded = self.cnn(frames.permute(0, 3, 1, 2)).reshape(len(windows), self.frames, -1)
        return self.head(self.recurrent.summary(encoded) if self.recurrent else encoded.flatten(1))


class HaarLstm(nn.Module):
    """Stacked LSTMs over the columns of the image."""

    replayable = True

    def __init__(
        self,
        task: Task,
        levels: int,
        units: list[int],
        bidirectional: bool,
        dense: list[int],
        dropout: float,
        magnitudes: bool = False,
    ) -> None:
        super().__init__()
        self.levels, self.magnitudes = levels, magnitudes
        self.recurrent = RecurrentStack(len(task.channels) * _band_count(levels, magnitudes), units, bidirectional)
        self.head = DenseHead(self.recurrent.outputs, dense, len(task.classes), dropout)
        initialise(self)

    def forward(self, windows: Tensor) -> Tensor:
        image = haar_image(windows, self.levels, self.magnitudes)
        columns = image.transpose(1, 2).flatten(2)
        return self.head(self.recurrent.summary(columns))
