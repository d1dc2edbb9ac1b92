"""One suite for every fast back end: the CPU, the CUDA kernels under emulation, and a real GPU if there is one."""

from types import SimpleNamespace

import pytest
import torch

from satnet_cli import SATNet, solve_relaxation
from satnet_cli.layer import cpu, cuda, reference
from satnet_cli.layer.cuda_launcher import Launcher
from satnet_cli.layer.cuda_status import missing_for_cuda
from satnet_cli.layer.problem import Options, Weights


@pytest.fixture(params=["cpu", "emulated cuda", "cuda"])
def fast(request):
    if request.param == "cuda" and missing_for_cuda():
        pytest.skip(f"missing {', '.join(missing_for_cuda())}")
    if request.param == "emulated cuda":
        request.getfixturevalue("gpu")
        cuda._launchers[torch.device("cpu")] = Launcher(torch.device("cpu"))  # skips the check of first use
    name, device = request.param.split()[-1], "cuda" if request.param == "cuda" else "cpu"
    return SimpleNamespace(backend=cpu if name == "cpu" else cuda, name=name, device=device)


@pytest.fixture(params=["coupling", "factored"])
def form(request, monkeypatch):
    monkeypatch.setattr(Weights, "prefer_factored", lambda self, unknowns: request.param == "factored")


def problem(batch, variables, m, rank, free_share):
    S = torch.randn(variables, m, dtype=torch.float64) / variables**0.5
    start, dV = torch.randn(2, batch, variables, rank, dtype=torch.float64)
    return S, start / start.norm(dim=2, keepdim=True), torch.rand(batch, variables) < free_share, dV


def on(fast, *tensors):
    return [(x.float() if x.is_floating_point() else x).to(fast.device) for x in tensors]


@pytest.mark.parametrize(
    "sizes",
    [
        pytest.param((2, 7, 1, 16, 0.7), id="one clause"),
        pytest.param((2, 9, 4, 16, 0), id="no unknowns"),
        pytest.param((2, 13, 9, 16, 1), id="nothing given"),
        pytest.param((0, 9, 4, 16, 0.5), id="empty batch"),
        pytest.param((3, 47, 33, 5, 0.8), id="off the tile"),
        pytest.param((1, 60, 300, 2, 1), id="whole tiles, least rank"),
        pytest.param((2, 35, 20, 49, 0.9), id="wide rank"),
        pytest.param((5, 3, 2, 16, 0.5), id="ragged masks"),
    ],
)
def test_matches_the_reference(fast, form, sizes):
    S, start, free, dV = problem(*sizes)
    options = Options(max_iter=4, eps=0, prox_lam=0.5)
    expected = reference.descend(Weights(S), start, free, options)
    expected_U = reference.adjoint(Weights(S), *expected[:2], free, dV, options)

    S, start, free, dV, V, norms = on(fast, S, start, free, dV, *expected[:2])
    found = fast.backend.descend(Weights(S), start, free, options)
    U = fast.backend.adjoint(Weights(S), V, norms, free, dV, options)
    for ours, theirs in [(found.vectors, expected.vectors), (found.norms, expected.norms), (U, expected_U)]:
        torch.testing.assert_close(ours.cpu().double(), theirs, atol=1e-3, rtol=1e-3)


@pytest.mark.parametrize("momentum", [0, 0.8])
def test_stops_where_the_reference_does(fast, form, momentum):
    S, start, free, _ = problem(4, 20, 15, 16, 0.6)
    options = Options(max_iter=30, eps=2e-3, momentum=momentum)
    expected = reference.descend(Weights(S), start, free, options)
    found = fast.backend.descend(Weights(*on(fast, S)), *on(fast, start, free), options)
    assert found.sweeps.tolist() == expected.sweeps.tolist() and 1 < found.sweeps.min() < 30
    assert found.converged.tolist() == expected.converged.tolist()


