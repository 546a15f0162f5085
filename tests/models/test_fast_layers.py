import warnings

import pytest
import torch
from helpers import NINE, model
from hypothesis import given
from hypothesis import strategies as st

from fogbench.models.detector import Task
from fogbench.models.networks.layers import FAST, PlainLayers

PLAIN = PlainLayers()


def copy_weights(source, target):
    target.load_state_dict(
        {name: value.reshape(target.state_dict()[name].shape) for name, value in source.state_dict().items()}
    )


def outputs_and_gradients(function, windows, parameters=()):
    windows = windows.clone().requires_grad_()
    outputs = function(windows)
    weights = torch.linspace(-1, 2, outputs.numel()).view(len(outputs), -1).sin()
    gradients = torch.autograd.grad((outputs.flatten(1) * weights).sum(), [windows, *parameters])
    return [tensor.flatten() for tensor in (outputs, *gradients)]


@given(st.integers(2, 12), st.integers(0, 1000), st.sampled_from([torch.float32, torch.float64]))
def test_max_pooling_matches_even_among_ties(length, seed, dtype):
    windows = torch.randint(3, (3, length, 11), generator=torch.Generator().manual_seed(seed)).to(dtype)
    fast, plain = (outputs_and_gradients(lambda x, s=s: s.max_of_three(s.enter(x)), windows) for s in (FAST, PLAIN))
    torch.testing.assert_close(fast, plain)


@pytest.mark.filterwarnings("ignore:Using padding='same'")
@pytest.mark.parametrize("length", [2, 31, 64, 193])
def test_spectral_convolution_matches_conv1d(length):
    torch.manual_seed(0)
    windows, fast, plain = (
        torch.randn(3, length, 4),
        FAST.branches(4, 5, [68, 34, 17]),
        PLAIN.branches(4, 5, [68, 34, 17]),
    )
    copy_weights(plain, fast)
    found, expected = (
        outputs_and_gradients(
            lambda x, b=branches, s=layers: torch.cat(b(s.enter(x)), 1), windows, branches.parameters()
        )
        for branches, layers in ((fast, FAST), (plain, PLAIN))
    )
    torch.testing.assert_close(found, expected, atol=1e-4, rtol=1e-4)


@pytest.mark.filterwarnings("ignore:Using padding='same'")
@pytest.mark.parametrize("name", ["inseption", "ln_inception", "isplinception"])
def test_whole_networks_match_in_outputs_and_gradients(name):
    # In double precision, so that rounding cannot move a value across a ReLU and hide or fake a difference.
    torch.manual_seed(0)
    spec, windows = model(name), torch.randn(4, 48, 9, dtype=torch.double)
    params = spec.params | {"dropout": 0, "feature_dropout": 0}
    fast, plain = (spec.load()(Task(NINE, ["a", "b"], 64, 48), **params, layers=s).double() for s in (FAST, PLAIN))
    copy_weights(plain, fast)
    found, expected = (outputs_and_gradients(network, windows, network.parameters()) for network in (fast, plain))
    assert expected[1].abs().max() > 0
    torch.testing.assert_close(found, expected, atol=1e-8, rtol=1e-6)


@pytest.mark.parametrize("kernel", [1, 4, 5])
def test_a_convolution_matches_conv1d_in_silence(kernel):
    windows, fast, plain = torch.randn(3, 9, 4), FAST.conv(4, 5, kernel, bias=True), PLAIN.conv(4, 5, kernel, bias=True)
    copy_weights(plain, fast)
    with warnings.catch_warnings(action="error"):
        found = fast(FAST.enter(windows))[:, :, 0]
    with warnings.catch_warnings(action="ignore"):
        torch.testing.assert_close(found, plain(PLAIN.enter(windows)))


def test_dropout_drops_its_share_and_keeps_the_mean():
    torch.manual_seed(0)
    dropout, ones = FAST.dropout(0.25), torch.ones(100_000)
    assert dropout(ones).unique().tolist() == pytest.approx([0, 4 / 3])
    assert dropout(ones).mean() == pytest.approx(1, abs=0.01)
    assert dropout.eval()(ones) is ones


@given(st.integers(1, 9), st.integers(1, 12), st.booleans())
def test_the_product_that_a_gpu_takes_matches_the_convolution(kernel, length, bias):
    torch.manual_seed(0)
    windows, layer = torch.randn(3, length, 4), FAST.conv(4, 5, kernel, bias)
    found, expected = (
        outputs_and_gradients(lambda x, way=way: way(FAST.enter(x)), windows, layer.parameters())
        for way in (layer.as_product, layer)
    )
    torch.testing.assert_close(found, expected, atol=1e-5, rtol=1e-4)
