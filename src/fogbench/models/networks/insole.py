"""The networks of turner2019, on insole frames joined heel to toe."""

from torch import Tensor, nn

from fogbench.models.detector import Task
from fogbench.models.networks.blocks import DenseHead, RecurrentStack, initialise


class _FrameNetwork(nn.Module):
    """Gets one frame every `frame_gap_s`, and sees them as one tall picture of both feet."""

    replayable = True

    def __init__(self, task: Task, frame_gap_s: float, input_dropout: float) -> None:
        super().__init__()
        assert task.insoles
        self.every = min(task.width, max(1, round(frame_gap_s * task.rate_hz)))
        self.rows, self.columns = task.insoles.rows, 2 * task.insoles.columns
        self.dropout = nn.Dropout(input_dropout)

    def stack(self, frames: Tensor) -> Tensor:
        return self.dropout(frames.reshape(len(frames), -1, self.columns))


class InsoleBiLstm(_FrameNetwork):
    """A bidirectional LSTM over the rows of the joined frames, or with `frame_as_step` over whole frames.

    In training it sees the first `train_frames` only.
    """

    def __init__(
        self,
        task: Task,
        units: int,
        frame_gap_s: float,
        input_dropout: float,
        train_frames: int,
        frame_as_step: bool = False,
    ) -> None:
        super().__init__(task, frame_gap_s, input_dropout)
        self.train_frames = train_frames
        if frame_as_step:
            self.rows, self.columns = 1, self.rows * self.columns
        self.recurrent = RecurrentStack(self.columns, [units], bidirectional=True)
        self.head = DenseHead(self.recurrent.outputs, [], len(task.classes))
        initialise(self)

    def forward(self, frames: Tensor) -> Tensor:
        seen = frames[:, : self.train_frames] if self.training else frames
        return self.head(self.recurrent.summary(self.stack(seen)))


class InsoleCnn(_FrameNetwork):
    """Two-dimensional convolutions over the picture of joined frames, then one dense layer."""

    def __init__(
        self, task: Task, kernels: list[int], filters: list[int], frame_gap_s: float, input_dropout: float
    ) -> None:
        super().__init__(task, frame_gap_s, input_dropout)
        depth, height, width = 1, self.rows * (task.width // self.every), self.columns
        self.cnn = nn.Sequential()
        for kernel, count in zip(kernels, filters, strict=True):
            size = (min(kernel, height), min(kernel, width))
            self.cnn.extend(nn.Sequential(nn.Conv2d(depth, count, size), nn.ReLU()))
            depth, height, width = count, height - size[0] + 1, width - size[1] + 1
        self.head = DenseHead(depth * height * width, [], len(task.classes))
        initialise(self)

    def forward(self, frames: Tensor) -> Tensor:
        picture = self.stack(frames).unsqueeze(-1).permute(0, 3, 1, 2)
        return self.head(self.cnn(picture).flatten(1))
