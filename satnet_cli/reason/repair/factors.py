"""Rules about several columns, as factors in the chance of a row."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator, Sequence
from functools import cached_property

import numpy as np
from numpy import ndarray

from satnet_cli.data.variables import UNSEEN, Rows
from satnet_cli.discover.spelling.vocabulary import DIRTY
from satnet_cli.reason.repair.column import BLANK, FIRST, LOST, UNKNOWN, Column, pairs_with
from satnet_cli.reason.repair.numbers import Numbers
from satnet_cli.reason.repair.tuning import (
    FEWEST_ALIKE_GAPS,
    HARD,
    LEAST_SHARE_OF_GAPS,
    MISTAKES_PER_TYPO,
    MOST_KEYS,
    ROUNDED_OTHERWISE,
    ROUNDING_SHARE,
    ROUNDING_STEPS,
    STALE,
    TRUE_IN_CLEAN,
    TRUE_IN_DIRTY,
)
from satnet_cli.rules.backends.numpy import decided, judge
from satnet_cli.rules.formulas import blanks_of, equalities_of, formula_of, solve_for, solved
from satnet_cli.rules.kinds import Constraint, Dependency

Candidates = tuple[int, ndarray, ndarray]  # a column, positions among some drafts, and an id for each


def block(rows: ndarray | Sequence[int], columns: Sequence[int]) -> tuple[ndarray, ...]:
    """The index of every cell in these rows and columns."""
    return np.ix_(np.asarray(rows, int), np.asarray(columns, int))


class Drafts:
    """Versions of rows at hand: `state[draft, column]` is an id, and `rows[draft]` says which row it is."""

    def __init__(self, table: "Columns", rows: ndarray, state: ndarray) -> None:
        self.table, self.rows, self.state = table, rows, state

    def __len__(self) -> int:
        return len(self.rows)

    def __getitem__(self, places: ndarray) -> "Drafts":
        return Drafts(self.table, self.rows[places], self.state[places])

    def with_cells(self, places: ndarray, columns: ndarray | int, values: ndarray | int) -> "Drafts":
        """A draft for each of these changes."""
        drafts = self[places]
        drafts.state[np.arange(len(places)), columns] = values
        return drafts

    @cached_property
    def as_rows(self) -> Rows:
        return self.table.as_rows(self.rows, self.state)

    @cached_property
    def as_learned(self) -> Rows:
        """A learned rule says nothing of a word that the examples lacked."""
        rows = self.as_rows
        new = (rows.codes >= self.table.learned) & (self.state != UNKNOWN)
        return Rows(rows.variables, np.where(new, UNSEEN, rows.codes), rows.exact, rows.remainders)


class Columns(list[Column]):
    def __init__(self, columns: Sequence[Column], read: Rows) -> None:
        super().__init__(columns)
        self._remainders, self._size = read.remainders, 0
        self._ranged = [column for column in columns if column.variable.ranged]
        self._growing = [column for column in columns if isinstance(column, Numbers)]
        listing = [not isinstance(column, Numbers) and column.variable.learned for column in columns]
        self.learned = np.array([count or 2**31 - 1 for count in listing])

    def as_rows(self, rows: ndarray, state: ndarray) -> Rows:
        if self._size != (size := 1 + sum(len(column.codes) for column in self._growing)):
            self._size, self._variables = size, tuple(column.variable for column in self)
            self._codes = np.concatenate([np.zeros(0, int), *(column.codes for column in self)]).astype(np.int32)
            self._starts = np.cumsum([0, *(len(column.codes) for column in self)])[:-1]
        exact = {column.index: column.numbers[state[:, column.index]] for column in self._ranged}
        remainders = {index: own[rows] for index, own in self._remainders.items()}
        return Rows(self._variables, self._codes[state + self._starts], exact, remainders)


class Factor(ABC):
    scope: tuple[int, ...]
    tells: Sequence[int] = ()  # the columns whose lost values it can work out
    cause = ""  # for the user, if it is no rule

    @abstractmethod
    def log_weights(self, drafts: Drafts) -> ndarray: ...

    @abstractmethod
    def conflicts(self, drafts: Drafts) -> ndarray:
        """The drafts in which it finds some cell wrong, or can tell a lost one."""

    @abstractmethod
    def candidates(self, drafts: Drafts) -> Iterator[Candidates]:
        """For drafts in conflict, values that might end it, beyond each column's commonest."""

    @property
    def suspects(self) -> tuple[int, ...]:
        """The columns that a conflict casts doubt on."""
        return self.scope


