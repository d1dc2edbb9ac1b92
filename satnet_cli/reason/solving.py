"""Completing a row whose completions are too many to list, with an incremental SAT or MAXSAT solver."""

import math
from collections.abc import Mapping, Sequence
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy import ndarray

from satnet_cli.data.variables import MISSING, Rows
from satnet_cli.maxsat.formula import Formula
from satnet_cli.maxsat.incremental import MaxSATSolver
from satnet_cli.maxsat.plan import OPTIMUM
from satnet_cli.reason.choosing import allowed_options, is_only, likeliest, nearest_number
from satnet_cli.reason.number_options import UNBOUNDED
from satnet_cli.reason.oracle import Oracle, OutOfTime
from satnet_cli.reason.problem import Problem
from satnet_cli.reason.space import Space
from satnet_cli.rules.backends.cnf import soft_clause, why_not_encodable
from satnet_cli.rules.backends.wcnf import free_numbers, objective_costs
from satnet_cli.rules.cnf import Clause
from satnet_cli.rules.formulas import blanks_of
from satnet_cli.rules.ruleset import Found, Objective, RuleSet
from satnet_cli.rules.sums import exactly, whole_weights
from satnet_cli.rules.tree import Node

SECONDS_AN_OPTIMUM = 5.0  # most take milliseconds, and few of those that take longer than this end soon after
_MOST_WEIGHT = 2**61
_PRICE_STEP, _HIGHEST_PRICE = Fraction(1, 10_000), 40  # in nats: a scorer's probabilities stop at 1e-12

Cells = dict[int, tuple[int, float]]  # by variable: a code, and a number or NaN


class Solved(NamedTuple):
    completions: list[Cells]  # the best first, and none in a conflict
    allowed: dict[int, ndarray]  # by variable: each learned value, any other value, and a blank
    forced: set[int]
    proved: bool


