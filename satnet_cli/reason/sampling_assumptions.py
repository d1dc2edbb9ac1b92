"""What each sample should look like, before the rules have their say."""

from collections.abc import Iterator

import numpy as np
from numpy import ndarray

from satnet_cli.data.variables import MISSING, Rows
from satnet_cli.reason.complete import Draft
from satnet_cli.reason.preferences import Preferences
from satnet_cli.reason.space import Space, is_boundless
from satnet_cli.rules.cnf import span_of

_ANY_SPAN = (0.0, 100.0, 1.0)
_BATCH = 64  # not the count, so that asking for more rows gives the same ones first
_MOST_STEPS = 16


class Wisher:
    """Draws rows that may break rules: by the preferences, else by the examples' frequencies, else evenly."""

    def __init__(
        self, space: Space, template: Rows, rng: np.random.Generator, preferences: Preferences | None, seen: Rows | None
    ) -> None:
        self._space, self._template, self._rng = space, template, rng
        self._blank = np.flatnonzero(template.codes[0] == MISSING)
        self._frequencies, self._examples = {}, dict[int, ndarray]()
        for index in self._blank.tolist():
            learned = template.variables[index].learned
            codes = np.zeros(0, int) if seen is None else seen.codes[:, index]
            self._frequencies[index] = np.bincount(codes[codes >= 0], minlength=learned)[:learned] + 1 / learned
            if seen is not None and index in seen.exact:
                self._examples[index] = np.sort(seen.exact[index][codes >= 0])
        self._preferences = preferences
        if preferences and seen is not None and not any(np.ptp(table, axis=1).any() for table in preferences(seen[:2])):
            self._preferences = None  # they only solve for blanks, and know nothing of what is usual

    def __iter__(self) -> Iterator[list[int]]:
        """For each sample, literals with the most wanted first."""
        while True:
            orders = self._rng.permuted(np.tile(self._blank, (_BATCH, 1)), axis=1)
            rows = self._drawn(orders)
            for row, (order, codes) in enumerate(zip(orders.tolist(), rows.codes.tolist(), strict=True)):
                yield [
                    literal
                    for index in order
                    for literal in (
                        self._space.digits(index, rows.exact[index][row])
                        if index in rows.exact
                        else [self._space.options[index][codes[index]]]
                    )
                ]

    def _drawn(self, orders: ndarray) -> Rows:
        """Cells are drawn a few at a time, each by the preferences given those before."""
        draft = Draft(self._template[np.zeros(_BATCH, int)])
        steps = min(orders.shape[1], _MOST_STEPS) if self._preferences else 1
        for cells in np.array_split(orders, max(steps, 1), axis=1):
            due = np.zeros(draft.rows.codes.shape, bool)
            np.put_along_axis(due, cells, True, axis=1)
            tables = self._preferences(draft.rows) if self._preferences else None
            for index in np.flatnonzero(due.any(axis=0)).tolist():
                own = np.flatnonzero(due[:, index])
                weights = np.cumsum(self._frequencies[index][None] if tables is None else tables[index][own], axis=1)
                codes = (weights[:, :-1] < self._rng.random((len(own), 1)) * weights[:, -1:]).sum(axis=1)
                draft.put(own, index, codes, self._numbers(index, codes) if index in draft.rows.exact else None)
        return draft.rows

    def _numbers(self, index: int, codes: ndarray) -> ndarray:
        """A number in each of these ranges, in the variable's steps, spread as the examples are or else evenly."""
        variable = self._space.variables[index]
        low, high, step = _ANY_SPAN if is_boundless(variable) else span_of(variable)
        starts = np.ceil((np.clip([low, *variable.edges, high + step], low, high + step) - low) / step - 1e-9)
        shares = self._rng.random(len(codes))
        steps = starts[codes] + np.floor(shares * np.diff(starts)[codes])
        if len(examples := self._examples.get(index, np.zeros(0))):
            ranks = np.searchsorted(examples, [-np.inf, *variable.edges, np.inf])
            counts = np.diff(ranks)[codes]
            between = np.interp(ranks[codes] + shares * (counts - 1), np.arange(len(examples)), examples)
            steps = np.where(counts > 1, np.round((between - low) / step), steps)
        return low + step * steps