class RuleFactor(Factor):
    """A breach costs the log of the share of true rows that are exceptions.

    A formula or a map also *defines* a column. Where it holds, that column's value is no coincidence, so its prior is
    taken back.
    """

    def __init__(self, rule: Constraint, given: bool, table: Columns) -> None:
        self.rule, self.scope, self.given, self.cost = rule, rule.scope, given, HARD
        self._table, self._formula = table, formula_of(rule)
        self._equalities = list(equalities_of(rule))
        numeric = [index for index in self.scope if isinstance(table[index], Numbers)]
        if any(column.wide for index in self.scope if isinstance(column := table[index], Numbers)):
            self._formula, numeric = None, []  # floats cannot solve it
        self.tells = [i for i in numeric if any(solve_for(atom, i) is not None for _, atom in self._equalities)]
        self.defined = self._formula.target if self._formula else self.tells[-1] if self.tells else None
        if isinstance(rule, Dependency):
            self.defined, self.tells = rule.target, [rule.target]
        target = None if given or self._formula is None else table[self._formula.target]
        self._target = target if isinstance(target, Numbers) else None  # of a learned formula
        self._usual_gaps: dict[float, float] = {}  # by which it is often out, each with the log of its share of rows
        self.share = 1.0  # of the defined column's prior, where several rules define it
        self._off_centre = 1.0  # the chance that a formula with a tolerance needs it, against that it does not

    @property
    def unconditional(self) -> bool:
        return not any(premises for premises, _ in self._equalities)

    def log_weights(self, drafts: Drafts) -> ndarray:
        supports, breaks = judge(self.rule, self._rows(drafts), alone=True)
        excused = (excuses := self._excuses(drafts, breaks)) < 0
        supports, breaks = supports | excused, breaks & ~excused
        found = self.cost * (breaks | self._fixes_unknown(drafts)) + excuses
        if self.defined is not None:
            prior = self._table[self.defined].priors(drafts.rows, drafts.state[:, self.defined])
            found -= supports * self.share * np.log(prior)
        if self._off_centre < 1:
            found += (supports & self._is_off_centre(drafts)) * math.log(self._off_centre)
        return found

    def conflicts(self, drafts: Drafts) -> ndarray:
        return judge(self.rule, self._rows(drafts), alone=True).breaks | self._fixes_unknown(drafts)

    def candidates(self, drafts: Drafts) -> Iterator[Candidates]:
        for index in self.tells:
            column, every = self._table[index], np.arange(len(drafts))
            if not isinstance(column, Numbers):
                assert isinstance(self.rule, Dependency)
                codes = decided(self.rule, drafts.as_rows)
                yield index, every[codes >= 0], codes[codes >= 0].astype(int) + FIRST
            else:
                yield index, *column.around(self._computed(index, drafts.as_rows))
        if isinstance(self.rule, Dependency) and (entries := self.rule.table) is not None:
            yield from self._keys(entries, drafts)
        for index in blanks_of(self.rule):
            yield index, np.arange(len(drafts)), np.full(len(drafts), BLANK)

    def measure(self, drafts: Drafts, dirty: bool) -> tuple[int, int]:
        """Learn from the rows at hand, and return how many it applies to, and how many break it."""
        supports, breaks = judge(self.rule, self._rows(drafts), alone=True)
        if self._formula and self._formula.tolerance and isinstance(self._table[self._formula.target], Numbers):
            off = np.count_nonzero(supports & self._is_off_centre(drafts))
            self._off_centre = min((off + 0.1) / (supports.sum() - off + 1) / 2, 1)
        if self._target is not None and breaks.any():
            gaps, groups, counts = np.unique(self._gaps(drafts[breaks]), return_inverse=True, return_counts=True)
            # The same typo in the same value also makes the same gap, so a pattern needs different values.
            pairs = np.unique((groups.astype(np.int64) << 32) + drafts.state[breaks, self._target.index])
            usual = (np.bincount(pairs >> 32) >= FEWEST_ALIKE_GAPS) & (counts >= LEAST_SHARE_OF_GAPS * breaks.sum())
            self._usual_gaps = dict(zip(gaps[usual], np.log(counts[usual] / (supports | breaks).sum()), strict=True))
        if dirty and self.defined is not None and len(self.tells) == 1:
            values = drafts.state[:, self.defined]
            self._table[self.defined].discount(values[supports | breaks], values[breaks])
        return int((supports | breaks).sum()), int(breaks.sum())

    def _rows(self, drafts: Drafts) -> Rows:
        return drafts.as_rows if self.given else drafts.as_learned

    def _computed(self, index: int, rows: Rows) -> ndarray:
        if not isinstance(self.rule, Dependency):
            return solved(self.rule, index, rows)
        variable, found = rows.variables[index], decided(self.rule, rows)
        return found if variable.ranged else np.append(variable.numbers, np.nan)[found]

    def _fixes_unknown(self, drafts: Drafts) -> ndarray:
        """Where it fixes an unknown cell. The value that it gives is a candidate, so any other would break it."""
        found = np.zeros(len(drafts), bool)
        for index in self.tells:
            state = drafts.state[:, index]
            if len(places := np.flatnonzero((state == LOST) | (state == UNKNOWN))):
                rows = self._rows(drafts)[places]
                if isinstance(self._table[index], Numbers):
                    found[places] |= np.isfinite(self._computed(index, rows))
                elif isinstance(self.rule, Dependency):
                    found[places] |= decided(self.rule, rows) >= 0
        return found

    def _excuses(self, drafts: Drafts, breaks: ndarray) -> ndarray:
        """The log chance of each breach of a learned formula as a usual kind of exception, or else 0.

        The row as it came is out by a few of its last digit, as when its parts were rounded first, or by the same
        amount as many others, as with a fee that has no column.
        """
        found = np.zeros(len(drafts))
        if self._target is None or not breaks.any():
            return found
        seen = np.stack([self._table[index].seen[drafts.rows] for index in self.scope], axis=1)
        places = np.flatnonzero(breaks & (drafts.state[:, self.scope] == seen).all(axis=1))
        column, gaps = self._target, self._gaps(drafts[places])
        if column.model.places and not column.variable.dated and self._formula:
            step = max(10.0**-column.model.places, self._formula.tolerance)
            sizes = np.abs(column.numbers[drafts.state[places, column.index]])
            found[places[np.abs(gaps) <= np.minimum(ROUNDING_STEPS * step, ROUNDING_SHARE * sizes)]] = ROUNDED_OTHERWISE
        for gap, log_share in self._usual_gaps.items():
            found[places[gaps == gap]] = log_share
        return found

    def _gaps(self, drafts: Drafts) -> ndarray:
        assert self._target is not None
        rows, index = drafts.as_rows, self._target.index
        return self._target.rounded(rows.numbers(index) - solved(self.rule, index, rows))

    def _is_off_centre(self, drafts: Drafts) -> ndarray:
        assert self._formula is not None
        column = self._table[index := self._formula.target]
        assert isinstance(column, Numbers)
        centre = column.rounded(solved(self.rule, index, drafts.as_rows))
        return ~np.isclose(centre, drafts.as_rows.numbers(index), rtol=1e-12, atol=0)

    def _keys(self, entries: ndarray, drafts: Drafts) -> Iterator[Candidates]:
        """Some keys that lead to each draft's value."""
        entries = entries[entries[:, -1].argsort(kind="stable")]
        wanted = drafts.as_rows.codes[:, self.scope[-1]]
        places, chosen = pairs_with(entries[:, -1], np.arange(len(entries)), wanted, MOST_KEYS)
        for index, codes in zip(self.scope[:-1], entries[chosen].T, strict=False):
            column = self._table[index]
            yield index, places, column.ids_of_codes(codes)


def exception_rate(
    examples: tuple[float, float], at_hand: tuple[int, int], same: bool, noise: float, size: int
) -> float:
    """The share of true rows that break a learned rule about so many columns.

    `examples` and `at_hand` count the rows tested and those that broke it. If `same`, they are the same rows.
    """
    (tested, broken), (tested_here, broken_here) = examples, at_hand
    explained = MISTAKES_PER_TYPO * size * noise * (noise > DIRTY)
    if same:
        broken *= TRUE_IN_DIRTY if broken <= explained * tested else TRUE_IN_CLEAN
    rate = (broken + 0.5) / (tested + 1)
    if broken_here > 3 + (STALE + explained) * tested_here:
        rate = max(rate, broken_here / tested_here)
    return min(rate, 0.5)
