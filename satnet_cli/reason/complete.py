"""Filling blanks with the likeliest values that keep the rules."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy import ndarray

from satnet_cli.data.variables import MISSING, Rows
from satnet_cli.reason.choosing import allowed_options, is_only, likeliest, nearest_number
from satnet_cli.reason.oracle import Oracle, OutOfTime
from satnet_cli.reason.preferences import Preferences, batches, chances
from satnet_cli.reason.space import Space, is_boundless
from satnet_cli.rules.ruleset import RuleSet

_MOST_REMEMBERED = 2_000_000  # cells


@dataclass(frozen=True, eq=False)
class Completion:
    """A row that is not `completed` conflicts with the rules or has `timed_out`. It still holds a best guess."""

    rows: Rows
    completed: ndarray  # (rows,)
    timed_out: ndarray  # (rows,)
    filled: ndarray  # (rows, variables). A blank stays where no value can be chosen
    forced: ndarray  # (rows, variables): the rules allow no other value
    probability: ndarray  # (rows, variables): among the values that the rules allow, or NaN if not filled

    def __str__(self) -> str:
        return (
            f"{self.completed.sum():,} of {len(self.rows):,} rows completed: "
            f"{self.filled.sum():,} cells filled, {self.forced.sum():,} of them forced by the rules"
        )


class Choice(NamedTuple):
    """For one blank. The code is MISSING if no value can be chosen."""

    code: int
    number: float  # if the variable is ranged
    forced: bool
    probability: float
    allowed: ndarray  # of each option


@dataclass
class Filling:
    """For one row."""

    completed: bool = True
    timed_out: bool = False
    choices: dict[int, Choice] = field(default_factory=dict)


def complete(
    ruleset: RuleSet, rows: Rows, preferences: Preferences | None = None, fill: Sequence[int] | None = None
) -> Completion:
    """Fill the blanks of the variables in `fill`, or of all. Other blanks, and UNSEEN cells, count as unknown."""
    completer = Completer(ruleset, rows, preferences, fill)
    draft, shape = Draft(rows), rows.codes.shape
    completed, timed_out = np.ones(len(rows), bool), np.zeros(len(rows), bool)
    completed[list(completer.broken)] = False
    forced, probability = np.zeros(shape, bool), np.full(shape, np.nan, np.float32)
    unsettled = completer.space.rows.codes[:, completer.space.ruled].min(axis=1, initial=0) < 0
    blank = rows.codes[:, completer.fill] == MISSING
    for batch in batches(rows, np.flatnonzero(unsettled | blank.any(axis=1))):
        tables = completer.tables(batch)
        for index in tables.keys() - completer.ruled:
            own = rows.codes[batch, index] == MISSING
            codes, shares = completer.unruled(index, tables[index][own])
            draft.put(batch[own], index, codes)
            probability[batch[own], index] = shares
        for place in np.flatnonzero(unsettled[batch]).tolist():
            filling = completer.row(row := int(batch[place]), tables, place)
            completed[row], timed_out[row] = filling.completed, filling.timed_out
            for index, choice in filling.choices.items():
                draft.put(row, index, choice.code, choice.number)
                forced[row, index], probability[row, index] = choice.forced, choice.probability
    return Completion(draft.rows, completed, timed_out, draft.rows.codes != rows.codes, forced, probability)


class Draft:
    """A copy of some rows, to write in."""

    def __init__(self, rows: Rows) -> None:
        exact = {index: rows.numbers(index).copy() for index, variable in enumerate(rows.variables) if variable.ranged}
        self.rows = Rows(rows.variables, rows.codes.copy(order="F"), exact)

    def put(self, row: int | ndarray, index: int, code: int | ndarray, number: float | ndarray | None = None) -> None:
        """With no number, a range gives its typical one."""
        self.rows.codes[row, index] = code
        if index in self.rows.exact:
            typical = np.append(self.rows.variables[index].numbers, np.nan)
            self.rows.exact[index][row] = typical[code] if number is None else number


class Completer:
    """Completes one row at a time."""

    def __init__(self, ruleset: RuleSet, rows: Rows, preferences: Preferences | None, fill: Sequence[int] | None):
        self._ruleset, self._rows, self._preferences = ruleset, rows, preferences
        self.fill = list(range(len(rows.variables)) if fill is None else fill)
        self.space = Space(ruleset, rows)
        self.ruled = set(self.space.ruled)
        self.broken = broken_by_row(ruleset, rows)
        self._fillable = sorted(self.ruled.intersection(self.fill))
        self._allowed: dict[tuple[int, ...], dict[int, ndarray] | None] = {}

    @cached_property
    def guarded(self) -> Oracle:
        return Oracle(self.space, guarded=True)

    @cached_property
    def _hard(self) -> Oracle:
        return Oracle(self.space)

    def tables(self, batch: ndarray) -> dict[int, ndarray]:
        """The preferences of these rows, for the variables that have a blank to fill."""
        rows = self._rows[batch]
        wanted = np.array(self.fill, int)[(rows.codes[:, self.fill] == MISSING).any(axis=0)].tolist()
        return chances(self._ruleset, rows, self._preferences, wanted) if wanted else {}

    def unruled(self, index: int, table: ndarray) -> tuple[ndarray, ndarray]:
        """Codes and their probabilities from the preferences alone."""
        if not table.shape[1]:
            return np.full(len(table), MISSING), np.full(len(table), np.nan)
        unknowable = index in self.space.open or is_boundless(self._rows.variables[index])
        chosen = ~(unknowable & self._is_flat(table))
        return np.where(chosen, table.argmax(axis=1), MISSING), np.where(chosen, table.max(1) / table.sum(1), np.nan)

    def row(self, row: int, tables: Mapping[int, ndarray], place: int) -> Filling:
        """The cells that rules bind. The row's preferences are at `place` in the tables."""
        codes = self._rows.codes[row].tolist()
        likely = {index: tables[index][place] for index in self._fillable if codes[index] == MISSING}
        given = self.space.assuming(self.space.cells(row))
        try:
            if row not in self.broken:
                self._hard.begin()
                if (allowed := self._remembered(given, list(likely))) is not None:
                    return Filling(choices=self._choose(self._hard, given, allowed, likely))
            return Filling(False, choices=self._despite_conflict(row, given, likely) if likely else {})
        except OutOfTime:
            return Filling(False, True, {index: self.guess(index, own) for index, own in likely.items()})

    def guess(self, index: int, likely: ndarray) -> Choice:
        (code,), (share,) = self.unruled(index, likely[None])
        number = np.append(self._rows.variables[index].numbers, np.nan)[code]
        return Choice(int(code), number, False, float(share), np.ones(len(likely), bool))

    def _remembered(self, given: list[int], cells: list[int]) -> dict[int, ndarray] | None:
        if len(self._allowed) * len(self.ruled) > _MOST_REMEMBERED:
            self._allowed.clear()
        if (key := (*given, 0, *cells)) not in self._allowed:
            self._allowed[key] = allowed_options(self._hard, given, cells)
        return self._allowed[key]

    def _despite_conflict(self, row: int, given: list[int], likely: dict[int, ndarray]) -> dict[int, Choice]:
        """Give up the rules that take part in a conflict, and keep the others."""
        oracle, broken = self.guarded, set(self.broken.get(row, ()))
        oracle.begin()
        kept = [selector for rule, selector in oracle.selectors.items() if rule not in broken]
        while (allowed := allowed_options(oracle, given + kept, list(likely))) is None:
            if (core := oracle.core()).isdisjoint(kept):
                return {index: self.guess(index, own) for index, own in likely.items()}
            kept = [selector for selector in kept if selector not in core]
        choices = self._choose(oracle, given + kept, allowed, likely)
        return {index: choice._replace(forced=False) for index, choice in choices.items()}

    def _choose(
        self, oracle: Oracle, given: list[int], allowed: dict[int, ndarray], likely: dict[int, ndarray]
    ) -> dict[int, Choice]:
        weights = {index: self._weights(index, own) for index, own in likely.items()}
        codes = likeliest(oracle, given, allowed, {index: -np.log(own) for index, own in weights.items()})
        fixed = given + [self.space.options[index][code] for index, code in codes.items()]
        choices = {}
        for index, code in codes.items():
            variable, mask = self._rows.variables[index], allowed[index]
            share = float(weights[index][code] / weights[index].dot(mask))
            forced, number = np.count_nonzero(mask) == 1 and not variable.ranged, np.nan
            if self.space.is_computed(index):
                digits = nearest_number(oracle, fixed, index, variable.numbers[code])
                forced, number = is_only(oracle, given, digits), self.space.number(index, digits)
                fixed += digits * (forced or not is_boundless(variable))
            elif variable.ranged:
                number = variable.numbers[code]
            if code == variable.learned or (is_boundless(variable) and not forced):
                choices[index] = Choice(MISSING, np.nan, False, np.nan, mask)
            else:
                choices[index] = Choice(code, number, bool(forced), share, mask)
        return choices

    def _weights(self, index: int, likely: ndarray) -> ndarray:
        """Of each option. An unlisted value comes first if nothing speaks for a listed one, and otherwise last."""
        if index not in self.space.open:
            return likely
        return np.append(likely, 2.0 if not len(likely) or self._is_flat(likely[None])[0] else likely.min() / 1000)

    def _is_flat(self, table: ndarray) -> ndarray:
        return (table == 1).all(axis=1) & (self._preferences is None)


def broken_by_row(ruleset: RuleSet, rows: Rows) -> dict[int, list[int]]:
    broken: dict[int, list[int]] = {}
    for row, rule in zip(*(part.tolist() for part in ruleset.broken(rows)), strict=True):
        broken.setdefault(row, []).append(rule)
    return broken
