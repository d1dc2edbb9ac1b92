import pytest
import torch
from torch.func import functional_call

from satnet_cli import InputError, SATNet, solve_relaxation
from satnet_cli.layer.problem import Options, Weights


def test_both_gradients_match_finite_differences_in_float64():
    layer = SATNet(4, 6, aux=1, max_iter=400, eps=1e-22, prox_lam=0, weight_normalize=False, rank=5, momentum=0.3)
    S, z = layer.double().S.detach().requires_grad_(), (0.2 + 0.6 * torch.rand(2, 4).double()).requires_grad_()

    def output(S, z):
        torch.manual_seed(1)
        return functional_call(layer, {"S": S}, (z, torch.tensor([[1, 0, 1, 1], [0, 1, 1, 0]])))

    assert torch.autograd.gradcheck(output, (S, z), atol=1e-5, rtol=1e-3)


def test_the_couplings_gradient_matches_finite_differences_even_if_it_is_not_symmetric():
    coupling, z = torch.randn(5, 5).double().requires_grad_(), (0.2 + 0.6 * torch.rand(2, 3).double()).requires_grad_()
    given = torch.tensor([[1, 0, 1], [0, 1, 1]])

    def output(coupling, z):
        return solve_relaxation(coupling, z, given, max_iter=400, eps=1e-22, prox_lam=0, rank=4, momentum=0.3)

    assert torch.autograd.gradcheck(output, (coupling, z), atol=1e-5, rtol=1e-3, fast_mode=True)


@pytest.mark.parametrize(("m", "batch"), [(30, 4), (2, 1)], ids=["through C's gradient", "factored"])
def test_solve_relaxation_is_the_layer(m, batch):
    layer, z, given = SATNet(20, m, aux=3).eval(), torch.rand(batch, 20).requires_grad_(), torch.rand(batch, 20) < 0.6
    outputs = layer(z, given), solve_relaxation(layer.S @ layer.S.T, z, given)
    found = [(output, *torch.autograd.grad(output.square().sum(), [layer.S, z])) for output in outputs]
    torch.testing.assert_close(*found, atol=1e-3, rtol=1e-3)


@pytest.mark.parametrize(
    ("coupling", "advice"),
    [
        (torch.zeros(3, 3), "row for truth"),
        (torch.zeros(4, 5), "square"),
        (torch.zeros(4), "square"),
        (torch.zeros(3, 4, 4), "3 matrices for 2 examples"),
        (torch.full((4, 4), torch.inf), "infinity"),
        (torch.zeros(4, 4, dtype=torch.int64), "float"),
        ([[0]], "as_tensor"),
    ],
)
def test_a_bad_coupling_says_what_to_do(coupling, advice):
    with pytest.raises(InputError, match=advice):
        solve_relaxation(coupling, torch.zeros(2, 3), torch.zeros(2, 3))


def test_overflow_is_not_silent():
    with pytest.raises(FloatingPointError):
        solve_relaxation(torch.full((4, 4), 1e30), torch.zeros(2, 3), torch.zeros(2, 3))


def test_the_backward_pass_stops_early_at_little_cost_to_the_gradient(monkeypatch):
    layer, z = SATNet(100, 80, aux=40).eval(), torch.rand(8, 100)

    def gradient():
        return torch.autograd.grad((layer(z.round(), z < 0.4) - z).square().sum(), layer.S)[0].flatten()

    early = gradient()
    monkeypatch.setattr(Options, "backward", Options(max_iter=100, eps=0, momentum=0.4))
    assert 0.97 < torch.cosine_similarity(early, gradient(), dim=0) < 1 - 1e-5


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
    assert not Weights(torch.empty(1030, 600)).prefer_factored(1030)
    assert Weights(torch.empty(20_000, 200)).prefer_factored(20_000)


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