def test_objective_never_rises_without_momentum(fast, form):
    S, V, free, _ = on(fast, *problem(3, 25, 12, 16, 0.7))
    values = []
    for _ in range(8):
        values.append((S.T @ V).square().sum(dim=(1, 2)))
        V = fast.backend.descend(Weights(S), V, free, Options(max_iter=1, momentum=0)).vectors
    steps = torch.stack(values).diff(dim=0)
    assert (steps <= 1e-5).all() and (steps[0] < -0.1).all()


def test_gradients_match_finite_differences(fast, form):
    layer = SATNet(5, 8, aux=2, max_iter=150, eps=0, prox_lam=0, weight_normalize=False, rank=6, backend=fast.name)
    z = (0.2 + 0.6 * torch.rand(2, 5)).to(fast.device).requires_grad_()
    given, weight = on(fast, torch.tensor([[1, 1, 0, 0, 1], [0, 1, 1, 0, 1]]), torch.randn(2, 5))
    layer.to(fast.device)

    def value():
        torch.manual_seed(1)
        return (layer(z, given) * weight).sum()

    for tensor, gradient in zip([layer.S, z], torch.autograd.grad(value(), [layer.S, z]), strict=True):
        step = 2e-3 * gradient.sign()
        with torch.no_grad():
            tensor += step
            above = value()
            tensor -= 2 * step
            below = value()
            tensor += step
        assert float(above - below) / 2 == pytest.approx(float((gradient * step).sum()), rel=0.03)


@pytest.mark.parametrize("shape", [(38, 38), (3, 38, 38)], ids=["shared", "one for each example"])
def test_a_coupling_matrix_and_its_gradients_match_the_reference(fast, shape):
    coupling, z, weight = torch.randn(shape).double() / 6, torch.rand(3, 35).double(), torch.randn(3, 35).double()
    given = torch.rand(3, 35) < 0.1

    def results(backend, coupling, z, given, weight):
        inputs = coupling.requires_grad_(), z.requires_grad_()
        output = solve_relaxation(*inputs, given, max_iter=4, eps=0, prox_lam=2, backend=backend)
        return [x.detach().cpu().double() for x in (output, *torch.autograd.grad(output, inputs, weight))]

    found = results(fast.name, *on(fast, coupling, z, given, weight))
    torch.testing.assert_close(found, results("reference", coupling, z, given, weight), atol=1e-3, rtol=1e-3)


def test_same_seed_same_result(fast):
    layer = SATNet(30, 20, aux=3, max_iter=3, backend=fast.name).to(fast.device)
    z, given = on(fast, torch.rand(2 if fast.name == "cuda" else 60, 30), torch.rand(30) < 0.3)
    results = []
    for seed in (1, 1, 2):
        torch.manual_seed(seed)
        output = layer(z, given.expand_as(z))
        results.append(torch.cat([output.flatten(), torch.autograd.grad(output.sum(), layer.S)[0].flatten()]))
    assert torch.equal(results[0], results[1]) and not torch.equal(results[0], results[2])


@pytest.mark.parametrize("prox_lam", [0, 0.01])
@pytest.mark.parametrize("S", [[[0.0], [0.0], [0.0]], [[0.0], [1.0], [1.0]]], ids=["zero weights", "certain outputs"])
def test_degenerate_cases_have_finite_gradients(fast, form, S, prox_lam):
    layer = SATNet(2, 1, prox_lam=prox_lam, momentum=0, backend=fast.name).to(fast.device)
    layer.load_state_dict({"S": torch.tensor(S)})
    z = torch.tensor([[0.0, 0], [1, 0]], device=fast.device, requires_grad=True)
    output = layer(z, torch.tensor([[1, 0]] * 2, device=fast.device))
    torch.nn.functional.binary_cross_entropy(output, torch.ones_like(output)).backward()
    assert layer.S.grad.isfinite().all() and z.grad.isfinite().all()
    if layer.S.any():
        assert output[:, 1].tolist() == [1, 0]
