"""Checking a back end against the float64 reference."""

from functools import cache
from typing import NamedTuple

import torch
from torch import Tensor

from satnet_cli.layer import reference
from satnet_cli.layer.problem import Backend, Options, Solution, Weights

TOLERANCE = 2e-3
_OPTIONS = Options(max_iter=2, eps=0, prox_lam=0.5)


class Case(NamedTuple):
    batch: int
    variables: int
    m: int
    rank: int
    factored: bool


# Each form over several tiles, then a rank that takes a GPU past the 48 KB of shared memory that it gives unasked.
CASES = Case(2, 80, 33, 16, False), Case(1, 80, 5, 16, True), Case(1, 44, 20, 64, False)


class _InForm(Weights):
    def __init__(self, S: Tensor, coupling: Tensor, factored: bool) -> None:
        super().__init__(S, coupling)
        self.factored = factored

    def prefer_factored(self, unknowns: float) -> bool:
        return self.factored


def error_against_reference(backend: Backend, device: torch.device | str, cases: tuple[Case, ...] = CASES) -> float:
    """The largest difference over both passes. C comes from float64, so a setting such as TF32 plays no part."""
    errors = []
    for case in cases:
        inputs, free, expected, expected_U = _solved(case)
        S, coupling, start, dV, V, norms = (x.float().to(device) for x in (*inputs, *expected[:2]))
        weights, free = _InForm(S, coupling, case.factored), free.to(device)
        with torch.autocast(S.device.type, enabled=False):
            found = backend.descend(weights, start, free, _OPTIONS)
            U = backend.adjoint(weights, V, norms, free, dV, _OPTIONS)
        errors += [
            (found.vectors.cpu() - expected.vectors).abs().max(),
            (found.norms.cpu() - expected.norms).abs().max(),
            (U.cpu() - expected_U).abs().max() / expected_U.abs().max(),
        ]
    return float(torch.stack(errors).max())


@cache
def _solved(case: Case) -> tuple[tuple[Tensor, ...], Tensor, Solution, Tensor]:
    generator, vectors = torch.Generator("cpu").manual_seed(0), (case.batch, case.variables, case.rank)
    S, start, dV = (
        torch.randn(*shape, generator=generator, dtype=torch.float64, device="cpu")
        for shape in [(case.variables, case.m), vectors, vectors]
    )
    weights, start = Weights(S / case.variables**0.5), start / start.norm(dim=2, keepdim=True)
    free = torch.rand(*vectors[:2], generator=generator, dtype=torch.float64, device="cpu") < 0.85
    solution = reference.descend(weights, start, free, _OPTIONS)
    U = reference.adjoint(weights, solution.vectors, solution.norms, free, dV, _OPTIONS)
    return (weights.S, weights.coupling, start, dV), free, solution, U
