"""Which of the examples' values a sample must not show: keys, and whatever may identify someone.

It is decided by what the values look like, by how many rows share them, and by the rules. Column names play no part.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field

import numpy as np
from numpy import ndarray

from satnet_cli.data.people import identify_people, is_contact, is_full_name
from satnet_cli.data.variables import CATEGORIES, TEXT, YES_NO, Rows, Variable
from satnet_cli.reason.sample.batch import Vocabulary, cells_of, keys_of
from satnet_cli.rules.atoms import Is
from satnet_cli.rules.backends.numpy import judge
from satnet_cli.rules.formulas import formula_of
from satnet_cli.rules.kinds import Constraint, Dependency, Unique
from satnet_cli.rules.tree import walk

_FEW_ROWS = 5  # a value that fewer rows share may point to one person: the usual k of k-anonymity
_FEW_VALUES = 12  # no more than these are a list of options, however small the table
_LONG_TAIL = 20  # rare values, from which a category is taken to hold names among its common words
_SHORT_CODE = 4  # characters. Among common values, a rare one this short is a zone or an airport, and no name
_STOCK_SHARE, _STOCK_ROWS = 0.05, 10  # free text that is this common is a stock phrase, such as "walk-in"
_NEARLY_ALL = 0.95


@dataclass
class Identifiers:
    private: dict[int, ndarray] = field(default_factory=dict)  # for each code of a listed column, whether it is
    forced: dict[int, ndarray] = field(default_factory=dict)  # codes that would be private, but that rules demand
    columns: set[int] = field(default_factory=set)  # those whose values are mostly private, or numbers that all are
    key_parts: set[int] = field(default_factory=set)  # the other columns of a key that has one of those
    owner: int | None = None  # the identifier in such a key, as an order is for its lines
    taken: list[Unique] = field(default_factory=list)  # keys that must differ from the examples', with no identifier

    def is_private(self, index: int, cells: ndarray) -> ndarray:
        if index not in self.private:
            return np.isfinite(cells) & (index in self.columns)
        own = self.private[index]
        return np.append(own, False)[np.where(cells < len(own), cells, -1).astype(int)]

    def discloses(self, index: int, cells: ndarray) -> bool:
        is_forced = index in self.forced and np.isin(cells, self.forced[index]).any()
        return bool(is_forced or (index in self.private and self.is_private(index, cells).any()))


def find_identifiers(
    rules: Sequence[Constraint], examples: Rows, given: Collection[int], rng: np.random.Generator
) -> Identifiers:
    found, variables, cells = Identifiers(), examples.variables, cells_of(examples)
    computed = {formula.target for formula in map(formula_of, rules) if formula}
    free = [index for index, v in enumerate(variables) if _is_open(v) and index not in computed]
    keys = [rule for rule in rules if isinstance(rule, Unique)]

    def hide(index: int, rows: ndarray) -> None:
        """Make private the values that these rows have."""
        codes = examples.codes[:, index]
        if not variables[index].ranged:
            hidden = np.unique(codes[rows & (codes >= 0)])
            forced = np.intersect1d(hidden, codes[_demanded(index, rules, examples, free)])
            found.forced[index] = np.union1d(found.forced.get(index, forced), forced)
            if len(forced) < len(hidden):
                own = found.private.setdefault(index, np.zeros(len(variables[index].values), bool))
                own[np.setdiff1d(hidden, forced)] = True
        if variables[index].ranged or 2 * found.is_private(index, cells[:, index]).sum() > (codes >= 0).sum():
            found.columns.add(index)

    every = np.ones(len(examples), bool)
    for index, variable in enumerate(variables):
        if index in free and (variable.serial or Unique((index,)) in keys):
            hide(index, every)
        elif not variable.numeric and (rows := _identifying(variable, examples.codes[:, index])).any():
            hide(index, rows)
    for index in (index for index in free if variables[index].kind == CATEGORIES and index not in found.columns):
        if any(_is_alias(cells[:, index], cells[:, other]) for other in sorted(found.columns)):
            hide(index, every)
    # A map would bring a private value back, so the keys that lead to one are private too.
    maps = [rule for rule in rules if isinstance(rule, Dependency) and rule.entries]
    for rule in maps * 2:
        rows = found.is_private(rule.target, cells[:, rule.target]) & np.isfinite(cells[:, rule.sources]).all(axis=1)
        if rows.any() and (sources := [index for index in rule.sources if index in free]):
            hide(_widest(sources, cells, found.columns), rows)

    for key in (key for key in keys if not set(key.variables) & set(given)):
        parts = [index for index in key.variables if index in free]
        if parts and not found.columns & set(parts) and _is_crowded(cells[:, key.variables], rng):
            hide(_widest(parts, cells, [i for i in parts if variables[i].dated or variables[i].serial]), every)
        if owners := sorted(found.columns & set(key.variables)):
            found.key_parts |= set(key.variables) - found.columns - computed
            found.owner = owners[0] if len(key.variables) > 1 else found.owner
        elif parts:
            found.taken.append(key)
    return found


def _is_open(variable: Variable) -> bool:
    return not variable.closed and variable.kind != YES_NO


def _identifying(variable: Variable, codes: ndarray) -> ndarray:
    """The rows whose value in a column of words may identify someone."""
    known = codes >= 0
    counts = np.bincount(codes[known], minlength=len(variable.values))
    rare = (counts > 0) & (counts < _FEW_ROWS)
    uncommon = counts < max(_STOCK_SHARE * len(codes), _STOCK_ROWS)
    if identify_people(variable.values):
        private = uncommon | np.array([is_contact(text) or is_full_name(text) for text in variable.values], bool)
    elif variable.kind == TEXT or (rare.sum() > _FEW_VALUES and 2 * counts[rare].sum() > known.sum()):
        private = uncommon | np.array(["@" in text for text in variable.values], bool)
    else:
        private = rare & (rare.sum() >= _LONG_TAIL) & np.array([len(v) > _SHORT_CODE for v in variable.values], bool)
    return np.append(private, [False, False])[codes]


def _demanded(index: int, rules: Sequence[Constraint], examples: Rows, free: Collection[int]) -> ndarray:
    """The rows in which a new value of this column would break a rule. Only `free` columns can take one."""
    rows = np.full(len(examples), index not in free)
    if index not in free or examples.variables[index].numeric:
        return rows
    own = [rule for rule in rules if index in rule.scope]
    if naming := [rule for rule in own if any(isinstance(x, Is) and index in x.scope for x in walk(rule))]:
        vocabulary, cells = Vocabulary(examples.variables), cells_of(examples)
        cells[:, index] = vocabulary.codes(index, ["\0"])[0]
        changed = vocabulary.rows(cells)
        for rule in naming:
            rows |= judge(rule, changed, alone=True).breaks & ~judge(rule, examples, alone=True).breaks
    for rule in own:
        if isinstance(rule, Dependency) and rule.entries and rule.target == index:
            # A new value needs a new key. The recursion leaves out this column's maps, so that circles end.
            others = [other for other in rules if not (isinstance(other, Dependency) and index in other.scope)]
            if all(source not in free or _demanded(source, others, examples, free).all() for source in rule.sources):
                rows |= (examples.codes[:, rule.sources] >= 0).all(axis=1)
    return rows


def _is_alias(own: ndarray, identifier: ndarray) -> bool:
    """Whether a column is nearly one to one with an identifier, as a name is with an e-mail address."""
    both = np.stack([own, identifier], axis=1)
    both = both[np.isfinite(both).all(axis=1)]
    values, keys = (len(np.unique(column)) for column in both.T)
    return values > max(_FEW_VALUES, keys / 2) and keys >= _NEARLY_ALL * len(set(keys_of(both)))


def _is_crowded(cells: ndarray, rng: np.random.Generator) -> bool:
    """Whether the examples have used most combinations of these columns, as a panel of shops and weeks has."""
    used = set(keys_of(cells))
    return 2 * sum(key in used for key in keys_of(rng.permuted(cells, axis=0))) > len(cells)


def _widest(columns: Sequence[int], cells: ndarray, preferred: Collection[int]) -> int:
    return max(columns, key=lambda index: (index in preferred, len(np.unique(cells[:, index]))))
