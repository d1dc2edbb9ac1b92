"""Checking a back end against the reference, and describing the machine."""

import platform
import time
from importlib.metadata import version
from typing import Any

import torch

from satnet_cli import __version__
from satnet_cli.layer import reference
from satnet_cli.layer.backends import choose_backend
from satnet_cli.layer.cuda_status import missing_for_cuda
from satnet_cli.layer.module import SATNet
from satnet_cli.layer.problem import Backend, Options, Solution, Weights

TOLERANCE = 2e-3


def error_against_reference(backend: Backend, device: torch.device | str) -> float:
    """The largest difference from the float64 reference, over both passes of two small problems, one for each form."""
    generator, options, errors = torch.Generator().manual_seed(0), Options(max_iter=4, eps=0, prox_lam=0.5), []
    for variables, m in [(23, 17), (110, 5)]:
        S, start, dV = (
            torch.randn(*shape, generator=generator, dtype=torch.float64, device="cpu")
            for shape in [(variables, m), (3, variables, 16), (3, variables, 16)]
        )
        S, start = S / variables**0.5, start / start.norm(dim=2, keepdim=True)
        free = torch.rand(3, variables, generator=generator, device="cpu") < 0.85
        solution = reference.descend(Weights(S), start, free, options)
        U = reference.adjoint(Weights(S), solution, free, dV, options)

        S, start, dV, V, norms = (x.float().to(device) for x in (S, start, dV, solution.vectors, solution.norms))
        found = backend.descend(Weights(S), start, free.to(device), options)
        found_U = backend.adjoint(Weights(S), Solution(V, norms, *found[2:]), free.to(device), dV, options)
        errors += [
            (found.vectors.cpu() - solution.vectors).abs().max(),
            (found_U.cpu() - U).abs().max() / U.abs().max(),
        ]
    return float(torch.stack(errors).max())


def diagnose() -> dict[str, Any]:
    from satnet_cli.layer.lanes import VECTOR_BITS

    missing, backends = missing_for_cuda(), []
    for name, device in [("reference", "cpu"), ("cpu", "cpu")] + [("cuda", "cuda")] * (not missing):
        layer = SATNet(64, 100, aux=40, max_iter=10, backend=name).to(device)
        error = error_against_reference(choose_backend(layer.S, name), device)
        backends.append({"name": name, "ok": error < TOLERANCE, "error": error, "seconds": _step_seconds(layer)})
    packages = {name: version(name) for name in ("torch", "numpy", "numba", "python-sat")}
    return {
        "versions": {"satnet": __version__, "Python": platform.python_version(), **packages},
        "threads": torch.get_num_threads(),
        "vector_bits": VECTOR_BITS,
        "cuda_missing": missing,
        "backends": backends,
    }


def _step_seconds(layer: SATNet) -> float:
    z, times = torch.rand(40, layer.n, device=layer.S.device), []
    for _ in range(2):
        started = time.perf_counter()
        (gradient,) = torch.autograd.grad(layer(z.round(), torch.rand_like(z) < 0.4).sum(), layer.S)
        gradient.cpu()  # waits for a GPU
        times.append(time.perf_counter() - started)
    return min(times)
