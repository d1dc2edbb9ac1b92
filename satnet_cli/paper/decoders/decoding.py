"""From the layer's relaxed solution to bits: the four decoders, and `auto`, which tries the cheapest first."""

from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy import ndarray

from satnet_cli.data.bits import Schema
from satnet_cli.data.variables import rows_of_bits
from satnet_cli.layer.inference import Solver
from satnet_cli.layer.module import SATNet
from satnet_cli.paper.decoders.decimate import decimate
from satnet_cli.paper.decoders.exact import RuleSolver, group_clauses
from satnet_cli.paper.decoders.hyperplane import round_by_hyperplanes
from satnet_cli.rules.cnf import Clause, places_in_order
from satnet_cli.rules.ruleset import RuleSet

# `decimate` costs more than `exact`, which never fails where there is an answer.
_CHEAPEST_FIRST = ("threshold", "hyperplane", "exact")
_FEW_SWEEPS, _CLEAR_LEAD = 25, 0.05


class Answers(NamedTuple):
    bits: ndarray
    methods: ndarray  # the last decoder tried on each example
    passed: ndarray  # False where python-sat's check was asked for and failed

    def tally(self) -> dict[str, int]:
        methods = dict.fromkeys([*_CHEAPEST_FIRST, *self.methods.tolist()])
        return {method: count for method in methods if (count := int((self.passed & (self.methods == method)).sum()))}


class Decoder:
    """`z` holds the probability of each given bit. Strictly between 0 and 1, the rules may overrule it."""

    def __init__(self, layer: SATNet, schema: Schema, rules: Callable[[], RuleSet], seed: int = 0) -> None:
        self.solver, self.schema, self.rules = Solver(layer, seed), schema, rules

    @cached_property
    def rule_solver(self) -> RuleSolver:
        return RuleSolver(self.clauses, self.schema)

    @cached_property
    def clauses(self) -> list[Clause]:
        """The rules over the layer's bits, or only its groups where the two have different bits."""
        if self.rules().names == self.schema.names:
            return self.rules().encoding.clauses
        return group_clauses(self.schema)

    def decode(self, z: ndarray, given: ndarray, method: str, check: bool = False) -> Answers:
        answers = Answers(np.zeros(z.shape, bool), np.full(len(z), method, object), np.ones(len(z), bool))
        for start in range(0, len(z), self.solver.batch_size):
            rows, vectors = np.arange(start, min(start + self.solver.batch_size, len(z))), None
            if method == "auto" and self.rules():
                bits, settled = self._settled_early(z[rows], given[rows])
                answers.bits[rows[settled]], answers.methods[rows[settled]] = bits[settled], "threshold"
                if not (rows := rows[~settled]).size:
                    continue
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

    def _settled_early(self, z: ndarray, given: ndarray) -> tuple[ndarray, ndarray]:
        """Most examples need few sweeps. Those are done whose every unit has a clear value that passes the check."""
        scores = self.solver.read(self.solver.vectors(z, given, sweeps=_FEW_SWEEPS))
        bits, settled = self.schema.choose(scores), self.schema.margins(scores).min(axis=1) > _CLEAR_LEAD
        settled[settled] = self._check(bits[settled], z[settled], given[settled])
        return bits, settled

    def _holds(self, bits: ndarray) -> ndarray:
        rules = self.rules()
        if rules.names != self.schema.names:
            return np.ones(len(bits), bool)
        rows = rows_of_bits(rules.variables, rules.places or places_in_order(rules.variables), bits, np.ones_like(bits))
        return ~np.isin(np.arange(len(bits)), rules.broken(rows)[0])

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
