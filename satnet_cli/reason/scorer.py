"""The probabilities that soft rules imply, where a row is exp(-cost) times as likely as one that breaks none."""

from dataclasses import replace

import numpy as np
from numpy import ndarray

from satnet_cli.data.variables import TEXT, UNSEEN, Rows, Variable
from satnet_cli.reason.draft import Draft
from satnet_cli.reason.optimiser import Optimiser
from satnet_cli.reason.preferences import Preferences
from satnet_cli.reason.problem import Problem, problems_of
from satnet_cli.rules.backends.numpy import judge
from satnet_cli.rules.ruleset import RuleSet

_CHANCES_A_PASS = 2_000_000
_SMOOTHING = 0.01  # a sample of completions may miss a rare value


def soft_rule_scorer(ruleset: RuleSet) -> Preferences:
    """For each variable, (rows, learned values) probabilities given the row's other known cells."""
    return SoftRuleScorer(ruleset)


class SoftRuleScorer:
    """A blank's probabilities are summed over its row's completions, or over a sample of them where those are many.

    A known cell's come from one mean-field step, in which the blanks have those probabilities.
    """

    def __init__(self, ruleset: RuleSet) -> None:
        self._ruleset = replace(ruleset, found=(), objective=None)
        self._variables: tuple[Variable, ...] | None = None
        self._problems: list[Problem] = []

    def __call__(self, rows: Rows) -> list[ndarray]:
        if rows.variables != self._variables:
            named = {index for rule in self._ruleset.soft for index in rule.constraint.scope}
            self._variables = rows.variables
            self._problems = problems_of(self._ruleset, rows, named, set(), joined=False)
        sizes = [0 if variable.kind == TEXT else variable.learned for variable in rows.variables]
        tables = [np.full((len(rows), size), 1 / max(size, 1), np.float32) for size in sizes]
        step = max(_CHANCES_A_PASS // max(len(self._ruleset.soft), 1), 64)
        for part in (slice(start, start + step) for start in range(0, len(rows), step)):
            for problem in self._problems:
                for index, table in _probabilities(problem, rows[part]).items():
                    tables[index][part] = table
        return tables


def _probabilities(problem: Problem, rows: Rows) -> dict[int, ndarray]:
    draft, unknown = Draft(rows), rows.codes < 0
    unknown[:, sorted(problem.blanks.defaulted | problem.blanks.tested)] = False
    draft.rows.codes[unknown] = UNSEEN
    beliefs = Optimiser(problem, draft.rows, unknown, np.zeros_like(unknown), {}).marginals()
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
        tables[index] = table = table / table.sum(axis=1, keepdims=True)
        if index in beliefs:
            places, shares = beliefs[index]
            table[places] = np.where(
                shares.all(axis=1, keepdims=True), shares, shares + _SMOOTHING * (table[places] - shares)
            )
    return tables
