"""The probabilities that soft rules imply, where a row is exp(-cost) times as likely as one that breaks none."""

from dataclasses import replace

import numpy as np
from numpy import ndarray

from satnet_cli.data.variables import MISSING, TEXT, Rows, Variable
from satnet_cli.reason.draft import Draft
from satnet_cli.reason.optimiser import Optimiser
from satnet_cli.reason.preferences import Preferences
from satnet_cli.reason.problem import Problem, problems_of
from satnet_cli.reason.propagation import Propagation
from satnet_cli.rules.backends.numpy import judge
from satnet_cli.rules.ruleset import RuleSet

_CHANCES_A_PASS = 2_000_000
_SMOOTHING = 0.002  # a sample of completions may miss a rare value, and a learned hard rule may have exceptions


def soft_rule_scorer(ruleset: RuleSet) -> Preferences:
    """For each variable, (rows, learned values) probabilities given the row's other known cells."""
    return SoftRuleScorer(ruleset)


class SoftRuleScorer:
    """A blank's probabilities are summed over the completions that keep the hard rules, or over a sample of those.

    A known cell's come from the soft rules alone, since a caller that doubts the cell may doubt its neighbours too.
    They take one mean-field step, in which the blanks have their probabilities.
    """

    def __init__(self, ruleset: RuleSet) -> None:
        self._ruleset = replace(ruleset, objective=None)
        self._variables: tuple[Variable, ...] | None = None
        self._problems: list[Problem] = []

    def __call__(self, rows: Rows) -> list[ndarray]:
        blank = rows.codes == MISSING
        propagation = Propagation(self._ruleset, rows, blank)
        if (variables := propagation.rows.variables) != self._variables:
            self._variables = variables
            self._problems = problems_of(self._ruleset, propagation.rows, range(len(variables)), set(), joined=False)
        sizes = [0 if variable.kind == TEXT else variable.learned for variable in rows.variables]
        tables = [np.full((len(rows), size), 1 / max(size, 1), np.float32) for size in sizes]
        step = max(_CHANCES_A_PASS // max(len(self._ruleset.soft), 1), 64)
        for part in (slice(start, start + step) for start in range(0, len(rows), step)):
            own, unknown = propagation.rows[part], propagation.unknown[part]
            for problem in self._problems:
                beliefs = Optimiser(problem, own, unknown, blank[part], {}).marginals()
                for index, table in _conditionals(problem, own, beliefs).items():
                    if len(places := np.flatnonzero((rows.codes[part, index] < 0) & (own.codes[:, index] >= 0))):
                        _blend(table, places, own.codes[places, index, None] == np.arange(table.shape[1]))
                    if index in beliefs:
                        _blend(table, *beliefs[index])
                    tables[index][part] = table
        return tables


def _blend(table: ndarray, places: ndarray, shares: ndarray) -> None:
    """Put the shares in, with a little of what was there where they leave a value out."""
    mixed = shares + _SMOOTHING * table[places] * ~shares.all(axis=1, keepdims=True)
    table[places] = mixed / mixed.sum(axis=1, keepdims=True)


def _conditionals(problem: Problem, rows: Rows, beliefs: dict[int, tuple[ndarray, ndarray]]) -> dict[int, ndarray]:
    costs, tables = problem.soft_clauses.expected_costs(rows, beliefs), {}
    for index in problem.columns:
        if not (variable := rows.variables[index]).learned or variable.kind == TEXT:
            continue
        own = costs.get(index, np.zeros((len(rows), variable.learned)))
        for code in range(variable.learned) if problem.soft_on[index] else ():
            (tried := Draft(rows)).put(np.arange(len(rows)), index, code)
            own[:, code] += sum(
                rule.weight * judge(rule.constraint, tried.rows).breaks for rule in problem.soft_on[index]
            )
        table = np.exp(own.min(axis=1, keepdims=True) - own)
        tables[index] = table / table.sum(axis=1, keepdims=True)
    return tables
