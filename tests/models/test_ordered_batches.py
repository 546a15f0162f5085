"""Sequence splitting with MATLAB's batches, from the index to what a network is fed."""

from types import SimpleNamespace

import numpy as np
import pytest
import torch
from helpers import CATALOG, make_signals, make_split, model
from torch import nn

from fogbench.models.detector import FitOptions
from fogbench.models.networks.recurrent import StackedLstm
from fogbench.models.networks.training import train_network
from fogbench.planning.components import resolve
from fogbench.schema.components import Augmentation, Limits, Padding, Scheme
from fogbench.windows.index import whole_data_index
from fogbench.windows.oversampling import plan_copies, with_copies
from fogbench.windows.sealing import for_fitting
from fogbench.windows.window_set import WindowSet

LENGTHS = [9, 1, 5, 2, 13]
TASK = SimpleNamespace(channels="xyz", classes=["none", "fog"])


class Recorder(nn.Module):
    def __init__(self):
        super().__init__()
        self.linear, self.seen = nn.Linear(3, 2), []

    def forward(self, windows):
        self.seen.append(sorted(windows[:, :, 0].int().tolist()))
        return self.linear(windows.mean(dim=1))


def train_for_two_passes(network, listed):
    """Every sample holds the length of its region. Those of 1 and 2 samples are FoG. Returns the epochs' losses."""
    values = np.repeat(LENGTHS, LENGTHS)[:, None] * np.ones(3, np.float32)
    signals = make_signals([("S", np.repeat([0, 1, 0, 1, 0], LENGTHS))], values)
    spec = resolve(CATALOG, Augmentation, listed)
    scheme = resolve(CATALOG, Scheme, "loso", {"loso": {"params": {"validation_share": 0}}})
    index = whole_data_index(signals, make_split(scheme, 4, 4, padding=spec.padding))
    windows = WindowSet.of(signals, 4, with_copies(index, plan_copies(index, spec.steps, 0)), spec.steps)
    train, validation = for_fitting([windows, windows[:0]])
    history = []
    options = FitOptions(Limits(max_epochs=2), on_epoch=lambda epochs: history.append(epochs[-1]["train_loss"]))
    train_network(network, model("lstm"), train, validation, options, 0)
    return history


@pytest.mark.parametrize(("listed", "times"), [("sorted_batches@2", 1), ("sorted_batches_replication@2", 4)])
def test_each_pass_goes_through_the_sorted_regions_a_window_at_a_time(listed, times):
    shortest = [[[1, 0, 0, 0]] * times + [[2, 2, 0, 0]] * times]
    middle = [[[5] * 4, [9] * 4], [[5, 0, 0, 0], [9] * 4], [[0] * 4, [9, 0, 0, 0]]]
    longest = [[[13] * 4]] * 3 + [[[13, 0, 0, 0]]]
    train_for_two_passes(network := Recorder(), listed)
    assert network.seen == [*shortest, *middle, *longest] * 2


def small_lstm(**params):
    """The network, and the number of windows in each batch that it gets."""
    torch.manual_seed(0)
    network, sizes = StackedLstm(TASK, units=[5], **{"dense": []} | params), []
    network.register_forward_pre_hook(lambda _, given: sizes.append(len(given[0])))
    return network, sizes


@pytest.mark.parametrize("listed", ["sorted_batches_replication@5", "sequence_splitting_replication@5"])
def test_equal_windows_go_through_the_network_once_and_teach_it_the_same(listed):
    (brief, few), (plain, many) = small_lstm(), small_lstm()
    plain.rowwise = False
    assert train_for_two_passes(brief, listed) == pytest.approx(train_for_two_passes(plain, listed), rel=1e-5)
    assert sum(few) < sum(many) / 2
    torch.testing.assert_close(brief.state_dict(), plain.state_dict())


def test_a_rowwise_network_may_give_logits_for_each_stage():
    (staged, _), (plain, _) = small_lstm(), small_lstm()
    staged.register_forward_hook(lambda _, given, logits: [logits])
    assert train_for_two_passes(staged, "sorted_batches@5") == train_for_two_passes(plain, "sorted_batches@5")


@pytest.mark.parametrize("params", [{"lstm_dropout": 0.2}, {"dense": [4], "dropout": 0.2}])
def test_under_dropout_every_copy_goes_through_the_network(params):
    network, sizes = small_lstm(**params)
    train_for_two_passes(network, "sorted_batches_replication@5")
    assert sizes == [11] * 8


def test_region_padding_has_no_batches_to_keep_in_order():
    with pytest.raises(ValueError, match="needs `method: sequence`"):
        Padding(method="region", in_order=True)
