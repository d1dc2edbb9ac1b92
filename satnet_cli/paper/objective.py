"""How far the decoders' answers lie above the least objective of the layer that the rules allow."""

import time

import numpy as np
from numpy import ndarray
from scipy import sparse

from satnet_cli.layer.objective import HEAVIEST, coupling_matrix, soft_clauses, whole_weights
from satnet_cli.maxsat.formula import Formula
from satnet_cli.maxsat.literals import to_literals
from satnet_cli.maxsat.rc2 import RC2Process
from satnet_cli.paper.decoders.decoding import Decoder
from satnet_cli.rules.cnf import Clause

_GAP_SECONDS, _RC2_SECONDS, _RC2_VARIABLES = 10, 2, 200


def objective_gaps(decoder: Decoder, z: ndarray, given: ndarray, answers: dict[str, ndarray]) -> tuple[dict, int]:
    """How far each decoder's answers lie above the least objective that the rules allow, on average.

    Only the first examples count, for as long as RC2 can finish them. Returns the gaps and the number of examples.
    """
    C, deadline = coupling_matrix(decoder.solver.weights.S), time.monotonic() + _GAP_SECONDS
    everything = np.ones(z.shape[1], bool)
    # The rules' helper variables move past the layer's auxiliaries.
    shift = len(C) - 1 - z.shape[1]
    rules = [tuple(x if abs(x) <= z.shape[1] else x + shift * (1 if x > 0 else -1) for x in c) for c in decoder.clauses]
    gaps = []
    for row, bits in enumerate(decoder.schema.choose(z)):
        solution, unique = decoder.rule_solver.complete(bits, given[row])
        if solution is None:
            continue
        best = _least(C, solution, everything, []) if unique else _least(C, bits, given[row], rules)
        values = [] if best is None else [_least(C, found[row], everything, []) for found in answers.values()]
        if best is None or None in values:
            break
        gaps.append(np.array(values) - best)
        if time.monotonic() > deadline:
            break
    return dict(zip(answers, np.mean(gaps, axis=0).tolist(), strict=True)) if gaps else {}, len(gaps)


def _least(C: ndarray, bits: ndarray, fixed: ndarray, hard: list[Clause]) -> float | None:
    """The least objective over the auxiliaries and the bits that are not fixed."""
    x = np.zeros(len(C))
    x[: 1 + len(bits)] = np.append(1, np.where(fixed, 2.0 * bits - 1, 0))
    free = np.flatnonzero(x == 0)
    if len(free) > _RC2_VARIABLES:
        return None
    if len(free):
        # Fixed variables fold into the truth row.
        folded = np.zeros_like(C)
        folded[np.ix_(free, free)], folded[0, free] = C[np.ix_(free, free)], C[free] @ x
        soft = list(soft_clauses(whole_weights(sparse.coo_array(np.triu(folded, 1)), HEAVIEST // 10_000)))
        hard = hard + [(literal,) for literal in to_literals(bits, fixed)]
        formula = Formula(hard + [c for c, _ in soft], [None] * len(hard) + [w for _, w in soft], len(C) - 1)
        with RC2Process(formula, _RC2_SECONDS) as rc2:
            rc2.wait(_RC2_SECONDS)
        if rc2.answer is None:
            return None
        x[free] = 2.0 * rc2.answer[free - 1] - 1
    return float(x @ C @ x)
