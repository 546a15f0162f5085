"""The layers in C against stock PyTorch in double precision."""

import copy
import shutil

import pytest
import torch
from helpers import NINE, model
from hypothesis import example, given
from hypothesis import strategies as st
from torch import nn

from fogbench.models.detector import Task
from fogbench.models.networks.layers import FAST, PlainLayers
from fogbench.models.networks.native import library, winograd
from fogbench.models.networks.native.lstm import lstm_output

pytestmark = pytest.mark.filterwarnings("ignore:Using padding='same'")
PLAIN = PlainLayers()


@pytest.fixture(autouse=True, params=["this processor's", "16 lanes"])
def in_c(request, monkeypatch):
    """The second is the code for AVX-512, which the compiler splits into the registers that there are."""
    if not shutil.which("cc") or torch.backends.cpu.get_cpu_capability() not in ("AVX2", "AVX512"):
        pytest.skip("needs a C compiler and AVX2")
    if request.param == "16 lanes":
        wide = library.compiled(["-march=haswell", "-DLANES=16", "-O1"])
        monkeypatch.setattr(library, "library", lambda: wide)
    torch.set_num_threads(1)
    torch.manual_seed(0)
    assert library.suits(torch.ones(1))


def results(function, windows, parameters):
    windows = windows.clone().requires_grad_()
    outputs = function(windows)
    weights = torch.randn(outputs.flatten(1).shape, generator=torch.Generator().manual_seed(0)).to(outputs.dtype)
    gradients = torch.autograd.grad((outputs.flatten(1) * weights).sum(), [windows, *parameters])
    return [tensor.flatten().double() for tensor in (outputs, *gradients)]


def assert_same(found, expected, share=3e-5):
    """Each tensor within a share of its largest value."""
    for ours, theirs in zip(found, expected, strict=True):
        torch.testing.assert_close(ours, theirs, rtol=0, atol=share * theirs.abs().max().item() + 1e-7)


def plain_twin(fast, plain):
    plain.load_state_dict(
        {name: value.reshape(plain.state_dict()[name].shape) for name, value in fast.state_dict().items()}
    )
    return plain.double()


@given(st.integers(1, 3), st.integers(1, 70), st.sampled_from([1, 7, 33, 70]), st.integers(1, 70), st.integers(1, 9))
@example(2, 300, 9, 5, 2)
@example(5, 77, 130, 67, 3)
@example(3, 130, 90, 50, 4)
@example(3, 1, 400, 50, 5)
@example(2, 51, 90, 80, 7)
def test_a_convolution_matches(count, length, inputs, outputs, taps):
    torch.manual_seed(0)
    windows, fast = torch.randn(count, length, inputs), FAST.conv(inputs, outputs, taps, bias=True)
    plain = plain_twin(fast, PLAIN.conv(inputs, outputs, taps, bias=True))
    assert_same(
        results(lambda x: fast(FAST.enter(x)), windows, fast.parameters()),
        results(lambda x: plain(PLAIN.enter(x)), windows.double(), plain.parameters()),
    )


def test_the_wide_examples_above_go_by_winograd():
    assert all(winograd.pays_off(*shape) for shape in [(67, 3, 130), (50, 4, 90), (50, 5, 400), (80, 7, 90)])
    assert not any(winograd.pays_off(500, taps, 500) for taps in (1, 8, 9, 68))


def test_a_signal_of_other_channels_is_refused():
    with pytest.raises(RuntimeError, match="4 channels"):
        FAST.conv(4, 2, 3)(FAST.enter(torch.ones(2, 8, 3)))
    with pytest.raises(RuntimeError, match="input_size"):
        lstm_output(nn.LSTM(4, 2, batch_first=True), torch.ones(2, 8, 3))


@given(st.integers(1, 14), st.integers(1, 9), st.integers(1, 20), st.integers(1, 37), st.booleans())
def test_an_lstm_matches(count, length, inputs, units, bidirectional):
    torch.manual_seed(0)
    layer = nn.LSTM(inputs, units, batch_first=True, bidirectional=bidirectional)
    windows, plain = torch.randn(count, length, inputs), copy.deepcopy(layer).double()
    assert_same(
        results(lambda x: lstm_output(layer, x), windows, layer.parameters()),
        results(lambda x: plain(x)[0], windows.double(), plain.parameters()),
    )


@pytest.mark.parametrize("scale", [1e-6, 1e3, 1e30])
def test_an_lstm_keeps_tiny_values_and_saturates_on_large_ones(scale):
    layer, windows = nn.LSTM(1, 9, batch_first=True), scale * torch.randn(3, 5, 1)
    for name, parameter in layer.named_parameters():
        parameter.data *= "weight" in name
    expected = copy.deepcopy(layer).double()(windows.double())[0]
    torch.testing.assert_close(lstm_output(layer, windows).double(), expected, rtol=1e-4, atol=1e-6 * min(scale, 1))
    windows[0, 2] = torch.nan
    assert lstm_output(layer, windows).isnan().any(dim=2).tolist() == [[False] * 2 + [True] * 3, *[[False] * 5] * 2]


@pytest.mark.parametrize("has_addend", [False, True])
def test_fused_batch_norm_matches_with_its_running_statistics(has_addend):
    windows, fast = torch.randn(3, 50, 11) + 30, FAST.norm(11)
    for parameter in fast.parameters():
        nn.init.normal_(parameter)
    plain = plain_twin(fast, PLAIN.norm(11))

    def through(layers, norm, windows):
        def fused(x):
            return layers.norm_relu(norm, layers.enter(x), layers.enter(x.sin()) if has_addend else None)

        return [*results(fused, windows, norm.parameters()), *(each.double() for each in norm.buffers())]

    assert_same(through(FAST, fast, windows), through(PLAIN, plain, windows.double()))


@pytest.mark.parametrize("name", ["inseption", "ln_inception", "isplinception"])
def test_whole_networks_match(name):
    spec, windows = model(name), torch.randn(3, 20, 9)
    params = spec.params | {"dropout": 0, "feature_dropout": 0}
    fast, plain = (spec.load()(Task(NINE, ["a", "b"], 64, 20), **params, layers=each) for each in (FAST, PLAIN))
    expected = results(plain_twin(fast, plain), windows.double(), plain.parameters())
    assert expected[1].abs().max() > 0
    assert_same(results(fast, windows, fast.parameters()), expected, share=1e-3)
