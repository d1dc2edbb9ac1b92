"""The SATNet layer."""

import math
import warnings
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NoReturn, Self

import torch
from numpy import ndarray
from torch import Tensor, nn

import satnet_cli
from satnet_cli.layer.cuda_status import require_cuda
from satnet_cli.layer.function import runs_on_real_tensors, solve
from satnet_cli.layer.known_rules import rule_columns
from satnet_cli.layer.problem import Options, check_count
from satnet_cli.maxsat.formula import Formula
from satnet_cli.support.errors import InputError

_NEAR_ZERO = 1e-3
_MOST_PROBED = 1500  # variables. `to_rules` solves once for each bit, in a time that grows with their cube


class SATNet(nn.Module):
    """Fills in unknown bits by solving the semidefinite relaxation of a learned MAXSAT problem.

    While training, each call starts from new random vectors. After `eval()` the start is fixed, so calls repeat.

    Args:
        n: Visible variables.
        m: Clauses, the columns of `S`.
        aux: Auxiliary variables, which are always unknown and never returned.
        max_iter: The most sweeps of coordinate descent, in each direction.
        eps: Stop when a sweep gains at most this share of what the first one did. 0 runs every sweep.
        prox_lam: Added to the diagonal of the backward pass's system. 0 gives the exact gradient, more a steadier one.
        weight_normalize: Start `S` with variance `0.5 / (1 + n + aux + m)` instead of 1.
        rank: The length of each variable's vector.
        momentum: How far each update overshoots, from 0 (the paper's descent) to below 1.
        backend: `auto`, `cpu`, `cuda` or `reference`. `auto` follows the device, and takes `reference` for float64.

    Attributes:
        S: The weights, `(1 + n + aux, m)`, with the truth row first.
        sweeps, converged: For each example of the latest call, the sweeps used and whether `eps` ended them.
    """

    def __init__(
        self,
        n: int,
        m: int,
        aux: int = 0,
        max_iter: int = 40,
        eps: float = 2e-4,
        prox_lam: float = 1e-2,
        weight_normalize: bool = True,
        rank: int = 16,
        *,
        momentum: float = 0.7,
        backend: str = "auto",
        device: torch.device | str | None = None,
        dtype: torch.dtype | None = None,
    ) -> None:
        super().__init__()
        for name, count, least in [("n", n, 1), ("m", m, 1), ("aux", aux, 0), ("rank", rank, 2)]:
            check_count(name, count, least)
        Options(max_iter, eps, prox_lam, momentum)  # refuses bad values now, and not at the first call
        self.n, self.m, self.aux, self.rank = n, m, aux, rank
        self.max_iter, self.eps, self.prox_lam, self.momentum, self.backend = max_iter, eps, prox_lam, momentum, backend
        self._initial_deviation = math.sqrt(0.5 / (1 + n + aux + m)) if weight_normalize else 1.0
        self.S = nn.Parameter(torch.empty(1 + n + aux, m, device=device, dtype=dtype))
        self.sweeps: Tensor | None = None
        self.converged: Tensor | None = None
        self.reset_parameters()

    @classmethod
    def from_rules(
        cls, rules: Any, *, frozen: bool = False, extra_m: int = 0, extra_aux: int = 0, **options: Any
    ) -> Self:
        """A layer whose visible bits are `rules.names`, and whose weights hold the rules, hard and soft.

        Warns of each rule that it leaves out, or holds so loosely that it may miss a value that the rule forces.

        Args:
            rules: From `read_rules` or `run.rules()`.
            frozen: Keep the weights as they are. Gradients still reach `z`.
            extra_m, extra_aux: Further clauses and auxiliaries, which start near zero, in which to learn more.
            options: Those of `SATNet` from `max_iter` on. Here `max_iter` is 100 and `eps` is 0 unless given, since
                the first sweep over exact rules gains so much that a stop relative to it would come too soon.
        """
        if not isinstance(rules, satnet_cli.Rules):
            raise InputError(f"from_rules takes Rules, not {type(rules).__name__}. Use read_rules or run.rules().")
        if not rules.names:
            raise InputError("these rules name no variables, so a layer would have no bits. Check the rules.")
        check_count("extra_m", extra_m, 0)
        check_count("extra_aux", extra_aux, 0)
        held = rule_columns(rules.ruleset)
        for note in held.notes():
            warnings.warn(note, stacklevel=2)
        known = torch.from_numpy(held.S)
        (variables, columns), n = known.shape, len(rules.names)
        options = {"max_iter": 100, "eps": 0.0} | options
        layer = cls(n, max(columns + extra_m, 1), variables - 1 - n + extra_aux, **options)
        with torch.no_grad():
            layer.S.mul_(_NEAR_ZERO)  # and not zero, where they would get no gradient
            layer.S[:variables, :columns] = known
        return layer.requires_grad_(not frozen)

    def to_rules(self, examples: Any, names: Sequence[str] | None = None) -> Any:
        """The `Rules` that the strongest couplings propose and the examples confirm. Warns if there are none.

        Args:
            examples: `(count, n)` whole solutions, as 0s and 1s.
            names: One for each bit, by default x1, x2 and so on. Bits named `column=value` are one column's values.
        """
        from satnet_cli.layer.learned_rules import rules_from_couplings
        from satnet_cli.layer.objective import coupling_matrix

        bits = examples.detach().cpu().float().numpy() if isinstance(examples, Tensor) else examples
        answer = self._answer if len(self.S) <= _MOST_PROBED else None
        ruleset = rules_from_couplings(coupling_matrix(self.S[1 : 1 + self.n]), answer, bits, names)
        if not ruleset.found:
            advice = "Train it for longer, or give more examples."
            warnings.warn(f"the layer's weights propose no rule that the examples bear out. {advice}", stacklevel=2)
            ruleset = replace(ruleset, notes=(f"The weights propose no rule that the examples bear out. {advice}",))
        return satnet_cli.Rules(ruleset)

    def to_formula(self) -> Formula:
        """The objective as weighted MAX-2-SAT. Variable i + 1 is bit i, and the auxiliaries follow the `n` bits."""
        from satnet_cli.layer.objective import coupling_matrix, objective_formula

        return objective_formula(coupling_matrix(self.S))

    def reset_parameters(self) -> None:
        nn.init.normal_(self.S, std=self._initial_deviation)

    def forward(self, z: Tensor, is_input: Tensor) -> Tensor:
        """Probabilities `(batch, n)`: those of `z` where `is_input` is set, and the layer's answer elsewhere."""
        options = Options(self.max_iter, self.eps, self.prox_lam, self.momentum)
        output, sweeps, converged = solve(self.S, z, is_input, self.n, self.rank, self.training, options, self.backend)
        if runs_on_real_tensors():
            self.sweeps, self.converged = sweeps, converged
        return output

    def cuda(self, device: Any = None) -> Self:
        return self.to("cuda" if device is None else device)

    def to(self, *args: Any, **kwargs: Any) -> Self:
        device = kwargs.get("device", args[0] if args else None)
        to_gpu = isinstance(device, int) or (isinstance(device, str | torch.device) and str(device).startswith("cuda"))
        if to_gpu and self.backend != "reference":
            require_cuda()
        return super().to(*args, **kwargs)

    def _answer(self, z: ndarray, is_input: ndarray) -> ndarray:
        """As after `eval()`, but with no gradient and no change to the layer."""
        options, S = Options(self.max_iter, self.eps, self.prox_lam, self.momentum), self.S.detach()
        values, given = (torch.tensor(array, device=S.device) for array in (z, is_input))
        return solve(S, values, given, self.n, self.rank, False, options, self.backend)[0].cpu().numpy()

    def __prepare_scriptable__(self) -> NoReturn:
        raise RuntimeError("the SATNet layer cannot be scripted. Use torch.export, torch.compile or torch.jit.trace.")

    def extra_repr(self) -> str:
        return f"n={self.n}, m={self.m}, aux={self.aux}, rank={self.rank}"
