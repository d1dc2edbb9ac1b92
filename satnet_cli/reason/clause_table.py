"""Thousands of weighted clauses as matrices, so that a few NumPy calls price every value of a cell in many rows."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np
from numpy import ndarray

from satnet_cli.data.variables import Rows, Variable
from satnet_cli.rules.atoms import Atom, Between, Compare, Is
from satnet_cli.rules.backends.numpy import truth
from satnet_cli.rules.formulas import blanks_of
from satnet_cli.rules.kinds import Constraint, Implication, Relation
from satnet_cli.rules.terms import constant_of

_NUMBERS_A_PASS = 500_000  # so that the work stays in the processor's cache
_UNKNOWN_CODES = 2  # UNSEEN and MISSING, which come just before code 0

Clause = tuple[Atom, ...]


def as_clauses(rule: Constraint) -> list[Clause] | None:
    """A rule as clauses whose atoms are each about one variable's value, if it has that form."""
    if isinstance(rule, Relation):
        rule = Implication((), (rule.atom,))
    if not isinstance(rule, Implication) or not all(map(_is_about_one_value, rule.parts)):
        return None
    escapes = [(~atom,) for atom in rule.premises] if rule.any_premise else [tuple(~atom for atom in rule.premises)]
    options = [(atom,) for atom in rule.conclusions] if rule.every else [rule.conclusions]
    return [escape + option for escape in escapes for option in options]


def _is_about_one_value(atom: Atom) -> bool:
    return isinstance(atom, Is) or (
        isinstance(atom, Compare | Between) and len(atom.scope) == 1 and not blanks_of(atom)
    )


def depends_on_code_alone(atom: Atom, variable: Variable) -> bool:
    """Whether an atom about one variable is the same for all the numbers of a range."""
    if isinstance(atom, Between):
        return all(depends_on_code_alone(part, variable) for part in atom.parts)
    if not variable.ranged or not isinstance(atom, Compare):
        return True
    is_cut = atom.left.is_variable and atom.sign in ("<", ">=") and not atom.tolerance
    return is_cut and constant_of(atom.right) in variable.edges


class _Neighbourhood(NamedTuple):
    """The clauses of one variable. A *context* is the conditions that a clause puts on its other variables."""

    own: ndarray  # conditions
    others: ndarray  # conditions
    contexts: ndarray  # (longest, contexts): places in `others`, padded with one past its end
    weights: ndarray  # (own, contexts)


