"""Questions about a rule's arithmetic: what it computes, how to solve it for a column, and whether it is linear."""

from collections.abc import Iterator
from fractions import Fraction
from typing import NamedTuple

import numpy as np
from numpy import ndarray

from satnet_cli.data.variables import Rows
from satnet_cli.rules.atoms import Atom, Blank, Compare
from satnet_cli.rules.backends.numpy import all_true, values
from satnet_cli.rules.kinds import Constraint, Implication, Relation
from satnet_cli.rules.sums import Sum, Term, as_constant, exactly
from satnet_cli.rules.terms import PER_DAY, Call, Coalesce, Operation, Round, minus, number, over, plus, times
from satnet_cli.rules.tree import Node, walk


class Formula(NamedTuple):
    """Where all the premises hold, `target = term`, to within the tolerance."""

    target: int
    term: Term
    premises: tuple[Atom, ...] = ()
    tolerance: float = 0


class Linear(NamedTuple):
    weights: dict[int, Fraction]  # by variable
    constant: Fraction


def equalities_of(rule: Constraint) -> Iterator[tuple[tuple[Atom, ...], Compare]]:
    """Each equality of terms that a rule demands, with the premises under which it does."""
    if isinstance(rule, Relation):
        rule = Implication((), (rule.atom,))
    if isinstance(rule, Implication) and (rule.every or len(rule.conclusions) == 1):
        for premises in [(atom,) for atom in rule.premises] if rule.any_premise else [rule.premises]:
            yield from ((premises, a) for a in rule.conclusions if isinstance(a, Compare) and a.sign == "=")


def formula_of(rule: Constraint) -> Formula | None:
    """What a rule computes, if it is an equality with a column alone on one side."""
    for premises, atom in equalities_of(rule):
        for alone, term in ((atom.left, atom.right), (atom.right, atom.left)):
            if alone.is_variable and term.scope and alone.scope[0] not in term.scope:
                return Formula(alone.scope[0], term, premises, atom.tolerance)
    return None


def solved(rule: Constraint, variable: int, rows: Rows) -> ndarray:
    """The number that a rule gives this variable from each row's other cells, or NaN.

    Through `round` or `within` it is the middle of those that fit, so put it on the column's step and judge it.
    """
    numbers = np.full(len(rows), np.nan)
    for premises, atom in equalities_of(rule):
        if (term := solve_for(atom, variable)) is not None:
            numbers = np.where(all_true(premises, rows).true, values(term, rows), numbers)
    return numbers


def solve_for(atom: Compare, variable: int) -> Term | None:
    """A term in the other variables. None if there is no inverse, as for `abs` or a variable that occurs twice."""
    inside, outside = (atom.left, atom.right) if variable in atom.left.scope else (atom.right, atom.left)
    if variable in outside.scope:
        inside, outside = minus(inside, outside), number(0)
    while variable in inside.scope:
        match inside:
            case Coalesce():
                return outside
            case Sum(terms, constant):
                weight = as_constant(sum((exactly(c) for c, v in terms if v == variable), Fraction(0)))
                rest = Sum(tuple(term for term in terms if term[1] != variable), constant)
                outside = minus(outside, rest) if rest.terms or constant else outside
                return None if not weight else outside if weight == 1 else over(outside, number(weight))
            case Round(inner):
                inside = inner
            case Call(function, (start, end)) if function in PER_DAY:
                inside, outside = minus(end, start), over(outside, number(PER_DAY[function]))
            case Operation(left, sign, right) if variable not in right.scope:
                inside, outside = left, {"+": minus, "-": plus, "*": over, "/": times}[sign](outside, right)
            case Operation(left, sign, right) if variable not in left.scope:
                undo = minus if sign in "+-" else over
                inside, outside = right, undo(outside, left) if sign in "+*" else undo(left, outside)
            case _:
                break
    return None


def linear(node: Term | Compare) -> Linear | None:
    """A term, or a comparison's left side less its right, multiplied out. None if it is not linear."""
    match node:
        case Sum(terms, constant):
            weights: dict[int, Fraction] = {}
            for coefficient, variable in terms:
                weights[variable] = weights.get(variable, 0) + exactly(coefficient)
            return Linear(weights, exactly(constant))
        case Compare(left, _, right):
            return linear(Operation(left, "-", right))
        case Operation(left, sign, right) if (a := linear(left)) and (b := linear(right)):
            if sign in "+-":
                b = _scaled(b, Fraction(1 if sign == "+" else -1))
                weights = {v: a.weights.get(v, 0) + b.weights.get(v, Fraction(0)) for v in a.weights | b.weights}
                return Linear(weights, a.constant + b.constant)
            if not b.weights and (sign == "*" or b.constant):
                return _scaled(a, b.constant if sign == "*" else 1 / b.constant)
            if not a.weights and sign == "*":
                return _scaled(b, a.constant)
    return None


def _scaled(form: Linear, factor: Fraction) -> Linear:
    return Linear({variable: factor * weight for variable, weight in form.weights.items()}, factor * form.constant)


def blanks_of(node: Node) -> set[int]:
    """The variables whose being blank matters to a rule. For all others a blank is only unknown."""
    return {part.variable for part in walk(node) if isinstance(part, Blank | Coalesce)}
