"""The processes that train one model together under torchrun. Alone, every operation here does nothing."""

import os
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass

import numpy as np
import torch
from numpy import ndarray
from torch import Tensor, distributed

from satnet_cli.errors import TeamError


@contextmanager
def _communicating() -> Iterator[None]:
    try:
        yield
    except RuntimeError as error:
        raise TeamError("lost contact with another process. Start them all again with --resume.") from error


@dataclass(frozen=True)
class Team:
    rank: int = 0
    size: int = 1
    device: str = "cpu"

    @property
    def leads(self) -> bool:
        return self.rank == 0

    def share(self, count: int) -> slice:
        """This process's part of `count` rows."""
        return slice(count * self.rank // self.size, count * (self.rank + 1) // self.size)

    def add_up(self, tensor: Tensor) -> Tensor:
        if self.size == 1:
            return tensor
        total = tensor.to(self.device, copy=True).contiguous()
        with _communicating():
            distributed.all_reduce(total)
        return torch.empty_like(tensor).copy_(total)

    def add_up_array(self, array: ndarray) -> ndarray:
        return self.add_up(torch.from_numpy(array)).numpy()

    def follow(self, tensors: Iterable[Tensor]) -> None:
        """Overwrite tensors with the leader's, since different processors round differently."""
        for tensor in tensors if self.size > 1 else ():
            shared = tensor.contiguous()
            with _communicating():
                distributed.broadcast(shared, 0)
            tensor.copy_(shared)

    def leaders_number(self, number: float) -> float:
        return float(self.add_up_array(np.array([float(number) if self.leads else 0.0]))[0])

    def leaders_bytes(self, data: bytes) -> bytes:
        if self.size == 1:
            return data
        buffer = np.zeros(int(self.leaders_number(len(data))), np.uint8)
        if self.leads:
            buffer[:] = np.frombuffer(data, np.uint8)
        return self.add_up_array(buffer).tobytes()


@contextmanager
def join_team(device: str) -> Iterator[Team]:
    """The team that torchrun's environment describes, or a team of one."""
    if int(os.environ.get("WORLD_SIZE", "1")) == 1 or "RANK" not in os.environ:
        yield Team(device=device)
        return
    if device == "cuda":
        torch.cuda.set_device(int(os.environ.get("LOCAL_RANK", "0")))
    owned = not distributed.is_initialized()
    if owned:
        with _communicating():
            distributed.init_process_group("nccl" if device == "cuda" else "gloo")
    try:
        yield Team(distributed.get_rank(), distributed.get_world_size(), device)
    finally:
        if owned:
            distributed.destroy_process_group()
