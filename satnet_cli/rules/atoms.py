"""Atoms: the smallest statements about a row. One about a blank is neither true nor false."""

import operator
from abc import ABC, abstractmethod
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np
from numpy import ndarray

from satnet_cli.data.variables import YES_NO, Rows, Variable
from satnet_cli.rules.cnf import Clause, Encoder
from satnet_cli.rules.minizinc import MiniZinc
from satnet_cli.rules.sums import Sum
from satnet_cli.rules.words import Speller

OPERATORS: dict[str, Any] = {
    "=": operator.eq,
    "!=": operator.ne,
    "<": operator.lt,
    "<=": operator.le,
    ">": operator.gt,
    ">=": operator.ge,
}
_OPPOSITE = {"=": "!=", "!=": "=", "<": ">=", ">=": "<", ">": "<=", "<=": ">"}


class Truth(NamedTuple):
    true: ndarray
    false: ndarray


class Atom(ABC):
    @property
    @abstractmethod
    def scope(self) -> tuple[int, ...]:
        """The variables that it speaks of."""

    @abstractmethod
    def __invert__(self) -> "Atom": ...

    @abstractmethod
    def truth(self, rows: Rows) -> Truth: ...

    @abstractmethod
    def text(self, speller: Speller) -> str: ...

    @abstractmethod
    def clauses(self, encoder: Encoder) -> list[Clause]: ...

    @abstractmethod
    def minizinc(self, model: MiniZinc) -> str: ...


@dataclass(frozen=True)
class Is(Atom):
    """A variable has one of these values. For a ranged variable, use `within` or `having`."""

    variable: int
    codes: tuple[int, ...]
    negated: bool = False

    @property
    def scope(self) -> tuple[int, ...]:
        return (self.variable,)

    def __invert__(self) -> "Is":
        return Is(self.variable, self.codes, not self.negated)

    def truth(self, rows: Rows) -> Truth:
        column = rows.codes[:, self.variable]
        inside = column == self.codes[0] if len(self.codes) == 1 else np.isin(column, self.codes)
        outside = (column >= 0) & ~inside
        if _is_two_valued(rows.variables[self.variable]):  # a third value is a mistake, and neither a no nor a yes
            outside &= column < 2
        return Truth(outside, inside) if self.negated else Truth(inside, outside)

    def text(self, speller: Speller) -> str:
        variable, name = speller.variables[self.variable], speller.name(self.variable)
        if len(self.codes) > 1:
            values = ", ".join(speller.value(self.variable, code) for code in self.codes)
            return f"{name} {'not in' if self.negated else 'in'} {{{values}}}"
        if not _is_two_valued(variable):
            return f"{name}{'!=' if self.negated else '='}{speller.value(self.variable, self.codes[0])}"
        code = int(self.codes[0]) ^ self.negated
        if self.variable in speller.bare or variable.values[1].lower() == "true":
            return name if code else f"not {name}"
        return f"{name}={speller.value(self.variable, code)}"

    def clauses(self, encoder: Encoder) -> list[Clause]:
        literals = encoder.values[self.variable]
        if self.negated and len(self.codes) == 1:
            return [(-literals[self.codes[0]],)]
        if self.negated:
            return [tuple(literal for code, literal in enumerate(literals) if code not in self.codes)]
        return [tuple(literals[code] for code in self.codes)]

    def minizinc(self, model: MiniZinc) -> str:
        name, values = model.names[self.variable], [model.value(self.variable, code) for code in self.codes]
        if len(values) == 1:
            return f"{name} {'!=' if self.negated else '='} {values[0]}"
        return f"{'not ' * self.negated}({name} in {{{', '.join(values)}}})"


@dataclass(frozen=True)
class Same(Atom):
    """Two variables that are not both numbers have one value."""

    first: int
    second: int
    negated: bool = False

    @property
    def scope(self) -> tuple[int, ...]:
        return self.first, self.second

    def __invert__(self) -> "Same":
        return Same(self.first, self.second, not self.negated)

    def truth(self, rows: Rows) -> Truth:
        first, second = shared_codes(rows, self.scope).T
        same, different = first == second, np.abs(first - second) > 0
        return Truth(different, same) if self.negated else Truth(same, different)

    def text(self, speller: Speller) -> str:
        sign = "!=" if self.negated else "="
        return f"{speller.name(self.first)} {sign} {speller.name_beside(self.second, self.first)}"

    def clauses(self, encoder: Encoder) -> list[Clause]:
        first, second = map(encoder.by_key, self.scope)
        if self.negated:
            return [(-literal, -second[key]) for key, literal in first.items() if key in second]
        return [(-literal, second[key]) if key in second else (-literal,) for key, literal in first.items()]

    def minizinc(self, model: MiniZinc) -> str:
        return f"{model.as_label(self.first)} {'!=' if self.negated else '='} {model.as_label(self.second)}"


