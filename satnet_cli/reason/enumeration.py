"""Completing many rows at once in NumPy: give each row's next blank every value, and drop what breaks a rule.

While a row has few partial completions this lists them all, so optima and probabilities are exact. Past a width, the
row is given up, or else its partial completions are resampled (Fearnhead and Clifford, 2003), as in a particle filter.
"""

from collections import defaultdict
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy import ndarray

from satnet_cli.data.variables import MISSING, UNSEEN, Rows
from satnet_cli.reason.frontier import BIAS, COST, DETOURS, DISTANCE, FAULTS, OBJECTIVE, Frontier, Groups
from satnet_cli.reason.number_options import range_of
from satnet_cli.reason.problem import Problem, variables_in
from satnet_cli.rules.atoms import Blank, Matches
from satnet_cli.rules.backends.numpy import Judge, judge, truth, values

_MOST_CANDIDATES = 400_000  # of one row at one step
_RESAMPLING_PASSES = 4  # bring the number that is kept to within a few percent of the width


class Enumerated(NamedTuple):
    leaves: Frontier  # the completions, of the rows that were not given up
    exact: ndarray  # (rows,): the leaves stand for all of its completions
    loose: ndarray  # (rows, variables): a number stands for others that would do as well


class _Candidates(NamedTuple):
    parents: ndarray
    codes: ndarray
    numbers: ndarray | None
    scores: ndarray  # as in Frontier

    def only(self, kept: ndarray) -> "_Candidates":
        numbers = None if self.numbers is None else self.numbers[kept]
        return _Candidates(self.parents[kept], self.codes[kept], numbers, self.scores[:, kept])


