"""Describing the machine, and checking and timing each back end on it."""

import platform
import time
from importlib.metadata import version
from typing import Any

import torch

from satnet_cli import __version__
from satnet_cli.layer.agreement import CASES, TOLERANCE, Case, error_against_reference
from satnet_cli.layer.backends import choose_backend
from satnet_cli.layer.cuda_status import missing_for_cuda
from satnet_cli.layer.devices import gpu_problem
from satnet_cli.layer.module import SATNet
from satnet_cli.support.errors import InputError

SMALL, LARGE = (64, 100, 40), (729, 600, 300)  # n, m and aux
BATCH = 40
# Beyond the check of first use: the large layer's size, and each way of running out of shared memory on any GPU.
_MORE_CASES = Case(2, 1030, 600, 16, False), Case(1, 60, 4000, 16, True), Case(1, 70, 20, 512, False)


def diagnose() -> dict[str, Any]:
    from satnet_cli.layer.lanes import VECTOR_BITS

    missing = missing_for_cuda()
    problem = None if missing else gpu_problem("cuda:0")
    gpu_works = not missing and problem is None
    backends = [_examine("reference", "cpu", large=False), _examine("cpu", "cpu", large=gpu_works)]
    if gpu_works:
        try:
            backends.append(_examine("cuda", "cuda:0", large=True))
        except (InputError, RuntimeError) as error:
            problem = str(error).strip().partition("\n")[0]
    if problem:
        backends.append({"name": "cuda", "ok": False, "error": None, "seconds": None, "large_seconds": None})
    packages = {name: version(name) for name in ("torch", "numpy", "numba", "python-sat")}
    return {
        "versions": {"satnet": __version__, "Python": platform.python_version(), **packages},
        "threads": torch.get_num_threads(),
        "vector_bits": VECTOR_BITS,
        "cuda_missing": missing,
        "cuda_problem": problem,
        "gpu": torch.cuda.get_device_name(0) if gpu_works else None,
        "backends": backends,
    }


def _examine(name: str, device: str, large: bool) -> dict[str, Any]:
    layer = SATNet(*SMALL, max_iter=10, backend=name, device=device)
    error = error_against_reference(choose_backend(layer.S, name), device, CASES + _MORE_CASES * large)
    large_seconds = _step_seconds(SATNet(*LARGE, backend=name, device=device)) if large else None
    report = {"name": name, "ok": error < TOLERANCE, "error": error}
    return report | {"seconds": _step_seconds(layer), "large_seconds": large_seconds}


def _step_seconds(layer: SATNet) -> float:
    z, times = torch.rand(BATCH, layer.n, device=layer.S.device), []
    for _ in range(3):
        started = time.perf_counter()
        (gradient,) = torch.autograd.grad(layer(z.round(), torch.rand_like(z) < 0.4).sum(), layer.S)
        gradient[0, 0].item()  # waits for a GPU
        times.append(time.perf_counter() - started)
    return min(times)
