"""Atoms: the smallest statements about a row. But for `Blank`, one about a blank is neither true nor false."""

import operator
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

from satnet_cli.data.variables import YES_NO, Variable
from satnet_cli.rules.sums import Sum, Term
from satnet_cli.rules.tree import Node

OPERATORS: dict[str, Any] = {
    "=": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}
_OPPOSITE = {"=": "!=", "!=": "=", "<": ">=", ">=": "<", ">": "<=", "<=": ">"}


class Atom(Node):
    def __invert__(self: Any) -> "Atom":
        return replace(self, negated=not self.negated)


@dataclass(frozen=True)
class _OfOneVariable(Atom):
    variable: int

    @cached_property
    def scope(self) -> tuple[int, ...]:
        return (self.variable,)


@dataclass(frozen=True)
class Is(_OfOneVariable):
    """A variable has one of these values. For a ranged variable, use `within` or `having`."""

    codes: tuple[int, ...]
    negated: bool = False

    def __invert__(self) -> "Is":
        return Is(self.variable, self.codes, not self.negated)


@dataclass(frozen=True)
class Blank(_OfOneVariable):
    negated: bool = False


@dataclass(frozen=True)
class Matches(_OfOneVariable):
    """The whole cell matches a regular expression of the kind that `patterns.py` reads."""

    pattern: str
    negated: bool = False


@dataclass(frozen=True)
class Same(Atom):
    """Two variables that are not both numbers have one value."""

    first: int
    second: int
    negated: bool = False

    @cached_property
    def scope(self) -> tuple[int, ...]:
        return self.first, self.second


@dataclass(frozen=True)
class Compare(Atom):
    """`left sign right`, where the sign is one of `OPERATORS`. Sides within the tolerance count as equal."""

    left: Term
    sign: str
    right: Term
    tolerance: float = 0

    @property
    def parts(self) -> tuple[Term, ...]:
        return self.left, self.right

    def __invert__(self) -> "Compare":
        return Compare(self.left, _OPPOSITE[self.sign], self.right, self.tolerance)


@dataclass(frozen=True)
class Between(Atom):
    """Two comparisons of one term, as in `18 <= age < 65`."""

    lower: Compare  # age >= 18
    upper: Compare  # age < 65
    negated: bool = False

    @property
    def parts(self) -> tuple[Compare, ...]:
        return self.lower, self.upper

    @property
    def ends(self) -> Compare:
        """What it implies of its two ends, whatever lies between them."""
        inclusive = self.lower.sign == ">=" and self.upper.sign == "<="
        return Compare(self.lower.right, "<=" if inclusive else "<", self.upper.right)


def is_two_valued(variable: Variable) -> bool:
    """Whether a third value is a mistake, and so neither a no nor a yes."""
    return variable.kind == YES_NO and variable.closed


def within(variable: int, low: float | None, high: float | None) -> Atom:
    """`low <= variable < high`, where one bound may be None."""
    lower = None if low is None else Compare(Sum.of(variable), ">=", Sum((), float(low)))
    upper = None if high is None else Compare(Sum.of(variable), "<", Sum((), float(high)))
    atom = Between(lower, upper) if lower and upper else lower or upper
    assert atom is not None
    return atom


def having(variables: Sequence[Variable], index: int, code: int) -> Atom:
    """That a variable has this value, or lies in this range."""
    if not variables[index].ranged:
        return Is(index, (code,))
    if not variables[index].edges:
        return Compare(Sum.of(index), "=", Sum.of(index))
    bounds = (None, *variables[index].edges, None)
    return within(index, bounds[code], bounds[code + 1])