class Enumeration:
    """Of the `unknown` cells of some rows, which hold UNSEEN. Those that are `asked` may stay blank, if rules allow.

    `prices` has, by variable, a scorer's (rows, learned values + 1) costs. The last is that of any other value.
    """

    def __init__(
        self,
        problem: Problem,
        rows: Rows,
        unknown: ndarray,
        asked: ndarray,
        prices: Mapping[int, ndarray],
        width: int,
        resample: bool,
    ) -> None:
        self._problem, self._rows, self._asked, self._prices = problem, rows, asked, prices
        self._width, self._resample = width, resample
        self._order = np.array(problem.order)
        self._pending = np.zeros(unknown.shape, bool)
        self._pending[:, self._order] = unknown[:, self._order]
        self._exact, self._loose = np.ones(len(rows), bool), np.zeros(unknown.shape, bool)

    def run(self, positions: ndarray) -> Enumerated:
        """Rows wait under their next variable, so that each variable's rules are judged once for all of them."""
        waiting: dict[int, list[Frontier]] = defaultdict(list)
        done = len(self._order)
        frontier = Frontier.of(self._rows, self._problem.columns, positions)
        waiting[done].append(frontier[positions[:0]])
        while True:
            groups = Groups(frontier.source)
            places = self._next(frontier.source[groups.starts])
            if len(distinct := np.unique(places).tolist()) == 1:
                waiting[distinct[0]].append(frontier)
            for place in distinct if len(distinct) > 1 else ():
                waiting[place].append(frontier[np.flatnonzero(groups.spread(places == place))])
            if (place := min(waiting)) == done:
                break
            frontier = self._expanded(Frontier.joined(waiting.pop(place)), int(self._order[place]))
        leaves = Frontier.joined(waiting[done])
        if self._problem.objective is not None:
            leaves.scores[OBJECTIVE] = np.nan_to_num(values(self._problem.objective, leaves.rows), nan=np.inf)
        return Enumerated(leaves, self._exact, self._loose)

    def _next(self, sources: ndarray) -> ndarray:
        """Each row's next place in the order. In arithmetic, a number that an equation gives goes first."""
        pending = self._pending[sources]
        ordered = np.column_stack([pending[:, self._order], np.ones(len(sources), bool)])
        places, first_linked = ordered.argmax(axis=1), len(self._order) - len(self._problem.linked)
        several = (places >= first_linked) & (ordered[:, first_linked:].sum(axis=1) > 2)
        for place in range(len(self._order) - 1, first_linked - 1, -1) if several.any() else ():
            for equation in self._problem.numbers(int(self._order[place])).equations:
                places[several & ordered[:, place] & (pending[:, equation.atom.scope].sum(axis=1) == 1)] = place
        return places

    def _expanded(self, frontier: Frontier, index: int) -> Frontier:
        problem = self._problem
        self._pending[frontier.source, index] = False
        if (affordable := _MOST_CANDIDATES // problem.size(index) + 1) < self._width:
            frontier = frontier[self._thinned(frontier.source, frontier.scores, affordable, index)]
        new = self._candidates(frontier, index)
        for table, level in ((problem.hard_clauses, FAULTS), (problem.soft_clauses, COST)):
            if index in table:
                new.scores[level] += table.costs(index, frontier.rows, new.parents, new.codes, new.numbers)
        new = _with_fewest_faults(new, frontier)
        if problem.hard_on[index] or problem.soft_on[index]:
            self._judge(frontier.extended(index, *new), index)
            new = _with_fewest_faults(new, frontier)
        if index in problem.blanks.tested - problem.blanks.weighed:  # a cell stays blank only where it must
            has_value = np.bincount(new.parents, new.codes != MISSING, len(frontier)) > 0
            new.scores[DETOURS] += (new.codes == MISSING) & has_value[new.parents]
        if problem.variables[index].ranged:
            new = self._without_duplicates(new, frontier, index)
        new = new.only(self._thinned(frontier.source[new.parents], new.scores, self._width, index, spare_finished=True))
        return frontier.extended(index, *new)

    def _candidates(self, frontier: Frontier, index: int) -> _Candidates:
        problem, variable, numbers = self._problem, self._problem.variables[index], None
        may_be_blank = self._asked[frontier.source, index] & (index in problem.blanks.tested)
        if variable.ranged:
            options = problem.numbers(index).for_rows(frontier.rows)
            inexact = np.full(len(frontier), not problem.numbers(index).is_exhaustive)
            for others, outputs in problem.links.get(index, ()):
                absorbed = np.asarray(self._pending[:, outputs].all(axis=1))[frontier.source] & bool(outputs)
                inexact |= self._any_pending(others, frontier) & ~absorbed
            self._exact[frontier.source[inexact & ~options.determined]] = False
            parents, places = np.column_stack([~np.isnan(options.numbers), may_be_blank]).nonzero()
            numbers, distances, outside = (
                np.pad(part, ((0, 0), (0, 1)), constant_values=last)[parents, places]
                for part, last in zip(options, (np.nan, 0, False), strict=False)
            )
            codes = np.where(np.isnan(numbers), MISSING, range_of(variable, numbers))
        else:
            listed = np.array([*(problem.codes(index) or [UNSEEN]), MISSING])
            tried = np.ones((len(frontier), len(listed)), bool)
            tried[:, -1] = may_be_blank
            parents, places = tried.nonzero()
            codes, outside = listed[places], np.zeros(1)
            # Where nothing speaks for a listed value of an open variable, none is chosen.
            distances = (codes < variable.learned) * float(index in problem.open)
        scores = frontier.scores.take(parents, axis=1)
        scores[DETOURS] += outside
        scores[DISTANCE] += distances
        if index in self._prices:
            scores[COST] += self._prices[index][frontier.source[parents], codes.clip(0, variable.learned)] * (
                codes >= 0
            )
        return _Candidates(parents, codes, numbers, scores)

    def _judge(self, new: Frontier, index: int) -> None:
        """Add the rules that are not clauses to the scores. A soft rule counts once, when its last cell is chosen."""
        rules, variables = self._problem.hard_on[index], self._problem.variables
        for rule, verdict in zip(rules, Judge(rules, alone=True).verdicts(new.rows), strict=True):
            breaks = verdict.breaks
            for other in variables_in([rule], Blank) & self._problem.blanks.tested:
                breaks = breaks & ~self._pending[new.source, other]
            for other in variables_in([rule], Matches) & self._problem.open:  # a stand-in has no spelling
                breaks = breaks & (new.rows.codes[:, other] < variables[other].learned)
            new.scores[FAULTS] += breaks
        for preference in self._problem.soft_on[index]:
            is_last = ~self._any_pending(preference.constraint.scope, new)
            new.scores[COST] += preference.weight * (
                judge(preference.constraint, new.rows, alone=True).breaks & is_last
            )

    def _has_pending_link(self, frontier: Frontier, index: int) -> ndarray:
        return self._any_pending(sorted(self._problem.linked.get(index, ())), frontier)

    def _any_pending(self, indices: Sequence[int], frontier: Frontier) -> ndarray:
        return np.asarray(self._pending[:, indices].any(axis=1))[frontier.source]

    def _without_duplicates(self, new: _Candidates, frontier: Frontier, index: int) -> _Candidates:
        """Of the numbers that no later rule can tell apart, keep the best. Those of one range share its probability."""
        assert new.numbers is not None
        problem, rows = self._problem, frontier.extended(index, *new).rows
        keys = [np.where(self._has_pending_link(frontier, index)[new.parents], np.nan_to_num(new.numbers), 0)]
        keys += [truth(atom, rows).true for atom in problem.numbers(index).comparisons if len(atom.scope) == 1]
        keys += [new.codes, new.parents]
        objective = np.nan_to_num(values(problem.objective, rows)) if problem.objective else new.scores[OBJECTIVE]
        order = np.lexsort([new.scores[DISTANCE], new.scores[COST], objective, new.scores[DETOURS], *keys])
        same = np.logical_and.reduce([key[order][1:] == key[order][:-1] for key in keys])
        differs = new.numbers[order][1:] != new.numbers[order][:-1]
        self._loose[frontier.source[new.parents[order][1:][same & differs]], index] = True
        new = new.only(order[np.append(True, ~same)[: len(order)]])
        ranges = Groups(new.parents * (len(problem.variables[index].values) + 2) + new.codes)
        new.scores[BIAS] += ranges.spread(np.log(ranges.sizes))
        return new

    def _thinned(
        self, source: ndarray, scores: ndarray, width: int, index: int, spare_finished: bool = False
    ) -> ndarray:
        """Which to keep, so that no row has many more than `width`. Those kept by chance weigh more, in `scores`."""
        groups = Groups(source)
        crowded = groups.sizes > width
        if spare_finished:
            crowded &= self._pending[source[groups.starts]].any(axis=1)
        self._exact[source[groups.starts][crowded]] = False
        if not (self._resample and crowded.any()):
            return np.flatnonzero(groups.spread(~crowded))
        energy = scores[COST] + scores[BIAS]
        weights = np.exp(groups.spread(groups.least(energy)) - energy) + 1e-300
        chances = np.zeros(len(source))
        for _ in range(_RESAMPLING_PASSES):
            sure = chances >= 1
            rest = groups.total(weights * ~sure) + 1e-290
            chances = np.where(sure, 1, np.minimum(weights * groups.spread((width - groups.total(sure)) / rest), 1))
        chances[(weights >= 1) & (groups.spread(groups.total(weights >= 1)) < width) | groups.spread(~crowded)] = 1
        # Draws go by the place within a row's own candidates, so that its answer does not depend on other rows.
        draws = np.random.default_rng(index).random(groups.sizes.max())[groups.places]
        odds = draws / np.maximum(chances, 1e-300)
        kept = np.flatnonzero((odds < 1) | (odds == groups.spread(groups.least(odds))))
        scores[BIAS, kept] += np.log(np.maximum(chances[kept], 1e-300))
        return kept


def _with_fewest_faults(new: _Candidates, frontier: Frontier) -> _Candidates:
    """Those that break no rule. A row that has none is in conflict, and goes on with its least bad as a guess."""
    if not new.scores[FAULTS].any():
        return new
    groups = Groups(frontier.source[new.parents])
    return new.only(np.flatnonzero(new.scores[FAULTS] == groups.spread(groups.least(new.scores[FAULTS]))))
