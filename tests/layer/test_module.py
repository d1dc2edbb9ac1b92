import pytest
import torch
from torch.func import functional_call

from satnet_cli import InputError, SATNet
from satnet_cli.layer.problem import Weights


def test_both_gradients_match_finite_differences_in_float64():
    layer = SATNet(4, 6, aux=1, max_iter=400, eps=1e-22, prox_lam=0, weight_normalize=False, rank=5, momentum=0.3)
    S, z = layer.double().S.detach().requires_grad_(), (0.2 + 0.6 * torch.rand(2, 4).double()).requires_grad_()

    def output(S, z):
        torch.manual_seed(1)
        return functional_call(layer, {"S": S}, (z, torch.tensor([[1, 0, 1, 1], [0, 1, 1, 0]])))

    assert torch.autograd.gradcheck(output, (S, z), atol=1e-5, rtol=1e-3)


def test_state_dict_is_the_reference_implementations():
    state = SATNet(200, 100, aux=50).state_dict()
    assert list(state) == ["S"] and state["S"].shape == (251, 100)
    assert float(state["S"].var()) == pytest.approx(0.5 / 351, rel=0.05)


def test_inputs_pass_through_and_unknown_values_are_ignored():
    layer, z, given = SATNet(6, 5, aux=2), torch.rand(3, 6), torch.rand(3, 6) < 0.5
    outputs = []
    for inputs, mask in [(z, given), (torch.where(given, z, 7), given.int())]:
        torch.manual_seed(0)
        outputs.append(layer(inputs, mask))
    assert torch.equal(*outputs) and torch.equal(outputs[0][given], z[given])


def test_empty_batch_has_a_zero_gradient():
    layer = SATNet(4, 3)
    output = layer(torch.zeros(0, 4), torch.zeros(0, 4, dtype=torch.bool))
    output.sum().backward()
    assert output.shape == (0, 4) and not layer.S.grad.any()


def test_threads_do_not_change_the_result(monkeypatch):
    layer, z, outputs = SATNet(40, 30, aux=5), torch.rand(50, 40), []
    for threads in (1, 3):
        monkeypatch.setattr(torch, "get_num_threads", lambda threads=threads: threads)
        torch.manual_seed(0)
        outputs.append(layer(z, z < 0.3))
    assert torch.equal(*outputs)


def test_form_follows_the_size():
    assert not Weights(torch.empty(1030, 600)).prefer_factored(torch.ones(1, 1030, dtype=torch.bool))
    assert Weights(torch.empty(20_000, 200)).prefer_factored(torch.ones(1, 20_000, dtype=torch.bool))


@pytest.mark.parametrize(
    ("z", "given", "advice"),
    [
        (torch.zeros(3), torch.ones(3), "reshape"),
        (torch.zeros(2, 4), torch.ones(2, 4), r"\(batch, 3\)"),
        (torch.zeros(2, 3), torch.ones(1, 3), "z's shape"),
        (torch.full((1, 3), 1.5), torch.ones(1, 3), "sigmoid"),
        (torch.full((1, 3), torch.nan), torch.ones(1, 3), "NaN"),
        (torch.ones(1, 3), torch.full((1, 3), 0.3), "order of the arguments"),
        ([[0, 1, 0]], torch.ones(1, 3), "as_tensor"),
    ],
)
def test_bad_input_says_what_to_do(z, given, advice):
    with pytest.raises(InputError, match=advice):
        SATNet(3, 2)(z, given)


@pytest.mark.parametrize("setting", [{"n": 0}, {"m": 1.5}, {"aux": -1}, {"rank": 1}, {"momentum": 1}, {"eps": -1}])
def test_bad_settings_are_named(setting):
    with pytest.raises(InputError, match=f"^{next(iter(setting))} must"):
        SATNet(**{"n": 3, "m": 2} | setting)
