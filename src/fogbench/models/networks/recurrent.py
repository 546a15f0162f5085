"""The LSTM networks of esfahani2021, ashour2020 and dimoudis2023."""

from torch import Tensor, nn

from fogbench.models.detector import Task
from fogbench.models.networks.blocks import DenseHead, RecurrentStack, initialise


class StackedLstm(nn.Module):
    """LSTM layers of the sizes in `units` and a dense head, on the last step or with `every_sample` on each.

    `dropout` acts within the head, and `lstm_dropout` between the last LSTM layer and the head.
    """

    replayable = True

    def __init__(
        self,
        task: Task,
        units: list[int],
        dense: list[int],
        dropout: float = 0,
        sigmoid: bool = False,
        every_sample: bool = False,
        lstm_dropout: float = 0,
    ) -> None:
        super().__init__()
        self.every_sample = every_sample
        self.rowwise = not (dropout or lstm_dropout)
        self.recurrent = RecurrentStack(len(task.channels), units)
        self.lstm_dropout = nn.Dropout(lstm_dropout)
        self.head = DenseHead(self.recurrent.outputs, dense, len(task.classes), dropout, sigmoid)
        initialise(self)

    def forward(self, windows: Tensor) -> Tensor:
        outputs = self.recurrent(windows) if self.every_sample else self.recurrent.summary(windows)
        return self.head(self.lstm_dropout(outputs))
