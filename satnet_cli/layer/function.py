"""The solve as a differentiable function, in eager mode, under `torch.func`, and when traced or compiled."""

from typing import Any, NoReturn

import torch
from torch import Tensor
from torch.autograd import Function

from satnet_cli.layer.checks import check_tensors
from satnet_cli.layer.operators import gradients_operator, solve_operator
from satnet_cli.layer.problem import Options, check_count


def solve_relaxation(
    coupling: Tensor,
    z: Tensor,
    is_input: Tensor,
    *,
    max_iter: int = 40,
    eps: float = 2e-4,
    prox_lam: float = 1e-2,
    rank: int = 16,
    momentum: float = 0.7,
    backend: str = "auto",
    random_start: bool = False,
) -> Tensor:
    """What `SATNet` answers when `S @ S.T` is `coupling`. Differentiable in `coupling` and in `z`.

    Args:
        coupling: `(1 + n + aux, 1 + n + aux)` with truth first, or a batch of those, one for each example. A positive
            entry pushes two variables to differ. Only the symmetric part counts, and not the diagonal.
        z, is_input: `(batch, n)`. The result is `z` where `is_input` is set, and the solve's answer elsewhere.
        random_start: Start from new random vectors, as a layer does while training. Otherwise calls repeat.

    The other arguments are those of `SATNet`.
    """
    check_tensors(coupling=coupling)
    check_count("rank", rank, 2)
    if coupling.dtype in (torch.float16, torch.bfloat16):  # as a network makes it under autocast
        coupling = coupling.float()
    return solve(coupling, z, is_input, None, rank, random_start, Options(max_iter, eps, prox_lam, momentum), backend)[
        0
    ]


def solve(
    weights: Tensor,
    z: Tensor,
    is_input: Tensor,
    n: int | None,
    rank: int,
    random_start: bool,
    options: Options,
    backend: str,
) -> tuple[Tensor, Tensor, Tensor]:
    """The answer, the sweeps used and whether they converged. `weights` and `n` are as in `operators.py`."""
    check_tensors(z=z, is_input=is_input)
    noise = None
    if random_start:
        noise = torch.randn(*z.shape[:1], *weights.shape[-2:-1], rank, dtype=weights.dtype, device=weights.device)
    numbers = int(rank), int(options.max_iter), float(options.eps), float(options.prox_lam), float(options.momentum)
    # Compilers want the bare operator. `torch.func` and forward mode see only the rules of a Function.
    call = solve_operator if torch.compiler.is_compiling() or torch.jit.is_tracing() else _Solve.apply
    output, *_, sweeps, converged = call(weights, z.to(weights.dtype), is_input, noise, n, *numbers, backend)
    return output, sweeps, converged


def runs_on_real_tensors() -> bool:
    """False while a trace, an export or a transform of `torch.func` has put stand-ins in their place."""
    if torch.compiler.is_compiling():
        return not getattr(torch.compiler, "is_exporting", lambda: True)()
    return not (torch.jit.is_tracing() or torch._C._are_functorch_transforms_active())


def _in_turn(function: Any, count: int, dimensions: tuple[int | None, ...], arguments: tuple[Any, ...]) -> Any:
    """The rule for `vmap`: one call for each slice."""
    mapped = list(zip(arguments, dimensions, strict=True))
    results = [function(*(x if dim is None else x.select(dim, i) for x, dim in mapped)) for i in range(count)]
    return tuple(torch.stack(parts) for parts in zip(*results, strict=True)), (0,) * len(results[0])


class _Solve(Function):
    @staticmethod
    def forward(*arguments: Any) -> Any:
        return solve_operator(*arguments)

    @staticmethod
    def setup_context(ctx: Any, inputs: Any, output: Any) -> None:
        weights, z, _, noise, *ctx.settings = inputs
        # Saved tensors are released by the backward pass, as attributes of the context are not.
        ctx.save_for_backward(weights, z, noise, *output[1:5])
        ctx.mark_non_differentiable(*output[1:])
        ctx.set_materialize_grads(False)

    @staticmethod
    def backward(ctx: Any, d_output: Tensor | None, *_: Any) -> Any:
        wanted, gradients = ctx.needs_input_grad[:2], [None, None]
        if d_output is not None:
            found = _Gradients.apply(d_output, *ctx.saved_tensors, *wanted, *ctx.settings)
            gradients = [gradient if want else None for gradient, want in zip(found, wanted, strict=True)]
        return *gradients, *[None] * (2 + len(ctx.settings))

    @staticmethod
    def jvp(ctx: Any, *_: Any) -> NoReturn:
        raise NotImplementedError(
            "the SATNet layer has no forward-mode derivative, and cannot be differentiated twice. "
            "For a first derivative use backward(), torch.func.grad or torch.func.jacrev."
        )

    @staticmethod
    def vmap(info: Any, in_dims: Any, *arguments: Any) -> Any:
        return _in_turn(_Solve.apply, info.batch_size, in_dims, arguments)


class _Gradients(Function):
    """A node of its own, so that a second derivative through any of its inputs is refused."""

    @staticmethod
    def forward(*arguments: Any) -> Any:
        return gradients_operator(*arguments)

    @staticmethod
    def setup_context(ctx: Any, inputs: Any, output: Any) -> None:
        pass

    @staticmethod
    def backward(ctx: Any, *_: Any) -> NoReturn:
        raise RuntimeError(
            "the SATNet layer cannot be differentiated twice. Detach its gradient, or take finite differences of it."
        )

    jvp = backward

    @staticmethod
    def vmap(info: Any, in_dims: Any, *arguments: Any) -> Any:
        return _in_turn(_Gradients.apply, info.batch_size, in_dims, arguments)


solve_operator.register_autograd(_Solve.backward, setup_context=_Solve.setup_context)
