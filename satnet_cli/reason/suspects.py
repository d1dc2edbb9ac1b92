"""Which cells of a failing row are likeliest to be wrong, from the rules alone. A repair weighs far more evidence.

One wrong cell is likelier than several, so a finding points to those of its columns that are in the most findings of
its row. Among them, a column is cleared by any formula or dependency that holds with it, as a wrong value would hardly.
"""

from collections.abc import Sequence

import numpy as np
from numpy import ndarray

from satnet_cli.data.variables import MISSING, Rows
from satnet_cli.rules.backends.numpy import broken_parts, judge
from satnet_cli.rules.formulas import blanks_of, equalities_of
from satnet_cli.rules.kinds import AllDifferent, Constraint, Dependency
from satnet_cli.rules.ruleset import RuleSet


def suspects(
    ruleset: RuleSet, rows: Rows, findings: Sequence[tuple[int, int | None, int | None]]
) -> list[tuple[int, ...]]:
    """The suspect columns of each finding. That is a row, with the rule that it breaks or else its faulty column."""
    found: list[tuple[int, ...]] = [() if column is None else (column,) for _, _, column in findings]
    places, rules = np.array([(row, -1 if rule is None else rule) for row, rule, _ in findings], int).reshape(-1, 2).T
    failing, places = np.unique(places, return_inverse=True)
    rows, scores = rows[failing], np.zeros((len(failing), len(rows.variables)), np.int16)
    for at in np.flatnonzero(rules < 0).tolist():
        scores[places[at], found[at]] += 4
    order = np.argsort(rules, kind="stable")
    involved = []
    for own in np.split(order, np.flatnonzero(np.diff(rules[order])) + 1):
        if len(own) and rules[own[0]] >= 0:
            rule = ruleset.constraints[rules[own[0]]]
            cells, taking_part = np.ix_(places[own], rule.scope), _taking_part(rule, rows[places[own]])
            # A rule that only one cell takes part in leaves no doubt about that cell.
            scores[cells] += taking_part * np.where(taking_part.sum(axis=1, keepdims=True) == 1, 4, 2).astype(np.int16)
            involved.append((own, rule.scope, cells, taking_part))
    if any(len(scope) > 1 for _, scope, _, _ in involved):
        scores -= _cleared(ruleset, rows)
    for own, scope, cells, taking_part in involved:
        ranks = np.where(taking_part, scores[cells], -1)
        chosen = ranks == ranks.max(axis=1, keepdims=True, initial=0)
        keys = [row.tobytes() for row in chosen]
        names = {key: tuple(np.compress(np.frombuffer(key, bool), scope).tolist()) for key in set(keys)}
        for at, key in zip(own.tolist(), keys, strict=True):
            found[at] = names[key]
    return found


def _taking_part(rule: Constraint, rows: Rows) -> ndarray:
    """(rows, scope): the cells that have a part in each row's breach."""
    scope = np.array(rule.scope, int)
    found = np.ones((len(rows), len(scope)), bool)
    if (
        isinstance(rule, AllDifferent)
        and all(total.is_variable for total in rule.sums)
        and rule.is_numeric(rows.variables)
    ):
        numbers = np.stack([rows.numbers(index) for index in rule.scope], axis=1)
        return np.stack([(numbers == numbers[:, [at]]).sum(axis=1) > 1 for at in range(len(scope))], axis=1)
    if len(scope) > 1 and not isinstance(rule, Dependency):
        parts = broken_parts(rule, rows)
        masks = {id(part): np.isin(scope, part.scope) for part in {id(part): part for part in parts}.values()}
        found = np.array([masks[id(part)] for part in parts])
        # A blank has a part only where the rule asks about blanks, and not where it counts as 0.
        asked = np.isin(scope, list(blanks_of(rule))) & (next(equalities_of(rule), None) is None)
        found &= (rows.codes[:, scope] != MISSING) | asked
    return found | ~found.any(axis=1, keepdims=True)


def _cleared(ruleset: RuleSet, rows: Rows) -> ndarray:
    found = np.zeros(rows.codes.shape, bool)
    for rule in ruleset.binding:
        if isinstance(rule, Dependency) and rule.entries:
            found[:, rule.scope] |= judge(rule, rows, alone=True).supports[:, None]
        elif compared := sorted(
            {index for _, atom in equalities_of(rule) for index in atom.scope if len(atom.scope) > 1}
        ):
            found[:, compared] |= judge(rule, rows, alone=True).supports[:, None]
    return found
