"""What is usual in a table, as soft rules. A row's cost is minus the log of its probability, up to a constant."""

import math
import time
from collections import defaultdict
from collections.abc import Callable, Collection, Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np
from numpy import ndarray

from satnet_cli.data.variables import CODES, Rows
from satnet_cli.discover.pruning import Logic
from satnet_cli.fit.levels import MOST_VALUES, UNKNOWN, Levels, levels_of, read_levels
from satnet_cli.fit.network import Leaf, Network
from satnet_cli.rules.backends.numpy import judge
from satnet_cli.rules.formulas import equalities_of, formula_of
from satnet_cli.rules.kinds import AllDifferent, Constraint, Dependency, Implication, Unique
from satnet_cli.rules.ruleset import RuleSet, Soft

MOST_RULES = 1_500  # that relate columns. Each slows every answer a little.
_MOST_ROWS = 20_000  # more would only refine weights that are printed to two decimals
_FEW_BLANKS = 0.01
_LEAST_WEIGHT = 0.05  # a lighter rule changes no probability by more than a twentieth of itself


def fit_preferences(
    ruleset: RuleSet,
    rows: Rows,
    *,
    seed: int = 0,
    seconds: float | None = None,
    progress: Callable[[str], None] = lambda text: None,
) -> RuleSet:
    """Adds soft rules, weightiest first, after any that the rule set has."""
    deadline = time.monotonic() + (math.inf if seconds is None else seconds)
    left_out = _left_out(ruleset, rows)
    columns = [column for column in levels_of(rows) if column.variable not in left_out]
    if not columns or not len(rows):
        return ruleset
    progress("fitting preferences")
    sample = rows[np.random.default_rng(seed).permutation(len(rows))[:_MOST_ROWS]]
    levels = read_levels(columns, sample)
    network = Network(columns, levels, _bound_together(ruleset, columns), _maps(ruleset, columns, levels))
    leaves = network.grow(MOST_RULES, lambda: time.monotonic() > deadline)
    weights: dict[Constraint, float] = defaultdict(float)
    for rule, weight in _rules(columns, leaves, network.ancestors):
        weights[rule] += weight
    soft = _not_implied(ruleset, soft_rules(weights, rows, ruleset.struck), columns)
    notes = ["No preference was found: chance explains which values go together."] * (not soft and not ruleset.found)
    return replace(ruleset, soft=(*ruleset.soft, *soft), notes=(*ruleset.notes, *notes))


def soft_rules(weights: Mapping[Constraint, float], rows: Rows, struck: Collection[Constraint]) -> list[Soft]:
    """With their records on the rows, weightiest first, and without those that the user struck out."""
    soft = []
    for rule, weight in weights.items():
        if weight >= _LEAST_WEIGHT and rule not in struck:
            supports, breaks = judge(rule, rows)
            soft.append(Soft(rule, round(weight, 2), int(supports.sum()), int(breaks.sum())))
    return sorted(soft, key=lambda own: -own.weight)


def _left_out(ruleset: RuleSet, rows: Rows) -> set[int]:
    """Computed columns would echo their formulas, and later rows have other dates and identifiers."""
    formulas = filter(None, map(formula_of, ruleset.binding))
    left_out = {formula.target for formula in formulas if not formula.premises}
    for index, variable in enumerate(rows.variables):
        is_key = Unique((index,)) in ruleset.binding or (CODES in variable.reading and variable.learned > MOST_VALUES)
        left_out.update([index] * (variable.dated or is_key))
    return left_out


def _bound_together(ruleset: RuleSet, columns: Sequence[Levels]) -> ndarray:
    """(columns, columns): those in one equation or `all different`, which go together for that reason alone."""
    scopes = [atom.scope for rule in ruleset.binding for _, atom in equalities_of(rule)]
    scopes += [rule.scope for rule in ruleset.binding if isinstance(rule, AllDifferent) and len(rule.sums) > 2]
    variables, bound = [column.variable for column in columns], np.zeros((len(columns), len(columns)), bool)
    for scope in scopes:
        inside = np.flatnonzero(np.isin(variables, scope))
        bound[np.ix_(inside, inside)] = True
    return bound


