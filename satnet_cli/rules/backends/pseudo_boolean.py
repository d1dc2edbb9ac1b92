"""A term as weighted literals, for the CNF back end: its linear parts digit by digit, and others from their tables."""

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from fractions import Fraction

import numpy as np

from satnet_cli.data.variables import MISSING, TEXT, Rows, Variable
from satnet_cli.rules.backends.arithmetic import values
from satnet_cli.rules.cnf import Encoder, Weighted
from satnet_cli.rules.sums import Sum, Term, exactly
from satnet_cli.rules.terms import Coalesce, Operation, Round, constant_of
from satnet_cli.rules.tree import Node, walk

MOST_TABULATED = 50_000  # combinations of values


def is_small(node: Node, variables: Sequence[Variable]) -> bool:
    """Whether all combinations of its variables' values can be listed."""
    own = [variables[index] for index in node.scope]
    listed = not any(variable.ranged or variable.kind == TEXT for variable in own)
    return listed and math.prod(len(variable.values) for variable in own) <= MOST_TABULATED


def every_row(indices: Sequence[int], variables: Sequence[Variable]) -> Rows:
    """Each combination of these variables' values, the last changing fastest. The other variables are blank."""
    sizes = [len(variables[index].values) for index in indices]
    codes = np.full((math.prod(sizes), max(indices, default=0) + 1), MISSING, np.int32, order="F")
    codes[:, list(indices)] = np.indices(sizes).reshape(len(sizes), len(codes)).T
    return Rows(tuple(variables), codes)


def is_weighted(term: Term, variables: Sequence[Variable], exact: bool = False) -> bool:
    """Whether `weighted_literals` can hold it. If `exact`, with no ties or endless decimals."""
    for _, part in _addends(term, Fraction(1)):
        if isinstance(part, Sum | Coalesce):
            continue
        if exact and any(isinstance(own, Round) or getattr(own, "sign", "") == "/" for own in walk(part)):
            return False
        if not is_small(part, variables) or not np.isfinite(values(part, every_row(part.scope, variables))).all():
            return False
    return True


def weighted_literals(term: Term, encoder: Encoder) -> tuple[Weighted, Fraction]:
    """Where no cell is blank, the term is the weights of the true literals, plus the number."""
    weighted, offset = Weighted(), Fraction(0)
    for factor, part in _addends(term, Fraction(1)):
        part = Sum.of(part.variable) if isinstance(part, Coalesce) else part
        if isinstance(part, Sum):
            own, constant = encoder.digits_of(Sum(tuple(t for t in part.terms if encoder.variables[t[1]].ranged)))
            own += [pair for t in part.terms if not encoder.variables[t[1]].ranged for pair in encoder.scaled(*t)]
            offset += factor * (constant + exactly(part.constant))
        else:
            own = _tabulated(part, encoder)
        weighted += [(factor * weight, literal) for weight, literal in own if factor * weight]
    return weighted, offset


def _tabulated(term: Term, encoder: Encoder) -> Weighted:
    rows, ways = every_row(term.scope, encoder.variables), defaultdict(list)
    for value, codes in zip(values(term, rows).tolist(), rows.codes[:, term.scope].tolist(), strict=True):
        if value:
            literals = (encoder.values[index][code] for index, code in zip(term.scope, codes, strict=True))
            ways[Fraction(f"{value:.13g}")].append(encoder.all(literals))  # the decimal that was meant
    return [(value, encoder.any(literals)) for value, literals in ways.items()]


def _addends(term: Term, factor: Fraction) -> Iterator[tuple[Fraction, Term]]:
    match term:
        case Operation(left, "+" | "-" as sign, right):
            yield from _addends(left, factor)
            yield from _addends(right, factor if sign == "+" else -factor)
        case Operation(left, "*", right) if (constant := constant_of(left)) is not None:
            yield from _addends(right, factor * exactly(constant))
        case Operation(left, sign, right) if constant := constant_of(right):
            yield from _addends(left, factor * exactly(constant) ** (1 if sign == "*" else -1))
        case _:
            yield factor, term