class ClauseTable:
    """A *condition* is that all of a clause's atoms about one variable are false. With all its conditions, it costs."""

    def __init__(self, weighted: Iterable[tuple[float, Clause]], variables: Sequence[Variable]) -> None:
        self._variables = tuple(variables)
        numbers: dict[Clause, int] = {}
        self._clauses: dict[int, list[tuple[float, int, tuple[int, ...]]]] = defaultdict(list)
        for weight, clause in weighted:
            parts: dict[int, Clause] = defaultdict(tuple)
            for atom in clause:
                parts[atom.scope[0]] += (atom,)
            conditions = {index: numbers.setdefault(atoms, len(numbers)) for index, atoms in parts.items()}
            for index, own in conditions.items():
                self._clauses[index].append((weight, own, tuple(sorted(set(conditions.values()) - {own}))))
        self._conditions = list(numbers)
        self._variable_of = np.array([atoms[0].scope[0] for atoms in numbers], int)
        self._by_number = np.array(
            [not all(depends_on_code_alone(a, variables[a.scope[0]]) for a in atoms) for atoms in numbers], bool
        )
        every_value = {index: self._every_value(index) for index in self._clauses}
        tables = [_all_false(atoms, every_value[atoms[0].scope[0]]) for atoms in numbers]
        self._by_code = np.concatenate([np.zeros(0, bool), *tables])
        self._starts = np.cumsum([_UNKNOWN_CODES, *map(len, tables)], dtype=np.int32)[:-1]
        self._neighbourhoods: dict[int, _Neighbourhood] = {}

    def __contains__(self, index: int) -> bool:
        return index in self._clauses

    def costs(self, index: int, rows: Rows, parents: ndarray, codes: ndarray, numbers: ndarray | None) -> ndarray:
        """What it costs to give each parent row this value. A clause with another cell unknown costs nothing yet."""
        own, others, *_ = near = self._neighbourhood(index)
        prices = np.empty((len(own), len(rows)))
        size = max(_NUMBERS_A_PASS // near.contexts.shape[1], 16)
        for part in (slice(start, start + size) for start in range(0, len(rows), size)):
            prices[:, part] = _prices(near, self._holding(others, rows, part))
        if numbers is None or not self._by_number[own].any():
            options = np.arange(-_UNKNOWN_CODES, len(self._variables[index].values))
            return (prices.T @ self._table(own, options))[parents, codes + _UNKNOWN_CODES]
        candidates = self._rows_of(index, codes, numbers)
        costs = np.zeros(len(parents))
        for condition, price in zip(own.tolist(), prices, strict=True):
            costs += price[parents] * _all_false(self._conditions[condition], candidates)
        return costs

    def expected_costs(self, rows: Rows, beliefs: dict[int, tuple[ndarray, ndarray]]) -> dict[int, ndarray]:
        """By variable, (rows, learned values). `beliefs` has, by variable, some rows and the chance of each value."""
        chances = self._holding(np.arange(len(self._conditions)), rows, slice(None)).astype(np.float32)
        for index, (places, shares) in beliefs.items():
            own = np.flatnonzero(self._variable_of == index)
            chances[np.ix_(own, places)] = self._table(own, np.arange(shares.shape[1])) @ shares.T
        costs = {}
        for index in self._clauses:
            near, options = self._neighbourhood(index), np.arange(self._variables[index].learned)
            costs[index] = _prices(near, chances[near.others]).T @ self._table(near.own, options)
        return costs

    def _table(self, conditions: ndarray, codes: ndarray) -> ndarray:
        return self._by_code[self._starts[conditions, None] + codes].astype(float)

    def _holding(self, conditions: ndarray, rows: Rows, part: slice) -> ndarray:
        """(conditions, rows)."""
        holding = self._by_code.take(self._starts[conditions, None] + rows.codes.T[self._variable_of[conditions], part])
        for place in np.flatnonzero(self._by_number[conditions]).tolist():
            index = self._variable_of[conditions[place]]
            own = self._rows_of(index, rows.codes[part, index], rows.numbers(index)[part])
            holding[place] = _all_false(self._conditions[conditions[place]], own)
        return holding

    def _neighbourhood(self, index: int) -> _Neighbourhood:
        if index not in self._neighbourhoods:
            clauses = self._clauses[index]
            own = _numbered(condition for _, condition, _ in clauses)
            contexts = {context: place for place, context in enumerate(dict.fromkeys(c for *_, c in clauses))}
            others = _numbered(condition for context in contexts for condition in context)
            padded = np.full((max(*map(len, contexts), 1), len(contexts)), len(others))
            for context, place in contexts.items():
                padded[: len(context), place] = [others[condition] for condition in context]
            weights = np.zeros((len(own), len(contexts)))
            for weight, condition, context in clauses:
                weights[own[condition], contexts[context]] += weight
            self._neighbourhoods[index] = _Neighbourhood(np.array([*own]), np.array([*others], int), padded, weights)
        return self._neighbourhoods[index]

    def _every_value(self, index: int) -> Rows:
        return self._rows_of(index, np.arange(-_UNKNOWN_CODES, len(self._variables[index].values)), None)

    def _rows_of(self, index: int, codes: ndarray, numbers: ndarray | None) -> Rows:
        """Rows in which only this variable may be read."""
        table = np.zeros((len(codes), len(self._variables)), np.int32, order="F")
        table[:, index] = codes
        return Rows(self._variables, table, {} if numbers is None else {index: numbers})


def _numbered(items: Iterable[int]) -> dict[int, int]:
    return {item: place for place, item in enumerate(dict.fromkeys(items))}


def _all_false(atoms: Clause, rows: Rows) -> ndarray:
    return np.logical_and.reduce([truth(atom, rows).false for atom in atoms])


def _prices(near: _Neighbourhood, holding: ndarray) -> ndarray:
    """(own conditions, rows): what each would cost. `holding` is truths or chances, as (other conditions, rows)."""
    padded = np.vstack([holding, np.ones((1, holding.shape[1]), holding.dtype)])
    contexts = padded[near.contexts[0]]
    for places in near.contexts[1:]:
        contexts *= padded[places]
    return near.weights @ contexts
