"""What takes a SAT solver: mends of several cells at once, and blanks that only several rules together force.

It concerns the rules whose columns all have short lists of values.
"""

import math
from collections.abc import Iterator
from dataclasses import replace
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy import ndarray

from satnet_cli.data.variables import MISSING, TEXT, UNSEEN, Rows
from satnet_cli.reason.choosing import allowed_options
from satnet_cli.reason.hitting_sets import HittingSets, Items
from satnet_cli.reason.oracle import Oracle, OutOfTime
from satnet_cli.reason.repair.column import FIRST, LOST, UNKNOWN
from satnet_cli.reason.repair.factors import Drafts, RuleFactor, block
from satnet_cli.reason.repair.posterior import Posterior
from satnet_cli.reason.repair.results import CONTRADICTION, TOO_HARD
from satnet_cli.reason.repair.tuning import HARD
from satnet_cli.reason.space import Space
from satnet_cli.rules.formulas import blanks_of
from satnet_cli.rules.ruleset import RuleSet

_MOST_VALUES = 200
_STEPS, _SECONDS = 50_000, 5.0  # for one row
_MARGIN = math.log(100)  # by which a mend must be less likely than the best to be ignored
_MOST_MENDS, _MOST_WAYS = 200, 30  # for one row, and for one set of cells


class Joint(NamedTuple):
    """For one row. Either each cell's values that differ from the start, with their probabilities, or why not."""

    chances: dict[tuple[int, int], float]
    failure: str = ""


class Logic:
    def __init__(self, ruleset: RuleSet, posterior: Posterior) -> None:
        self._posterior, self._table = posterior, posterior.table
        listed = [not v.ranged and v.kind != TEXT and v.learned <= _MOST_VALUES for v in ruleset.variables]
        rules = (factor for factor in posterior.factors if isinstance(factor, RuleFactor))
        self._factors = [f for f in rules if all(listed[index] for index in f.scope) and not blanks_of(f.rule)]
        self.columns = sorted({index for factor in self._factors for index in factor.scope})
        kept = {id(factor.rule) for factor in self._factors}
        kept |= {id(rule) for index in self.columns for rule, cost in self._table[index].rules if cost == HARD}
        self._ruleset = replace(ruleset, found=tuple(f for f in ruleset.found if id(f.constraint) in kept), soft=())

    def improve(self, start: Drafts, best: Drafts) -> dict[int, Joint]:
        """Search again where single changes have not settled a row, and put any better version into `best`."""
        if not self._factors:
            return {}
        costs = np.array([factor.conflicts(start) * factor.cost for factor in self._factors]).sum(axis=0)
        costs += self._misfit(start)
        places = np.flatnonzero(costs < 0)
        unsettled = (best.state[block(places, self.columns)] < FIRST).any(axis=1)
        changed = best[places]
        unsettled |= self._misfit(changed) < 0
        for factor in self._factors:
            unsettled |= factor.conflicts(changed)
        if all(factor.given for factor in self._factors):  # several changes may have rivals that no single one shows
            unsettled |= (changed.state != start.state[places])[:, self.columns].sum(axis=1) > 1
        else:  # learned rules cannot tell what a new word allows
            unsettled &= (start[places].as_learned.codes == start[places].as_rows.codes)[:, self.columns].all(axis=1)
        if not len(places := places[unsettled]):
            return {}
        asked = best[places]
        asked.state[:, self.columns] = start.state[block(places, self.columns)]
        search, found = _Search(self._oracle(asked), self._posterior, asked), {}
        for at, place in enumerate(places.tolist()):
            try:
                mends = list(search.mends(at, _MARGIN - costs[place]))
            except OutOfTime:
                found[place] = Joint({}, TOO_HARD)
                continue
            if not mends and all(factor.given for factor in self._factors):
                found[place] = Joint({}, CONTRADICTION)
                continue
            states = np.unique([asked.state[at], best.state[place], *mends], axis=0)
            weights = self._posterior.log_weights(Drafts(self._table, np.full(len(states), asked.rows[at]), states))
            shares = np.exp(weights - weights.max()) / np.exp(weights - weights.max()).sum()
            best.state[place], found[place] = states[weights.argmax()], Joint({})
            for version, index in np.argwhere(states != asked.state[at]).tolist():
                cell = index, int(states[version, index])
                found[place].chances[cell] = found[place].chances.get(cell, 0) + float(shares[version])
        return found

    def forced(self, drafts: Drafts) -> Iterator[tuple[int, int, int, float]]:
        """Each draft's lost cells that have only one value left: the draft, the column, the id and its probability."""
        # A column's only value is forced by no rule.
        wanted = [i for i in self.columns if self._table[i].variable.learned > 1 or not self._table[i].variable.closed]
        lost = drafts.state[:, wanted] == LOST
        if not len(places := np.flatnonzero(lost.any(axis=1))):
            return
        oracle = self._oracle(drafts[places])
        space, remembered = oracle.space, dict[bytes, list[tuple[int, int]]]()
        for at, place in enumerate(places.tolist()):
            if (key := drafts.state[place, self.columns].tobytes()) not in remembered:
                cells = [index for index, own in zip(wanted, lost[place], strict=True) if own and index in space.ruled]
                oracle.begin(_SECONDS)
                try:
                    allowed = allowed_options(oracle, space.assuming(space.cells(at)), cells) or {}
                except OutOfTime:
                    allowed = {}
                only = [(index, int(mask.argmax())) for index, mask in allowed.items() if mask.sum() == 1 < len(mask)]
                remembered[key] = [(index, _id_of(self._posterior, index, code)) for index, code in only]
            for index, value in remembered[key]:
                if value != UNKNOWN:
                    yield place, index, value, 1 - self._doubt(index, value)

    def _misfit(self, drafts: Drafts) -> ndarray:
        """The log cost of breaking written rules about one column."""
        fits = np.array([self._table[index].log_fit[drafts.state[:, index]] for index in self.columns])
        return (fits * (fits <= HARD)).sum(axis=0)

    def _doubt(self, index: int, value: int) -> float:
        """That a learned rule is wrong, or that the cell holds a value which the examples lacked."""
        costs = [factor.cost for factor in self._factors if index in factor.scope and not factor.given]
        column = self._table[index]
        return math.exp(float(np.median(costs))) + column.new / (column.new + column.prior[value]) if costs else 0.0

    def _oracle(self, drafts: Drafts) -> Oracle:
        rows = drafts.as_rows
        codes = np.where(drafts.state == UNKNOWN, UNSEEN, np.where(drafts.state < FIRST, MISSING, rows.codes))
        return Oracle(Space(self._ruleset, Rows(rows.variables, codes, rows.exact)))