def _maps(ruleset: RuleSet, columns: Sequence[Levels], levels: ndarray) -> list[tuple[int, int]]:
    """Each column that settles another in nearly all rows, with that other. Those of the most values come first."""
    places = {column.variable: place for place, column in enumerate(columns)}
    whole = {
        column.variable
        for column, own in zip(columns, levels.T, strict=True)
        if not column.edges and not column.rare and (own == UNKNOWN).mean() < _FEW_BLANKS
    }
    maps = (rule for rule in ruleset.binding if isinstance(rule, Dependency) and rule.entries)
    pairs = [rule.scope for rule in maps if len(rule.sources) == 1 and rule.target in places]
    found = [(places[source], places[target]) for source, target in pairs if source in whole]
    return sorted(found, key=lambda pair: -len(columns[pair[0]]))


def _rules(columns: Sequence[Levels], leaves: Sequence[Leaf], ancestors: ndarray) -> Iterator[tuple[Constraint, float]]:
    """A leaf gives a rule for each step from one tier to the next, and one for the cost of its likeliest tier."""
    least = [math.inf] * len(columns)
    for leaf in leaves:
        least[leaf.column] = min(least[leaf.column], leaf.tiers[0][1])
    alone = [np.zeros(len(column)) for column in columns]  # the costs that depend on one column only
    for leaf in leaves:
        if not leaf.context:
            for tier, cost in leaf.tiers:
                alone[leaf.column][tier] += cost
            continue
        # In the network's order, so that no rule points backwards. Completions are listed in the order of the arrows.
        context = sorted(leaf.context.items(), key=lambda item: (ancestors[item[0]], item[0]))
        premises = tuple(columns[parent].atoms(levels)[0] for parent, levels in context)
        for levels, weight in _steps(leaf.tiers):
            yield Implication(premises, columns[leaf.column].atoms(levels)), weight
        cost = leaf.tiers[0][1] - least[leaf.column]
        parent, levels = context[-1]
        if len(premises) == 1:
            alone[parent][list(levels)] += cost
        else:
            yield Implication(premises[:-1], columns[parent].atoms(set(range(len(columns[parent]))) - levels)), cost
    for column, costs in zip(columns, alone, strict=True):
        for levels, weight in _steps([([level], costs[level]) for level in np.argsort(costs, kind="stable").tolist()]):
            yield Implication((), column.atoms(levels)), weight


def _steps(tiers: Sequence[tuple[list[int], float]]) -> Iterator[tuple[frozenset[int], float]]:
    """Ever larger sets of the cheapest levels, each with what it costs to fall outside it."""
    cheaper: set[int] = set()
    reached = tiers[0][1]
    for levels, cost in tiers:
        if cost - reached >= _LEAST_WEIGHT:
            yield frozenset(cheaper), float(cost - reached)
            reached = cost
        cheaper.update(levels)


def _not_implied(ruleset: RuleSet, soft: Sequence[Soft], columns: Sequence[Levels]) -> list[Soft]:
    """Without those that no valid row can break. Rules about ranged numbers are too slow to reason with here."""
    listed = {column.variable for column in columns if not column.edges}
    hard = [found for found in ruleset.found if listed.issuperset(found.constraint.scope) and not found.warn]
    exceptions = sum(found.exceptions for found in hard)
    asked = [own.constraint for own in soft if own.exceptions <= exceptions and listed.issuperset(own.constraint.scope)]
    if not hard or not asked:
        return list(soft)
    new = Logic(ruleset.variables).new_ones([found.constraint for found in hard], asked, adding=False)
    implied = {rule for rule, is_new in zip(asked, new, strict=True) if not is_new}
    return [own for own in soft if own.constraint not in implied]
