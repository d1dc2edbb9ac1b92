"""Choosing where to train."""

from collections.abc import Iterator
from contextlib import contextmanager

import torch

from satnet_cli.layer.cuda_status import missing_for_cuda, require_cuda
from satnet_cli.support.errors import InputError

# With fewer weights than this, a step on the CPU takes about as long as launching it on a GPU would.
WORTH_A_GPU = 100_000


def check_device(asked: str) -> None:
    """Refuse at once what no model could have."""
    if asked not in ("auto", "cpu", "cuda"):
        raise InputError(f"--device must be auto, cpu or cuda, not {asked!r}.")
    if asked == "cuda":
        require_cuda()


def choose_device(asked: str, weights: int = WORTH_A_GPU, local_rank: int = 0) -> tuple[str, str]:
    """The device for a model with this many weights, and a phrase that tells the user what was chosen and why."""
    check_device(asked)
    if asked == "cpu":
        return _cpu()
    if asked == "auto" and weights < WORTH_A_GPU:
        return _cpu("; too small a model to gain from a GPU" * (torch.version.cuda is not None))
    if asked == "auto" and (missing := missing_for_cuda()):
        return _cpu(f"; CUDA lacks {', '.join(missing)}")
    device = f"cuda:{local_rank % torch.cuda.device_count()}"
    if (problem := gpu_problem(device)) is None:
        return device, f"the GPU ({torch.cuda.get_device_name(device)})"
    if asked == "cuda":
        raise InputError(problem)
    return _cpu(f"; {problem.rstrip('.')}")


def gpu_problem(device: str) -> str | None:
    """Why the kernels cannot be used on a GPU, found by compiling, loading and checking them."""
    from satnet_cli.layer.cuda import checked_launcher

    try:
        checked_launcher(torch.device(device))
    except InputError as error:
        return str(error)
    except RuntimeError as error:  # such as a GPU that is too old for this PyTorch, or full
        return f"PyTorch cannot use the GPU ({str(error).strip().partition(chr(10))[0]})."
    return None


def _cpu(why: str = "") -> tuple[str, str]:
    threads = torch.get_num_threads()
    return "cpu", f"the CPU ({threads} thread{'s' * (threads > 1)}{why})"


@contextmanager
def full_precision() -> Iterator[None]:
    """Suspend a caller's autocast. Also works as a decorator."""
    with torch.autocast("cpu", enabled=False), torch.autocast("cuda", enabled=False):
        yield