class RowSolver:
    """For the rows of a problem, whose unknown cells hold UNSEEN."""

    def __init__(self, problem: Problem, rows: Rows, priced: Sequence[int]) -> None:
        self._problem, self._priced = problem, priced
        objective = None if problem.objective is None else Objective(problem.objective)
        found = tuple(map(Found, problem.hard))
        self._ruleset = RuleSet(rows.variables, found, soft=tuple(problem.soft), objective=objective)
        self._space = space = Space(self._ruleset, rows, also=problem.columns, open_ones=problem.open)
        self._left_out: list[Node] = [problem.hard[rule] for rule in space.encoding.left_out]
        self._soft: list[tuple[Fraction, Clause]] = []
        clauses = [soft_clause(rule.constraint, space.encoder) for rule in problem.soft]
        for (rule, weight, *_), clause in zip(problem.soft, clauses, strict=True):
            if clause is not None:
                blanks = space.encoder.blanks
                escapes = [blanks[index] for index in rule.scope if index in blanks and index not in blanks_of(rule)]
                self._soft.append((exactly(weight), (*clause, *escapes)))
            elif why_not_encodable(rule, rows.variables):
                self._left_out.append(rule)
        costs = objective and objective_costs(objective, space.encoder)
        self._objective = costs[0] if costs else []
        self._left_out += [objective.term] if objective and not costs else []
        spanned = [i for i in free_numbers(self._ruleset, space.encoder) if costs and rows.variables[i].span]
        self._spans = {index: [x for (x,) in space.encoder.within_span(index)] for index in spanned}
        self._oracle = Oracle(space)

    @cached_property
    def lacking(self) -> ndarray:
        """Whether each variable is in something that CNF cannot hold, or is a number in arithmetic beside one."""
        lacking, linked = np.zeros(len(self._space.variables), bool), list(self._problem.linked)
        for node in self._left_out:
            lacking[[index for index in node.scope if self._problem.has_options(index)]] = True
        lacking[linked] |= lacking[linked].any()
        return lacking

    def solve(self, row: int, unknown: Sequence[int], prices: Mapping[int, ndarray], count: int = 1) -> Solved:
        """`prices` has the row's, as in `Enumeration`. With no answer in time, this raises OutOfTime."""
        space, blanks, codes = self._space, self._space.encoder.blanks, self._space.rows.codes[row]
        given = space.assuming(space.cells(row))
        undecided = {i: blanks[i] for i in unknown if i in blanks and i in self._problem.blanks.tested}
        given += [x if codes[i] == MISSING else -x for i, x in blanks.items() if i not in undecided]
        cells = [index for index in unknown if space.options[index]]
        self._oracle.begin()
        if (options := allowed_options(self._oracle, given, cells)) is None:
            return Solved([], {}, set(), True)
        allowed = {index: np.zeros(space.variables[index].learned + 2, bool) for index in unknown}
        for index, own in allowed.items():
            may_be_filled = index not in undecided or self._oracle.solve([*given, -undecided[index]])
            own[: len(options.get(index, ()))] = options.get(index, np.zeros(0, bool)) & may_be_filled
            own[-1] = index in undecided and self._oracle.solve([*given, undecided[index]])
        if self._problem.has_costs or undecided or count > 1:
            choices, proved = self._optima(given, cells, undecided, prices, count)
        else:
            costs = {index: self._costs(index, prices) for index in cells}
            chosen = likeliest(self._oracle, given, options, costs)
            choices, proved = [(chosen, [space.options[index][code] for index, code in chosen.items()])], True
        forced = {i for i in cells if allowed[i].sum() == 1 and not space.variables[i].ranged}
        completions = [self._with_numbers(chosen, given, [*given, *fixed], forced) for chosen, fixed in choices]
        return Solved(completions, allowed, forced, proved)

    def _costs(self, index: int, prices: Mapping[int, ndarray]) -> ndarray:
        """Of each option. Where nothing speaks for a listed value of an open variable, none is chosen."""
        count, learned = len(self._space.options[index]), self._space.variables[index].learned
        return prices[index][:count] if index in prices else 1.0 * (np.arange(count) < learned)

    def _optima(
        self, given: list[int], cells: list[int], undecided: dict[int, int], prices: Mapping[int, ndarray], count: int
    ) -> tuple[list[tuple[dict[int, int], list[int]]], bool]:
        """The codes of each, with literals that keep its cost whatever numbers are then chosen."""
        space = self._space
        solver, weights, scale = self._maxsat
        if self._priced:
            own = (prices[i][code] if i in prices else 0 for i in self._priced for code in range(len(space.options[i])))
            solver.set_weights([*weights, *(round(min(price, _HIGHEST_PRICE) * scale) for price in own)])
        bounds = [literal for index in cells for literal in self._spans.get(index, ())]
        assumed = [*given, *bounds] if bounds and self._oracle.solve([*given, *bounds]) else given
        if count == 1:
            results = [solver.solve(assumed, time_limit=SECONDS_AN_OPTIMUM)]
        else:
            over = {abs(x) for index in cells for x in space.options[index]} | set(undecided.values())
            results = solver.best(count, assumed, over=sorted(over), time_limit=2 * SECONDS_AN_OPTIMUM)
        choices = [self._read(r.assignment, cells, undecided) for r in results if r.assignment is not None]
        if not choices:
            raise OutOfTime
        return choices, all(result.status == OPTIMUM for result in results)

    def _read(self, values: ndarray, cells: list[int], undecided: dict[int, int]) -> tuple[dict[int, int], list[int]]:
        def holds(literal: int) -> bool:
            return bool(values[abs(literal) - 1]) == (literal > 0)

        options = self._space.options
        chosen = {index: next(code for code, x in enumerate(options[index]) if holds(x)) for index in cells}
        fixed = [options[index][code] for index, code in chosen.items()]
        if any(map(self._space.is_computed, cells)):
            fixed += [x for _, clause in self._soft for x in [*filter(holds, clause)][:1]]
            fixed += [x if holds(x) else -x for x in (*(x for _, x in self._objective), *undecided.values())]
        return chosen | {index: MISSING for index, blank in undecided.items() if holds(blank)}, fixed

    def _with_numbers(self, chosen: dict[int, int], given: list[int], fixed: list[int], forced: set[int]) -> Cells:
        """Each number lies as near as it can to the typical one of its range. Those that are forced are noted."""
        space, cells = self._space, Cells()
        for index, code in chosen.items():
            variable = space.variables[index]
            number = variable.numbers[code] if variable.ranged and code >= 0 else math.nan
            if code >= 0 and space.is_computed(index):
                digits = nearest_number(self._oracle, fixed, index, number)
                number, fixed = space.number(index, digits), fixed + digits
                if is_only(self._oracle, given, digits):
                    forced.add(index)
                elif self._objective and not variable.span and abs(number) > -space.encoder.binaries[index].base / 8:
                    number = math.copysign(UNBOUNDED, number)  # only the digits' reach stopped it
            cells[index] = code, number
        return cells

    @cached_property
    def _maxsat(self) -> tuple[MaxSATSolver, list[int], Fraction]:
        """With the weights of all but the prices, and the weight of one nat. Each level outweighs all below it."""
        space, problem = self._space, self._problem
        unlisted = [(space.options[i][-1],) for i in problem.open & space.unlisted.keys() if i not in self._priced]
        filled = [(-x,) for i, x in space.encoder.blanks.items() if i in problem.blanks.tested - problem.blanks.weighed]
        room = _MOST_WEIGHT // (len(unlisted) + 1) // (len(filled) + 1)
        ranks, *_ = whole_weights([weight for weight, _ in self._objective], math.isqrt(room))
        spare = [_PRICE_STEP, Fraction(_HIGHEST_PRICE * len(self._priced))] if self._priced else []
        nats, scale, _ = whole_weights([*(weight for weight, _ in self._soft), *spare], room // (sum(ranks) + 1))
        nat = len(unlisted) + 1
        rank = nat * (sum(nats) + 1)
        levels: list[tuple[Clause, int]] = [(clause, 1) for clause in unlisted]
        levels += [(clause, weight * nat) for (_, clause), weight in zip(self._soft, nats, strict=False)]
        levels += [((-x,), weight * rank) for (_, x), weight in zip(self._objective, ranks, strict=True)]
        levels += [(clause, rank * (sum(ranks) + 1)) for clause in filled]
        hard, priced = space.encoding.clauses, [(-x,) for index in self._priced for x in space.options[index]]
        weights = [weight for _, weight in levels]
        clauses = [*hard, *(clause for clause, _ in levels), *priced]
        formula = Formula(clauses, [*[None] * len(hard), *weights, *[1] * len(priced)], space.encoder.top)
        return MaxSATSolver(formula), weights, scale * nat
