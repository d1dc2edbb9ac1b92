"""Hand-written rules that read well but probably do not say what was meant, as the first rows show."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from satnet_cli.data.variables import Rows
from satnet_cli.rules.atoms import Compare
from satnet_cli.rules.kinds import Case, Constraint
from satnet_cli.rules.sums import Term
from satnet_cli.rules.terms import Call, constant_of
from satnet_cli.rules.tree import walk
from satnet_cli.rules.vocabulary import closest
from satnet_cli.rules.words import NUMBER


def misspellings(rows: Rows, index: int) -> Iterator[tuple[str, str]]:
    """Each value that the rules name and the rows lack, with a near one that they have. Its rule would never apply."""
    variable = rows.variables[index]
    if variable.numeric or not (unused := set(range(variable.learned)) - set(rows.codes[:, index].tolist())):
        return
    others = [other for other in variable.values[variable.learned :] if not NUMBER.fullmatch(other)][:1000]
    for code in sorted(unused):
        if near := closest(variable.values[code], others, 0.8):
            yield variable.values[code], near


def by_whole_days(rule: Constraint, rows: Rows) -> Iterator[Compare]:
    """Where a rule takes a plain date for its midnight, and that matters, the comparison that takes the whole day."""

    def has_times(term: Term) -> bool | None:
        if (constant := constant_of(term)) is not None:
            return constant % 1 > 0
        if not term.is_variable or not rows.variables[term.scope[0]].dated:
            return None
        days = rows.numbers(term.scope[0])
        return bool((days[np.isfinite(days)] % 1 > 0).any())

    for atom in walk(replace(rule, earlier=()) if isinstance(rule, Case) else rule):
        if isinstance(atom, Compare) and not atom.tolerance:
            sides = has_times(atom.left), has_times(atom.right)
            if sides == (True, False) and atom.left.scope and atom.sign not in ("<", ">="):
                yield replace(atom, left=Call("date", (atom.left,)))
            elif sides == (False, True) and atom.right.scope and atom.sign not in (">", "<="):
                yield replace(atom, right=Call("date", (atom.right,)))