class _Search:
    """The likeliest mends of a row are a MAXSAT problem's best answers, found by implicit hitting sets."""

    def __init__(self, oracle: Oracle, posterior: Posterior, drafts: Drafts) -> None:
        self._oracle, self._space, self._posterior, self._drafts = oracle, oracle.space, posterior, drafts
        self._costs = cache(self._least_costs)

    def mends(self, at: int, limit: float) -> Iterator[ndarray]:
        """Versions of a draft that keep the rules, change no cell needlessly, and cost less than the limit."""
        cells, state, count = self._space.cells(at), self._drafts.state[at], 0
        wrong = [index for index in self._space.ruled if state[index] == UNKNOWN]

        def without(freed: Items) -> dict[int, list[int]]:
            return {index: own for index, own in cells.items() if index not in freed}

        def lacks(freed: Items) -> list[int] | None:
            if self._oracle.solve(self._space.assuming(kept := without(freed))):
                return None
            core = self._oracle.core()
            return [index for index, own in kept.items() if not core.isdisjoint(own)]

        self._oracle.begin(_SECONDS)
        sets = HittingSets(lambda index: float(self._costs(index)[at]), lacks, _STEPS)
        while (freed := sets.next(limit)) is not None:
            limit = min(limit, sum(self._costs(index)[at] for index in freed) + _MARGIN)
            for way in self._ways(self._space.assuming(without(freed)), [*wrong, *freed]):
                if (count := count + 1) > _MOST_MENDS:
                    raise OutOfTime
                version = state.copy()
                version[list(way)] = [_id_of(self._posterior, *cell) for cell in way.items()]
                yield version

    def _ways(self, assumptions: list[int], cells: list[int]) -> Iterator[dict[int, int]]:
        """The values that these cells can take together."""
        options = self._space.options
        for _ in range(_MOST_WAYS):
            if not self._oracle.solve(assumptions):
                return
            model = self._oracle.model()
            yield (way := {i: next(c for c, x in enumerate(options[i]) if model[abs(x) - 1] == x) for i in cells})
            if not way:
                return
            assumptions = [*assumptions, self._oracle.either([-options[index][code] for index, code in way.items()])]
        raise OutOfTime

    def _least_costs(self, index: int) -> ndarray:
        """For each draft, the nats that its likeliest change of this cell costs."""
        column, drafts = self._posterior.table[index], self._drafts
        values, state = np.append(column.common, UNKNOWN), drafts.state[:, index]
        weights = column.log_weights(np.repeat(drafts.rows, len(values)), np.tile(values, len(drafts)))
        best = np.where(values == state[:, None], -np.inf, weights.reshape(len(drafts), -1)).max(axis=1)
        return np.clip(column.log_weights(drafts.rows, state) - best, 0.5, 50)


def _id_of(posterior: Posterior, index: int, code: int) -> int:
    column = posterior.table[index]
    return UNKNOWN if code >= column.variable.learned else int(column.ids_of_codes(np.array([code]))[0])
