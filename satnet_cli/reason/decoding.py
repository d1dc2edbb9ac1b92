"""From the layer's relaxed solution to bits: the four decoders, and `auto`, which tries the cheapest first."""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy import ndarray

from satnet_cli.errors import InputError
from satnet_cli.examples import Schema
from satnet_cli.layer.inference import Solver
from satnet_cli.layer.module import SATNet
from satnet_cli.reason.decimate import decimate
from satnet_cli.reason.exact import RuleSolver
from satnet_cli.reason.hyperplane import round_by_hyperplanes
from satnet_cli.reason.rules import ClauseTable, Rules

DECODERS = ("threshold", "hyperplane", "decimate", "exact")
# `decimate` costs more than `exact`, which never fails where there is an answer.
_CHEAPEST_FIRST = ("threshold", "hyperplane", "exact")


def check_method(method: str) -> None:
    if method not in (*DECODERS, "auto"):
        raise InputError(f"--decode must be {', '.join(DECODERS)} or auto, not {method!r}.")


class Answers(NamedTuple):
    bits: ndarray
    methods: ndarray  # the last decoder tried on each example
    passed: ndarray  # False where python-sat's check was asked for and failed

    def tally(self) -> dict[str, int]:
        counts = {method: int((self.passed & (self.methods == method)).sum()) for method in DECODERS}
        return {method: count for method, count in counts.items() if count}


class Decoder:
    """`z` holds the probability of each given bit. Strictly between 0 and 1, the rules may overrule it."""

    def __init__(self, layer: SATNet, schema: Schema, rules: Callable[[], Rules], seed: int = 0) -> None:
        if not 0 <= seed < 2**63:
            raise InputError(f"--seed must be a whole number from 0 to {2**63 - 1}, not {seed}.")
        self.solver, self.schema, self.rules = Solver(layer, seed), schema, rules

    @cached_property
    def rule_solver(self) -> RuleSolver:
        return RuleSolver(self.rules(), self.schema)

    @cached_property
    def _table(self) -> ClauseTable:
        return ClauseTable(self.rules().clauses())

    def decode(self, z: ndarray, given: ndarray, method: str, check: bool = False) -> Answers:
        answers = Answers(np.zeros(z.shape, bool), np.full(len(z), method, object), np.ones(len(z), bool))
        for start in range(0, len(z), self.solver.batch_size):
            rows, vectors = np.arange(start, min(start + self.solver.batch_size, len(z))), None
            for step in _CHEAPEST_FIRST if method == "auto" else (method,):
                if step == "exact":
                    bits = np.array([self._exact(z[row], given[row]) for row in rows])
                elif step == "decimate":
                    bits = decimate(self.solver, self.schema, z[rows], given[rows], self._holds)
                else:
                    vectors = self.solver.vectors(z[rows], given[rows]) if vectors is None else vectors
                    if step == "threshold":
                        bits = self.schema.choose(self.solver.read(vectors))
                    else:
                        bits = round_by_hyperplanes(self.solver, self.schema, vectors, z[rows], given[rows])
                answers.bits[rows], answers.methods[rows] = bits, step
                if check or method == "auto":
                    answers.passed[rows] = passed = self._check(bits, z[rows], given[rows])
                    rows, vectors = rows[~passed], None if vectors is None else vectors[self.solver.tensor(~passed)]
                    if not rows.size:
                        break
        return answers

    def _holds(self, bits: ndarray) -> ndarray:
        return np.asarray(~self._table.broken(bits).any(axis=0))

    def _check(self, bits: ndarray, z: ndarray, given: ndarray) -> ndarray:
        certain = given & _certain(z, given)[:, None]
        return np.array([self.rule_solver.accepts(*row) for row in zip(bits, z > 0.5, certain, strict=True)])

    def _exact(self, z: ndarray, given: ndarray) -> ndarray:
        """Where the rules allow no answer this is the layer's, which then fails the check."""
        bits = self.schema.choose(z)
        answer, unique = self.rule_solver.complete(bits, given)
        if (
            answer is None
            and not _certain(z, given)
            and (likeliest := self.rule_solver.likeliest(z, given)) is not None
        ):
            bits = likeliest
            answer, unique = self.rule_solver.complete(bits, given)
        if answer is not None and unique:
            return answer
        scores = self.solver.probabilities(bits[None], given[None])[0]
        return self.schema.choose(scores) if answer is None else self.rule_solver.prefer(bits, given, scores)


def _certain(z: ndarray, given: ndarray) -> ndarray:
    return np.asarray(((z == 0) | (z == 1) | ~given).all(axis=-1))
