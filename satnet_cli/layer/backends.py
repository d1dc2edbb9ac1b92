"""Choosing a back end. A choice that cannot be met is an error, never a silent fallback."""

from importlib import import_module
from typing import cast

import torch
from torch import Tensor

from satnet_cli.layer.problem import Backend
from satnet_cli.support.errors import InputError

NAMES = ("reference", "cpu", "cuda")


def choose_backend(S: Tensor, name: str = "auto") -> Backend:
    if S.dtype not in (torch.float32, torch.float64):
        raise InputError(f"the weights are {S.dtype}. The layer needs float32 or float64: call .float() on them.")
    if name == "auto":
        name = "reference" if S.dtype == torch.float64 else S.device.type
        if name not in NAMES:
            raise InputError(f"there is no kernel for {S.device}. Use layer.cpu(), or pass backend='reference'.")
    elif name not in NAMES:
        raise InputError(f"backend must be auto, {', '.join(NAMES)}, not {name!r}.")
    elif name != "reference" and (S.dtype != torch.float32 or S.device.type != name):
        raise InputError(f"the {name} back end needs float32 weights on {name}, not {S.dtype} on {S.device}.")
    return cast(Backend, import_module(f"satnet_cli.layer.{name}"))