@dataclass(frozen=True)
class Compare(Atom):
    """`left sign right`, where the sign is one of `OPERATORS`."""

    left: Sum
    sign: str
    right: Sum

    @property
    def scope(self) -> tuple[int, ...]:
        return self.left.scope + self.right.scope

    def __invert__(self) -> "Compare":
        return Compare(self.left, _OPPOSITE[self.sign], self.right)

    def truth(self, rows: Rows) -> Truth:
        gap, error = (self.left - self.right).on(rows)
        gap[np.abs(gap) <= error] = 0
        known = ~np.isnan(gap)
        true = OPERATORS[self.sign](gap, 0) & known
        return Truth(true, known & ~true)

    def text(self, speller: Speller) -> str:
        right = self.right.text(speller)
        if self.left.is_variable and not self.right.terms:
            right = speller.constant(speller.variables[self.left.scope[0]].spell(self.right.constant))
        return f"{self.left.text(speller)} {self.sign} {right}"

    def clauses(self, encoder: Encoder) -> list[Clause]:
        holds = OPERATORS[self.sign]
        if (chosen := self._ranges(encoder.variables)) is not None:
            return Is(self.scope[0], chosen).clauses(encoder)
        left = encoder.outcomes(self.left)
        right = None if left is None else encoder.outcomes(self.right)
        if left is None or right is None:
            return [(encoder.in_binary(self.left - self.right, holds),)]
        if not self.right.terms:
            (constant,) = right
            return [tuple(literal for value, literal in left.items() if holds(value, constant))]
        if self.sign == "!=":
            return [(-literal, -right[value]) for value, literal in left.items() if value in right]
        return [(-own, *(other for b, other in right.items() if holds(a, b))) for a, own in left.items()]

    def minizinc(self, model: MiniZinc) -> str:
        return f" {self.sign} ".join(model.sums([self.left, self.right]))

    def _ranges(self, variables: Sequence[Variable]) -> tuple[int, ...] | None:
        """The ranges in which it holds, if it cuts one variable at an edge."""
        if not self.left.is_variable or self.right.terms or self.sign not in ("<", ">="):
            return None
        edges = variables[self.scope[0]].edges
        if self.right.constant not in edges:
            return None
        above = edges.index(self.right.constant) + 1
        return tuple(range(above) if self.sign == "<" else range(above, len(edges) + 1))


@dataclass(frozen=True)
class Between(Atom):
    """Two comparisons of one sum, as in `18 <= age < 65`."""

    lower: Compare  # age >= 18
    upper: Compare  # age < 65
    negated: bool = False

    @property
    def scope(self) -> tuple[int, ...]:
        return self.lower.scope + self.upper.right.scope

    def __invert__(self) -> "Between":
        return replace(self, negated=not self.negated)

    def truth(self, rows: Rows) -> Truth:
        inside, outside = all_true([self.lower, self.upper], rows)
        return Truth(outside, inside) if self.negated else Truth(inside, outside)

    def text(self, speller: Speller) -> str:
        bound = self.lower.text(speller).removeprefix(f"{self.lower.left.text(speller)} {self.lower.sign} ")
        return f"{'not ' * self.negated}{bound} {self.lower.sign.replace('>', '<')} {self.upper.text(speller)}"

    def clauses(self, encoder: Encoder) -> list[Clause]:
        if self.negated:
            return [any_clause([~self.lower, ~self.upper], encoder)]
        return self.lower.clauses(encoder) + self.upper.clauses(encoder)

    def minizinc(self, model: MiniZinc) -> str:
        return f"{'not ' * self.negated}({self.lower.minizinc(model)} /\\ {self.upper.minizinc(model)})"


def _is_two_valued(variable: Variable) -> bool:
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


def all_true(atoms: Sequence[Atom], rows: Rows) -> Truth:
    true, false = np.ones(len(rows), bool), np.zeros(len(rows), bool)
    for atom in atoms:
        own = atom.truth(rows)
        true &= own.true
        false |= own.false
    return Truth(true, false)


def any_true(atoms: Sequence[Atom], rows: Rows) -> Truth:
    none, some = all_true([~atom for atom in atoms], rows)
    return Truth(some, none)


def any_clause(atoms: Sequence[Atom], encoder: Encoder) -> Clause:
    """One clause that says that at least one of the atoms is true."""
    literals: list[int] = []
    for atom in atoms:
        clauses = atom.clauses(encoder)
        literals += clauses[0] if len(clauses) == 1 else [encoder.stand_in(clauses)]
    return tuple(dict.fromkeys(literals))


def any_clauses(atoms: Sequence[Atom], encoder: Encoder) -> list[Clause]:
    """The same, with the last atom spelled out, which saves it a helper variable."""
    others = any_clause(atoms[:-1], encoder)
    return [tuple(dict.fromkeys(others + clause)) for clause in atoms[-1].clauses(encoder)]


def shared_codes(rows: Rows, indices: Sequence[int]) -> ndarray:
    """(rows, variables): a number for each value that is the same in all of these variables, and NaN for a blank."""
    shared: dict[str, int] = {}
    columns = []
    for index in indices:
        own = [shared.setdefault(key, len(shared)) for key in rows.variables[index].keys]
        columns.append(np.array([*own, np.nan, np.nan])[rows.codes[:, index]])
    return np.stack(columns, axis=1)
