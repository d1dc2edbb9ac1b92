"""The layer inside PyTorch's own machinery."""

import copy
import gc
import io

import numpy as np
import pytest
import torch
from torch import func
from torch.autograd import forward_ad
from torch.nn.utils import parametrize, skip_init

from satnet_cli import SATNet, load_run
from satnet_cli.layer.inference import Solver
from satnet_cli.layer.operators import gradients_operator, solve_operator

pytestmark = pytest.mark.filterwarnings("ignore:.*torch.jit.*deprecated")


@pytest.fixture
def case():
    return SATNet(5, 6, aux=2).eval(), torch.rand(3, 5).requires_grad_(), torch.rand(3, 5) < 0.5


def results(module, z, given):
    output = module(z, given)
    return output, *torch.autograd.grad(output.square().sum(), [*module.parameters(), z])


def test_eval_repeats_whatever_the_batch_and_draws_no_random_numbers(case):
    layer, z, given = case
    state = torch.get_rng_state()
    assert torch.equal(layer(z, given), layer(z, given)) and torch.equal(state, torch.get_rng_state())
    torch.testing.assert_close(layer(z[1:], given[1:]), layer(z, given)[1:])
    assert not torch.equal(layer.train()(z, given), layer(z, given))


def test_second_derivatives_are_refused_by_every_route(case):
    layer, z, given = case
    for first in (layer.S, z):
        # A loss that is linear in the output, plus a term that gives autograd a way round the layer.
        loss = layer(z, given).sum() + first.pow(3).sum()
        (gradient,) = torch.autograd.grad(loss, first, create_graph=True)
        for second in (layer.S, z):
            with pytest.raises(RuntimeError, match="cannot be differentiated twice"):
                torch.autograd.grad(gradient.square().sum(), second, retain_graph=True, allow_unused=True)

    def value(z):
        return layer(z, given).square().sum()

    routes = [torch.autograd.functional.hessian, lambda f, z: torch.autograd.functional.jvp(f, z, z)]
    for route in [*routes, lambda f, z: func.hessian(f)(z), lambda f, z: func.jacrev(func.grad(f))(z)]:
        with pytest.raises(RuntimeError, match="cannot be differentiated twice"):
            route(value, z)
    with forward_ad.dual_level(), pytest.raises(NotImplementedError, match="no forward-mode"):
        value(forward_ad.make_dual(z, torch.ones_like(z)))


def test_compiles_as_one_graph(case):
    layer, z, given = case
    found = results(torch.compile(layer, backend="aot_eager", fullgraph=True), z, given)
    if hasattr(torch.compiler, "is_exporting"):
        assert layer.sweeps.shape == (3,)
    torch.testing.assert_close(found, results(layer, z, given))


def test_exports_for_any_batch(case):
    layer, z, given = case
    batch = {0: torch.export.Dim("batch")}
    exported = torch.export.export(layer, (z, given), dynamic_shapes=(batch, batch)).module()
    assert layer.sweeps is None
    torch.testing.assert_close(results(exported, z[:2], given[:2]), results(layer, z[:2], given[:2]))


@pytest.mark.parametrize(("shape", "n", "rank"), [((8, 6), 5, 5), ((3, 8, 8), None, 16), ((1100, 1), 5, 16)])
def test_opcheck(case, shape, n, rank):
    _, z, given = case
    weights, settings = torch.randn(shape).requires_grad_(), (n, rank, 3, 1e-4, 0.1, 0.8, "auto")
    arguments = weights, z, given, torch.randn(3, shape[-2], rank) if rank == 5 else None, *settings
    quick = ("test_schema", "test_faketensor", "test_autograd_registration")
    torch.library.opcheck(solve_operator, arguments, **({} if rank == 5 else {"test_utils": quick}))
    with torch.no_grad():
        saved = weights.detach(), z.detach(), arguments[3], *solve_operator(*arguments)[1:5]
    torch.library.opcheck(gradients_operator, (torch.rand(3, 5), *saved, True, rank == 5, *settings), test_utils=quick)


