"""The processes that train one model together under torchrun. Alone, no operation here communicates.

The processes meet over gloo, which works whatever their devices. They move on to NCCL only if each has its own GPU.
"""

import os
import re
from collections.abc import Iterable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import torch
from numpy import ndarray
from torch import Tensor, distributed, nn

from satnet_cli.layer.devices import check_device, choose_device, full_precision
from satnet_cli.support.errors import InputError, TeamError

# gloo and NCCL raise one type for a broken connection and for much else, so only the words tell them apart.
_LOST = re.compile(
    r"connection (closed|reset|refused)|broken pipe|socket closed|timed out|timeout|remote process exited",
    re.IGNORECASE,
)
_FAILED, _TRAIN, _NOT_NEEDED = range(3)


@contextmanager
def _communicating() -> Iterator[None]:
    try:
        yield
    except RuntimeError as error:
        if not _LOST.search(str(error)):
            raise
        raise TeamError("lost contact with another process. Start them all again with --resume.") from error


@dataclass
class Team:
    rank: int = 0
    size: int = 1
    device: str = "cpu"
    asked: str = "cpu"  # the user's --device
    _group: Any = None
    _has_spoken: bool = False
    _wire: str = "cpu"  # where tensors must be for `_group` to send them
    _cleanup: ExitStack = field(default_factory=ExitStack)

    @property
    def leads(self) -> bool:
        return self.rank == 0

    def place(self, model: nn.Module) -> str:
        """Choose this process's device, and move the model there. All must call it. Returns a phrase for the user."""
        local_rank = int(os.environ.get("LOCAL_RANK", "0")) if self.size > 1 else 0
        try:
            self.device, reason = choose_device(self.asked, sum(p.numel() for p in model.parameters()), local_rank)
        except InputError:
            self.add_up_array(np.array([1, 0]))
            raise
        index = torch.device(self.device).index
        own_gpu = index == local_rank and distributed.is_available() and distributed.is_nccl_available()
        refusals, own_gpus = self.add_up_array(np.array([0, int(own_gpu)]))
        if refusals:
            raise InputError("another process cannot use its GPU. See its message, or give all --device cpu.")
        if index is not None:
            self._cleanup.enter_context(torch.cuda.device(index))
            self._cleanup.enter_context(torch.random.fork_rng(devices=[index]))
        if own_gpus == self.size > 1:
            self._open_group("nccl", self.device)
        model.to(self.device)
        return reason

    def seed(self, seed: int) -> None:
        """Seed the CPU's generator and this device's, which `join_team` restores, and no other GPU's."""
        torch.default_generator.manual_seed(seed)
        if self.device != "cpu":
            torch.cuda.manual_seed(seed)

    def share(self, count: int) -> slice:
        """This process's part of `count` rows."""
        return slice(count * self.rank // self.size, count * (self.rank + 1) // self.size)

    def add_up(self, tensor: Tensor) -> Tensor:
        if self.size == 1:
            return tensor
        total = tensor.to(self._wire, copy=True).contiguous()
        with _communicating():
            distributed.all_reduce(total, group=self._group)
        return torch.empty_like(tensor).copy_(total)

    def add_up_array(self, array: ndarray) -> ndarray:
        return self.add_up(torch.from_numpy(array)).numpy()

    def follow(self, tensors: Iterable[Tensor]) -> None:
        """Overwrite tensors with the leader's, since different processors round differently."""
        for tensor in tensors if self.size > 1 else ():
            shared = tensor.to(self._wire).contiguous()
            with _communicating():
                distributed.broadcast(shared, 0, group=self._group)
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

    def summon(self) -> None:
        """The first process calls the others to a training."""
        self._has_spoken = True
        self.leaders_number(_TRAIN)

    def dismiss(self, failed: bool) -> None:
        """The first process lets the others go, if it has not called them."""
        if not self._has_spoken:
            self.leaders_number(_FAILED if failed else _NOT_NEEDED)

    def is_summoned(self) -> bool:
        if (word := self.leaders_number(0)) == _FAILED:
            raise InputError("the first process could not start. See its message.")
        return word == _TRAIN

    def _meet(self) -> None:
        try:
            if distributed.is_initialized():  # by the caller, perhaps for GPUs alone
                self._open_group("gloo", "cpu")
            else:
                distributed.init_process_group("gloo")
                self._cleanup.callback(distributed.destroy_process_group)
        except (RuntimeError, ValueError) as error:
            cause = str(error).strip().partition("\n")[0]
            raise TeamError(f"the processes could not meet ({cause}). Check torchrun's address and port.") from error
        self.rank, self.size = distributed.get_rank(), distributed.get_world_size()

    def _open_group(self, backend: str, wire: str) -> None:
        self._group, self._wire = distributed.new_group(backend=backend), wire
        self._cleanup.callback(distributed.destroy_process_group, self._group)


@contextmanager
def join_team(device: str) -> Iterator[Team]:
    """The team that torchrun's environment describes, or a team of one. It is on the CPU until `place` is called.

    The caller's autocast is suspended meanwhile, and its generators and current GPU come back as they were.
    """
    check_device(device)
    with ExitStack() as cleanup, torch.random.fork_rng(devices=[]), full_precision():
        team = Team(asked=device, _cleanup=cleanup)
        if int(os.environ.get("WORLD_SIZE", "1")) > 1 and "RANK" in os.environ:
            team._meet()
        yield team
