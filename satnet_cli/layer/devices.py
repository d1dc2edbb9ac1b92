"""Choosing where to train."""

import torch

from satnet_cli.errors import InputError
from satnet_cli.layer.cuda_status import missing_for_cuda, require_cuda


def choose_device(asked: str) -> tuple[str, str]:
    """The device, and a phrase that tells the user what was chosen and why."""
    if asked not in ("auto", "cpu", "cuda"):
        raise InputError(f"--device must be auto, cpu or cuda, not {asked!r}.")
    missing = missing_for_cuda() if asked == "auto" else {}
    if asked == "cpu" or missing:
        threads = torch.get_num_threads()
        why = f"; CUDA lacks {', '.join(missing)}" if missing else ""
        return "cpu", f"the CPU ({threads} thread{'s' * (threads > 1)}{why})"
    require_cuda()
    return "cuda", f"the GPU ({torch.cuda.get_device_name()})"