def test_func_gives_each_examples_gradient_and_the_jacobian(case):
    layer, z, given = case

    def loss(S, z, given):
        return func.functional_call(layer, {"S": S}, (z[None], given[None])).square().sum()

    each = func.vmap(func.grad(loss), in_dims=(None, 0, 0))(layer.S.detach(), z.detach(), given)
    jacobian = func.jacrev(lambda z: layer(z, given))(z.detach())
    copy.deepcopy(layer)  # would fail if a transform had left a stand-in for a tensor behind
    torch.testing.assert_close(each[1], results(layer, z[1:2], given[1:2])[1])
    torch.testing.assert_close(jacobian, torch.autograd.functional.jacobian(lambda z: layer(z, given), z))


@pytest.mark.filterwarnings("error::torch.jit.TracerWarning")
def test_a_saved_trace_follows_new_inputs(case):
    layer, z, given = case
    file = io.BytesIO()
    torch.jit.save(torch.jit.trace(layer, (z, given)), file)
    traced, other = torch.jit.load(io.BytesIO(file.getvalue())), (torch.rand(2, 5).requires_grad_(), ~given[:2])
    torch.testing.assert_close(results(traced, *other), results(layer, *other))


def test_scripting_is_refused(case):
    with pytest.raises(RuntimeError, match="cannot be scripted"):
        torch.jit.script(torch.nn.Sequential(case[0]))


def test_skip_init_and_the_meta_device(case):
    layer, z, given = case
    blank = skip_init(SATNet, 5, 6, aux=2).eval()
    blank.load_state_dict(layer.state_dict())
    assert torch.equal(blank(z, given), layer(z, given))
    assert SATNet(5, 6, device="meta")(z.to("meta"), given.to("meta")).shape == (3, 5)


def test_parametrized_weights_are_computed_once_a_call_and_get_their_gradient(case):
    layer, z, given = case
    plain, calls, mask = copy.deepcopy(layer), [], torch.rand(8, 6) < 0.7
    plain.S.data *= mask

    class Masked(torch.nn.Module):
        def forward(self, S):
            calls.append(S)
            return S * mask

    parametrize.register_parametrization(layer, "S", Masked())
    calls.clear()
    (output, dS, _), (expected, plain_dS, _) = results(layer, z, given), results(plain, z, given)
    assert len(calls) == 1
    torch.testing.assert_close((output, dS), (expected, plain_dS * mask))


@pytest.mark.parametrize("backend", ["cpu", "reference"])
def test_autocast_changes_nothing(case, backend):
    layer, z, given = case
    layer.backend = backend

    def everything():
        return *results(layer, z, given), Solver(layer).probabilities(z.detach().numpy(), given.numpy())

    with torch.autocast("cpu", torch.bfloat16):
        found = everything()
    assert all(np.array_equal(a.tolist(), b.tolist()) for a, b in zip(found, everything(), strict=True))


@pytest.mark.parametrize("decode", ["threshold", "hyperplane", "decimate"])
def test_a_run_answers_under_autocast(small_run, decode):
    with torch.autocast("cpu", torch.bfloat16):
        assert load_run(small_run.path).complete(["1..4.4.22..3.3.1"], decode) == ["1234341221434321"]


def test_backward_releases_what_forward_kept():
    def alive():
        return sum(type(x) is torch.Tensor and 37 in x.shape for x in gc.get_objects())

    gc.collect()
    others, layer = alive(), SATNet(30, 6, aux=6)
    output = layer(torch.rand(2, 30), torch.rand(2, 30) < 0.5)
    assert alive() > others
    output.sum().backward()
    layer.zero_grad()
    assert output.grad_fn is not None and alive() == others


@pytest.mark.skipif(not hasattr(torch.Tag, "cudagraph_unsafe"), reason="this PyTorch has no such tag")
def test_the_operators_are_kept_out_of_cuda_graphs():
    for operator in (torch.ops.satnet_cli.solve, torch.ops.satnet_cli.gradients):
        assert torch.Tag.cudagraph_unsafe in operator.default.tags
