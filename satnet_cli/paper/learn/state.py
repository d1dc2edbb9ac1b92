"""Everything that changes during a training, and its checkpoint."""

from dataclasses import asdict, dataclass, field
from typing import Any

import torch
from numpy import ndarray

from satnet_cli.paper.learn.models import Network
from satnet_cli.store.folder import CHECKPOINT, WEIGHTS, RunFolder


@dataclass
class Progress:
    stage: int = 0
    step: int | None = None  # None until the stage has been prepared
    stale: int = 0  # checks since the stage last improved on itself
    losses: list[float] = field(default_factory=list)  # since the last check
    checks: list[dict[str, Any]] = field(default_factory=list)
    best: int | None = None  # the check whose weights are kept
    seconds: float = 0
    cpu_seconds: float = 0


@dataclass
class State:
    model: Network
    progress: Progress = field(default_factory=Progress)
    best_weights: dict[str, ndarray] = field(default_factory=dict)
    moments: dict[str, ndarray] = field(default_factory=dict)  # the optimiser's
    memory: dict[str, ndarray] = field(default_factory=dict)  # what one stage or check hands to a later one
    optimiser: torch.optim.Optimizer | None = None  # while there is one, it has newer moments than `moments`
    _stored_check: int | None = None  # whose weights the folder has

    def save(self, folder: RunFolder) -> None:
        """The best weights have a file of their own, which is written only when they change."""
        if self.optimiser is not None:
            entries = self.optimiser.state_dict()["state"].items()
            self.moments = {f"{i}.{key}": value.cpu().numpy() for i, entry in entries for key, value in entry.items()}
        parts = {"model": weights_of(self.model), "adam": self.moments, "memory": self.memory}
        arrays = {f"{part}/{name}": array for part, named in parts.items() for name, array in named.items()}
        folder.write_arrays(CHECKPOINT, arrays, {"progress": asdict(self.progress)})
        self._save_best(folder, parts["model"])

    def restore(self, folder: RunFolder) -> None:
        arrays, description = folder.read_arrays(CHECKPOINT)
        weights, best, self.moments, self.memory = (
            {name.removeprefix(part): array for name, array in arrays.items() if name.startswith(part)}
            for part in ("model/", "best/", "adam/", "memory/")
        )
        try:
            load_weights(self.model, weights)
        except RuntimeError:
            raise folder.damaged(CHECKPOINT) from None
        self.progress = Progress(**description["progress"])
        if best:  # format 1 kept them in the checkpoint too
            self.best_weights = best
        elif self.progress.best is not None:
            kept, about = folder.read_arrays(WEIGHTS) if folder.has(WEIGHTS) else ({}, {})
            if about.get("check") == self.progress.best:
                self.best_weights, self._stored_check = kept, self.progress.best
            elif self.progress.best == len(self.progress.checks) - 1 and not self.progress.losses:
                self.best_weights = weights  # a kill came between the two files, so the best are the model's
            else:
                raise folder.damaged(WEIGHTS)

    def _save_best(self, folder: RunFolder, current: dict[str, ndarray]) -> None:
        if self.progress.best is None or self.progress.best != self._stored_check:
            folder.write_arrays(WEIGHTS, self.best_weights or current, {"check": self.progress.best})
            self._stored_check = self.progress.best

    def attach_optimiser(self, optimiser: torch.optim.Optimizer) -> None:
        entries: dict[int, dict[str, torch.Tensor]] = {}
        for name, array in self.moments.items():
            index, key = name.split(".")
            entries.setdefault(int(index), {})[key] = torch.tensor(array)
        optimiser.load_state_dict({**optimiser.state_dict(), "state": entries})
        self.optimiser = optimiser


def weights_of(model: Network) -> dict[str, ndarray]:
    return {name: tensor.cpu().numpy().copy() for name, tensor in model.state_dict().items()}


def load_weights(model: Network, weights: dict[str, ndarray]) -> None:
    model.load_state_dict({name: torch.tensor(array) for name, array in weights.items()})
