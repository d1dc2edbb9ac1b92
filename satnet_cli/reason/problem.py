"""The rules as problems to solve: groups of variables that share no rule, each with an order to choose its cells in."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np

from satnet_cli.data.variables import TEXT, Rows, Variable
from satnet_cli.reason.clause_table import Clause, ClauseTable, as_clauses
from satnet_cli.reason.number_options import NumberOptions
from satnet_cli.rules.atoms import Blank, Compare, Is, Same
from satnet_cli.rules.formulas import formula_of
from satnet_cli.rules.kinds import AllDifferent, Case, Constraint, Dependency, Implication, Required, Unique
from satnet_cli.rules.ruleset import RuleSet, Soft
from satnet_cli.rules.sums import Term
from satnet_cli.rules.terms import Coalesce, negative
from satnet_cli.rules.tree import Node, walk


def binds_values(rule: Constraint) -> bool:
    """Whether a hard rule can rule out a value in one row."""
    if isinstance(rule, Dependency):
        return bool(rule.entries)
    return not (isinstance(rule, Required | Unique) or (isinstance(rule, Case) and rule.usually))


def variables_in(nodes: Iterable[Node], *kinds: type) -> set[int]:
    """Those that the parts of these kinds speak of."""
    return {index for node in nodes for part in walk(node) if isinstance(part, kinds) for index in part.scope}


def minimised(ruleset: RuleSet) -> Term | None:
    if (objective := ruleset.objective) is None:
        return None
    return negative(objective.term) if objective.maximize else objective.term


class Blanks:
    """The variables in which a blank may be an answer, and not only an unknown value."""

    def __init__(self, ruleset: RuleSet) -> None:
        hard, soft = ruleset.binding, [rule.constraint for rule in ruleset.soft]
        plain = [rule for rule in hard if not isinstance(rule, Required)]
        required = variables_in((rule for rule in hard if isinstance(rule, Required)), Blank)
        objective = [ruleset.objective.term] if ruleset.objective else []
        self.defaulted = variables_in([*plain, *soft, *objective], Coalesce) - required  # as in `(tip or 0)`
        self.weighed = variables_in(soft, Blank) - required
        self.tested = (variables_in(plain, Blank) | self.weighed) - required - self.defaulted


def connected(scopes: Iterable[Sequence[int]], count: int) -> list[int]:
    """For each variable, the first of those that a chain of these scopes joins it to."""
    leaders = list(range(count))

    def leader(index: int) -> int:
        while leaders[index] != index:
            leaders[index] = leaders[leaders[index]]
            index = leaders[index]
        return index

    for scope in scopes:
        own = {leader(index) for index in scope}
        for other in own:
            leaders[other] = min(own)
    return [leader(index) for index in range(count)]


class Link(NamedTuple):
    """What one rule ties a number to. While all its `outputs` are still to be chosen, any number will do for it."""

    others: list[int]
    outputs: list[int]


class Problem:
    """Some variables and all the rules about them. `rows` give the variables, and show the steps of their numbers."""

    def __init__(
        self,
        rows: Rows,
        columns: Sequence[int],
        hard: Sequence[Constraint],
        soft: Sequence[Soft],
        objective: Term | None,
        open_ones: set[int],
        blanks: Blanks,
    ) -> None:
        self._rows, self.variables, self.columns = rows, rows.variables, list(columns)
        self.hard, self.soft, self.objective = hard, soft, objective
        self.open, self.blanks = open_ones, blanks
        self.hard_on, self.soft_on = defaultdict[int, list[Constraint]](list), defaultdict[int, list[Soft]](list)
        hard_clauses: list[tuple[float, Clause]] = []
        soft_clauses: list[tuple[float, Clause]] = []
        for rule in hard:
            clauses = as_clauses(rule)
            hard_clauses += [(1.0, clause) for clause in clauses or ()]
            for index in rule.scope if clauses is None else ():
                self.hard_on[index].append(rule)
        for preference in soft:
            if len(clauses := as_clauses(preference.constraint) or []) == 1:
                soft_clauses.append((preference.weight, clauses[0]))
            for index in preference.constraint.scope if len(clauses) != 1 else ():
                self.soft_on[index].append(preference)
        # The rules that are clauses go in the tables, and only the others in `hard_on` and `soft_on`.
        self.hard_clauses = ClauseTable(hard_clauses, self.variables)
        self.soft_clauses = ClauseTable(soft_clauses, self.variables)
        self._numbers: dict[int, NumberOptions] = {}

    @property
    def has_costs(self) -> bool:
        return bool(self.soft) or self.objective is not None

    def codes(self, index: int) -> list[int]:
        """The values to try in a variable that is not ranged. Text has none, unless a rule compares it."""
        variable = self.variables[index]
        if variable.kind == TEXT and index not in self._compared:
            return []
        if index not in self.open:
            return list(range(variable.learned))
        if variable.numeric or index in self._compared_with_others:
            return list(range(len(variable.values)))
        return [*range(variable.learned), len(variable.values) - 1]

    def numbers(self, index: int) -> NumberOptions:
        if index not in self._numbers:
            hard = [rule for rule in self.hard if index in rule.scope]
            soft = [rule.constraint for rule in self.soft if index in rule.constraint.scope]
            self._numbers[index] = NumberOptions(self._rows, index, hard, soft, self.objective)
        return self._numbers[index]

    def has_options(self, index: int) -> bool:
        return self.variables[index].ranged or bool(self.codes(index))

    def size(self, index: int) -> int:
        """About how many options a cell has."""
        own = len(self.numbers(index) if self.variables[index].ranged else self.codes(index))
        return max(own, 1) + (index in self.blanks.tested)

    @cached_property
    def determined(self) -> set[int]:
        """The variables to which a map or a formula gives one value, once its other variables have theirs."""
        formulas = {formula.target for rule in self.hard if (formula := formula_of(rule))}
        return formulas | {rule.target for rule in self.hard if isinstance(rule, Dependency)}

    @cached_property
    def may_repeat(self) -> bool:
        """Whether two completions can differ only within a range, or in values that are not listed."""
        return any(self.variables[index].ranged or index in self.open for index in self.columns)

    @cached_property
    def linked(self) -> dict[int, set[int]]:
        """For each ranged variable in the objective, or in arithmetic with others, the other ranged ones there."""
        return {index: {x for link in links for x in link.others} for index, links in self.links.items()}

    @cached_property
    def links(self) -> dict[int, list[Link]]:
        """The same, rule by rule."""
        rules, outputs = [*self.hard, *(rule.constraint for rule in self.soft)], self._outputs
        scopes = [(self.objective.scope, list[int]())] if self.objective else []
        for rule in rules:
            parts = (part for part in walk(rule) if isinstance(part, Compare | AllDifferent))
            scopes += [(part.scope, outputs.get(rule, [])) for part in parts if len(part.scope) > 1]
        links: dict[int, list[Link]] = {}
        for scope, own in scopes:
            ranged = {index for index in scope if self.variables[index].ranged}
            for index in ranged:
                links.setdefault(index, []).append(Link(sorted(ranged - {index}), [] if index in own else own))
        return links

    @cached_property
    def _outputs(self) -> dict[Constraint, list[int]]:
        """The formulas whose results only feed other such formulas, each with all the results that follow from it."""
        formulas = {rule: own.target for rule in self.hard if (own := formula_of(rule))}
        weighed = {index for rule in self.soft for index in rule.constraint.scope}
        weighed.update(self.objective.scope if self.objective else ())
        outputs: dict[Constraint, list[int]] = {}
        for _ in formulas:
            count = len(outputs)
            for rule, target in formulas.items():
                if rule not in outputs and self.variables[target].ranged and target not in weighed:
                    users = [other for other in self.hard if other is not rule and target in other.scope]
                    if all(other in outputs for other in users):
                        outputs[rule] = [target, *(index for other in users for index in outputs[other])]
            if len(outputs) == count:
                break
        return outputs

    @cached_property
    def order(self) -> list[int]:
        """Premises come before conclusions, as far as can be. Last come cells that may stay blank, and arithmetic."""
        places = {index: place for place, index in enumerate(self.columns)}
        arrows = np.zeros((len(places), len(places)), np.int64)
        # Where arrows form a cycle, those of maps and formulas count most, and those of other hard rules least.
        weighted = [(rule, 10**8 if isinstance(rule, Dependency) or formula_of(rule) else 1) for rule in self.hard]
        for rule, weight in [*weighted, *((rule.constraint, 10**3) for rule in self.soft)]:
            if (target := _conclusion(rule)) is not None:
                arrows[[places[index] for index in rule.scope if index != target], places[target]] += weight
        waiting, order = arrows.sum(axis=0).astype(float), []
        maps = defaultdict(list)
        for rule in (rule for rule in self.hard if isinstance(rule, Dependency)):
            for source in rule.sources:
                maps[source].append(rule)
        for _ in places:
            order.append(self.columns[place := int(waiting.argmin())])
            waiting -= arrows[place]
            waiting[place] = np.inf
            # What a map settles comes at once. It adds no branch, and its rules prune.
            for rule in maps[order[-1]]:
                if rule.target not in order and set(rule.sources).issubset(order):
                    waiting[places[rule.target]] = -np.inf
        after = {own[0]: len(own) for own in self._outputs.values()}  # how many results each result leads to
        return sorted(order, key=lambda i: (i in self.linked, -after.get(i, math.inf), i in self.blanks.tested))

    @cached_property
    def _compared(self) -> set[int]:
        return variables_in([*self.hard, *(rule.constraint for rule in self.soft)], Is) | self._compared_with_others

    @cached_property
    def _compared_with_others(self) -> set[int]:
        return variables_in([*self.hard, *(rule.constraint for rule in self.soft)], Same, AllDifferent)


def _conclusion(rule: Constraint) -> int | None:
    if isinstance(rule, Dependency):
        return rule.target
    if (formula := formula_of(rule)) is not None:
        return formula.target
    if isinstance(rule, Implication) and rule.premises and len(rule.conclusions) == 1:
        return next(iter(rule.conclusions[0].scope), None)
    return None


def problems_of(
    ruleset: RuleSet, rows: Rows, wanted: Iterable[int], open_ones: set[int], joined: bool
) -> list[Problem]:
    """The problems that hold the wanted variables, as one if `joined`."""
    hard, objective, blanks = list(filter(binds_values, ruleset.binding)), minimised(ruleset), Blanks(ruleset)
    scopes = [*(rule.scope for rule in hard), *(rule.constraint.scope for rule in ruleset.soft)]
    scopes += [objective.scope] if objective else []
    leaders = connected([range(len(rows.variables))] if joined else scopes, len(rows.variables))
    columns, rules, soft = defaultdict(list), defaultdict(list), defaultdict(list)
    for index, leader in enumerate(leaders):
        columns[leader].append(index)
    for rule in (rule for rule in hard if rule.scope):
        rules[leaders[rule.scope[0]]].append(rule)
    for preference in (rule for rule in ruleset.soft if rule.constraint.scope and rule.weight):
        soft[leaders[preference.constraint.scope[0]]].append(preference)
    optimised = leaders[objective.scope[0]] if objective and objective.scope else None
    return [
        Problem(rows, columns[at], rules[at], soft[at], objective if at == optimised else None, open_ones, blanks)
        for at in sorted({leaders[index] for index in wanted})
    ]


def is_identifier(ruleset: RuleSet, index: int, variable: Variable) -> bool:
    """Whether a guess would be an invention: the cell names its row, or is free text."""
    return variable.kind == TEXT or variable.serial or Unique((index,)) in ruleset.binding
