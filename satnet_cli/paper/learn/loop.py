"""The training loop, which can stop and resume at any step.

All randomness is drawn from (seed, stage, step), so a resumed training ends with the same weights as an unbroken one.
"""

import math
import time
from collections.abc import Callable, Sequence

import numpy as np
import torch
from torch import Tensor

from satnet_cli.data.bits import Examples
from satnet_cli.paper.learn.checks import is_better, is_improving, judge
from satnet_cli.paper.learn.stage import Stage
from satnet_cli.paper.learn.state import weights_of
from satnet_cli.paper.learn.training import Check, Training
from satnet_cli.support.errors import InputError

CHECKPOINT_SECONDS = 20


class Trainer(Training):
    def __post_init__(self) -> None:
        super().__post_init__()
        self._cpu_started = time.process_time() - self.progress.cpu_seconds
        self._saved = time.perf_counter()

    def run(self, stages: Sequence[Stage]) -> None:
        """The last stage stays open, so that it can be resumed with more epochs or minutes."""
        progress = self.progress
        self._save()
        while True:
            stage = stages[progress.stage]
            if progress.step is not None or stage.wanted is None or stage.wanted(self):
                self._run_stage(stage)
            if progress.stage == len(stages) - 1 or self._out_of_time():
                break
            progress.stage, progress.step = progress.stage + 1, None
        self._save()

    def _reseed(self, *keys: int) -> None:
        self.rng = np.random.default_rng([self.settings.seed, self.progress.stage, *keys])
        self.team.seed(int(self.rng.integers(2**62)) + self.team.rank)

    def _descend(
        self, optimiser: torch.optim.Optimizer, batch: Examples, loss_of: Callable[[Examples], Tensor]
    ) -> float:
        """One step on a batch that the team shares. Every process ends with the same weights."""
        optimiser.zero_grad()
        mine, loss = batch[self.team.share(len(batch))], torch.zeros(())
        if len(mine):
            loss = loss_of(mine) * (len(mine) / len(batch))
            loss.backward()
        if self.team.size > 1:
            for parameter in (parameter for group in optimiser.param_groups for parameter in group["params"]):
                gradient = torch.zeros_like(parameter) if parameter.grad is None else parameter.grad
                parameter.grad = self.team.add_up(gradient)
        optimiser.step()
        self.team.follow(self.model.state_dict().values())
        # Weights that are not finite spoil the loss too, so that a GPU is waited for only once.
        size = torch.stack([parameter.detach().square().sum() for parameter in self.model.parameters()]).sum()
        value = float(self.team.add_up(loss.detach().to(size.device)) + 0 * size)
        if not math.isfinite(value):
            raise InputError("the training diverged. Start again with a lower --lr.")
        return value

    def _run_stage(self, stage: Stage) -> None:
        progress = self.progress
        if progress.step is None:
            self.reporter.step(stage.name, 0, 0, None)
            self._reseed()
            if stage.prepare:
                stage.prepare(self)
            self.team.follow(self.model.state_dict().values())
            progress.step, progress.stale, progress.losses = 0, 0, []
            self.state.moments, self.state.optimiser = {}, None
            if not stage.epochs:
                self._check(stage, 0)
        examples = stage.examples(self) if stage.examples else self.train
        per_epoch = math.ceil(len(examples) / self.settings.batch_size)
        if stage.epochs:  # making an optimiser imports much of torch
            self._take_steps(stage, examples, per_epoch)
        if progress.losses:  # steps that no check has seen
            self._check(stage, progress.step / per_epoch)

    def _take_steps(self, stage: Stage, examples: Examples, per_epoch: int) -> None:
        progress, batch_size, lr = self.progress, self.settings.batch_size, self.settings.lr
        total, every = stage.epochs * per_epoch, stage.check_every or per_epoch
        groups = self.model.parameter_groups(lr)
        if stage.parameters:
            groups = [{"params": list(stage.parameters(self)), "lr": lr}]
        optimiser = torch.optim.AdamW(groups, weight_decay=stage.weight_decay)
        rates = [group["lr"] for group in optimiser.param_groups]
        self.state.attach_optimiser(optimiser)
        loss_of = (lambda batch: stage.loss(self, batch)) if stage.loss else self.model.loss
        order = None
        while progress.step is not None and not self._finished(stage, total):
            epoch, position = divmod(progress.step, per_epoch)
            if order is None or position == 0:
                order = np.random.default_rng([self.settings.seed, progress.stage, epoch, 1]).permutation(len(examples))
            for group, rate in zip(optimiser.param_groups, rates, strict=True):
                group["lr"] = rate * (_annealed(progress.step / total) if stage.anneal else 1)
            self._reseed(progress.step, 2)
            batch = examples[order[position * batch_size : (position + 1) * batch_size]]
            progress.losses.append(self._descend(optimiser, batch, loss_of))
            progress.step += 1
            self.reporter.step(stage.name, progress.step, self._horizon(stage, total, every), progress.losses[-1])
            if progress.step % every == 0:
                self._check(stage, progress.step / per_epoch)
            elif time.perf_counter() - self._saved > CHECKPOINT_SECONDS:
                self._save()

    def _horizon(self, stage: Stage, total: int, every: int) -> int:
        """The step at which the stage will end, unless validation improves."""
        step = self.progress.step or 1
        if stage.patience is not None:
            total = min(total, ((step - 1) // every + stage.patience - self.progress.stale) * every)
        if self.settings.minutes is not None:
            total = min(total, int(step * 60 * self.settings.minutes / (time.perf_counter() - self.started)))
        return max(total, step)

    def _finished(self, stage: Stage, total: int) -> bool:
        progress = self.progress
        perfect = stage.until_perfect and self.best is not None and self.best["accuracy"] == 1
        stalled = stage.patience is not None and progress.stale >= stage.patience
        return (progress.step or 0) >= total or perfect or stalled or (bool(progress.step) and self._out_of_time())

    def _out_of_time(self) -> bool:
        return self.seconds_left < 0

    def _check(self, stage: Stage, epoch: float) -> None:
        progress = self.progress
        examples = stage.validation(self) if stage.validation else self.validation
        right, loss = judge(self.model, examples, self.schema, self.team)
        check: Check = {"stage": stage.name, "step": progress.step, "epoch": round(epoch, 2)}
        check |= {"train_loss": float(np.mean(progress.losses)) if progress.losses else None}
        check |= {"loss": loss, "accuracy": float(right.mean()), "held_out": stage.held_out}
        if self.harder is not None:
            harder_right, _ = judge(self.model, self.harder, self.schema, self.team)
            check["harder_accuracy"] = float(harder_right.mean())
            right = np.concatenate([right, harder_right])
        check["seconds"] = round(time.perf_counter() - self.started, 2)
        check["kept"] = self.best is None or is_better(stage, check, right, self.best, self.state.memory["best_right"])

        progress.stale = 0 if is_improving(check, progress.checks, self.best) else progress.stale + 1
        progress.checks.append(check)
        progress.losses = []
        if check["kept"]:
            progress.best = len(progress.checks) - 1
            self.state.best_weights, self.state.memory["best_right"] = weights_of(self.model), right
        self._save()
        self.reporter.check(check)

    def _save(self) -> None:
        self.progress.seconds = time.perf_counter() - self.started
        self.progress.cpu_seconds = time.process_time() - self._cpu_started
        if self.team.leads:
            self.state.save(self.folder)
        self._saved = time.perf_counter()


def _annealed(done: float) -> float:
    return (1 + math.cos(math.pi * done)) / 2
