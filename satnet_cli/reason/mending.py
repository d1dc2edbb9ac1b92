"""The cheapest repair of one row, and how much of it is beyond doubt."""

import math
from collections.abc import Mapping, Sequence
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy import ndarray

from satnet_cli.data.variables import Rows
from satnet_cli.reason.choosing import allowed_options, is_only, likeliest, nearest_number
from satnet_cli.reason.complete import Draft
from satnet_cli.reason.error_model import Suspicion
from satnet_cli.reason.hitting_sets import HittingSets, Items
from satnet_cli.reason.oracle import Oracle, OutOfTime
from satnet_cli.rules.backends.numpy import judge

ODDS = 3.0  # by which a change must beat its rivals
TIE, NO_VALUE = "other changes are about as likely", "no value can be chosen"
TOO_HARD, CONTRADICTION = "no repair was found in time", "no row can keep all the rules"
SWEEPING = "so many cells would change that the row is more likely a true exception"

_STEPS = 150_000
_MOST_RIVALS = 64
_CHANGES_A_FAULT = 3  # past this, a learned rule is the likelier to be wrong


class New(NamedTuple):
    """A cell's new value. `doubt` is a reason not to write it."""

    code: int
    number: float | None = None
    doubt: str = ""


class Mended(NamedTuple):
    changes: dict[int, New]
    doubts: dict[int, str]  # of the cells that are left alone


class _Candidate(NamedTuple):
    cost: float
    changes: dict[int, New]


class Mender:
    """For one row. A repair frees a set of cells, none of which could stay, and gives them their likeliest values."""

    def __init__(
        self, oracle: Oracle, suspicion: Suspicion, rows: Rows, row: int, likely: Mapping[int, ndarray]
    ) -> None:
        self._oracle, self._space, self._suspicion, self._rows, self._row = oracle, oracle.space, suspicion, rows, row
        self._costs = cache(lambda index: suspicion.costs(row, index, likely.get(index)))

    def mend(self, broken: Sequence[int], wrong: Sequence[int]) -> Mended:
        """`broken` are the rules that the row breaks, and `wrong` its cells that are no value."""
        cells = {index: own for index, own in self._space.cells(self._row).items() if index not in wrong}
        ruled = [index for index in wrong if index in self._space.ruled]
        scopes = [frozenset(self._space.scopes[rule]) for rule in broken]
        self._oracle.begin()
        try:
            mended = self._search(cells, ruled, scopes) if ruled or scopes else Mended({}, {})
        except OutOfTime:
            mended = self._piecemeal(cells, ruled, scopes)
        for index in sorted(set(wrong) - set(ruled)):
            costs = self._costs(index)
            new = self._judged(index, int(costs.argmin()), np.ones(len(costs), bool)) if len(costs) else None
            if new is None or new.doubt:
                mended.doubts[index] = new.doubt if new else NO_VALUE
            else:
                mended.changes[index] = new
        return mended

    def _search(self, cells: dict[int, list[int]], wrong: Sequence[int], scopes: Sequence[Items]) -> Mended:
        # Here a freed cell may keep its stranger, so that freeing more cells never harms.
        strange = {
            index for index in cells if self._rows.codes[self._row, index] >= self._space.variables[index].learned
        }
        strange -= self._space.open
        own_or_learned = {i: [self._oracle.either([*cells[i], *self._space.unknown(i)])] for i in strange}

        def without(freed: Items) -> dict[int, list[int]]:
            return {index: own for index, own in cells.items() if index not in freed}

        def lacks(freed: Items) -> list[int] | None:
            loose = without(freed)
            if self._oracle.solve(self._space.assuming(loose | {i: own_or_learned[i] for i in freed & strange})):
                return None
            core = self._oracle.core()
            return [index for index, own in loose.items() if not core.isdisjoint(own)]

        sets = HittingSets(lambda index: float(self._costs(index).min(initial=1e6)), lacks, _STEPS)
        for scope in dict.fromkeys(scopes):
            if scope <= cells.keys():
                sets.add(scope)
        found: list[_Candidate] = []
        limit = math.inf
        while (freed := sets.next(limit)) is not None:
            found.append(self._valued(self._space.assuming(without(freed)), [*wrong, *sorted(freed)]))
            limit = min(limit, found[-1].cost + math.log(ODDS))
            if sum(candidate.cost < limit for candidate in found) > _MOST_RIVALS:
                raise OutOfTime
        if not found:
            return Mended({}, dict.fromkeys(sorted({*wrong, *cells.keys() & _union(scopes)}), CONTRADICTION))
        rivals = sorted((candidate for candidate in found if candidate.cost < limit), key=lambda c: c.cost)
        if self._space.learned and len(rivals[0].changes) > _CHANGES_A_FAULT * (len(scopes) + len(wrong)):
            return Mended({}, dict.fromkeys(sorted({*wrong, *cells.keys() & _union(scopes)}), SWEEPING))
        return self._beyond_doubt(rivals)

    def _valued(self, kept: list[int], freed: list[int]) -> _Candidate:
        best = self._likeliest(kept, freed)
        assert best is not None
        allowed, codes = best
        fixed = kept + [self._space.options[index][code] for index, code in codes.items()]
        cost = plain_cost = self._cost(codes)
        changes = {}
        undecided = sum(mask.sum() > 1 for mask in allowed.values())
        for index, code in codes.items():
            changes[index] = self._judged(index, code, allowed[index])
            if undecided > 1 and allowed[index].sum() > 1 and changes[index].doubt != NO_VALUE:
                # Another value here may need others elsewhere, so whole repairs are compared.
                other = self._likeliest([*kept, -self._space.options[index][code]], freed)
                tied = other is not None and self._cost(other[1]) < plain_cost + math.log(ODDS)
                changes[index] = New(code, doubt=TIE if tied else "")
            if self._space.is_computed(index):
                digits = nearest_number(self._oracle, fixed, index, self._rows.variables[index].numbers[code])
                if is_only(self._oracle, kept, digits):
                    changes[index] = New(code, number := self._space.number(index, digits))
                    cost += self._suspicion.number_cost(self._row, index, number)
        return _Candidate(cost, changes)

    def _likeliest(self, kept: list[int], freed: list[int]) -> tuple[dict[int, ndarray], dict[int, int]] | None:
        """The options that each freed cell has, and the cheapest choice among them."""
        if (allowed := allowed_options(self._oracle, kept, freed)) is None:
            return None
        return allowed, likeliest(self._oracle, kept, allowed, {index: self._costs(index) for index in freed})

    def _cost(self, codes: dict[int, int]) -> float:
        return sum(self._costs(index)[code] for index, code in codes.items())

    def _judged(self, index: int, code: int, allowed: ndarray) -> New:
        variable, costs = self._rows.variables[index], self._costs(index)
        if variable.ranged or code == variable.learned:
            return New(code, doubt=NO_VALUE)
        rivals = np.exp(costs[code] - costs[allowed]).sum() - 1
        return New(code, doubt=TIE if rivals * ODDS > 1 + 1e-9 else "")

    def _beyond_doubt(self, rivals: list[_Candidate]) -> Mended:
        """The changes that all the rivals share, but for those that hang on a change in doubt."""
        best = rivals[0].changes
        changes = {i: new for i, new in best.items() if not new.doubt and all(r.changes.get(i) == new for r in rivals)}
        doubts = {index: TIE for rival in rivals for index in rival.changes if index not in changes}
        if len(rivals) == 1:
            doubts = {index: best[index].doubt for index in doubts}
        return self._unspoiled(changes, doubts)

    def _unspoiled(self, changes: dict[int, New], doubts: dict[int, str]) -> Mended:
        while changes and doubts and (spoiled := self._spoiled(changes, doubts)):
            doubts |= dict.fromkeys(spoiled, TIE)
            changes = {index: new for index, new in changes.items() if index not in spoiled}
        return Mended(changes, doubts)

    def _spoiled(self, changes: dict[int, New], doubts: dict[int, str]) -> set[int]:
        """The changes that would break a further rule, while the cells in doubt stay as they are."""
        before, after = self._rows[[self._row]], self._with(changes)
        spoiled: set[int] = set()
        for constraint, scope in zip(self._space.constraints, self._space.scopes, strict=True):
            touched = changes.keys() & scope
            if touched and doubts.keys() & scope and judge(constraint, after).breaks > judge(constraint, before).breaks:
                spoiled |= touched
        return spoiled

    def _with(self, changes: dict[int, New]) -> Rows:
        draft = Draft(self._rows[[self._row]])
        for index, new in changes.items():
            draft.put(0, index, new.code, new.number)
        return draft.rows

    def _piecemeal(self, cells: dict[int, list[int]], wrong: Sequence[int], scopes: Sequence[Items]) -> Mended:
        """Mend each knot of broken rules in turn, taking the cells of those yet to come as unknown."""
        knots = knots_of([*scopes, *(frozenset([index]) for index in wrong)])
        suspects = _union(knots) & {*cells, *wrong}
        known = {index: own for index, own in cells.items() if index not in suspects}
        changes: dict[int, New] = {}
        doubts = dict.fromkeys(sorted(suspects), TOO_HARD)
        for knot in knots if len(knots) > 1 else ():
            trial = known | {index: cells[index] for index in knot if index in cells}
            try:
                own = self._search(trial, [i for i in wrong if i in knot], [s for s in scopes if s <= knot])
            except OutOfTime:
                continue
            known = {index: literals for index, literals in trial.items() if index not in own.doubts}
            for index, (code, number, _) in own.changes.items():
                computed = number is not None
                known[index] = (
                    self._space.digits(index, number or 0) if computed else [self._space.options[index][code]]
                )
            changes |= own.changes
            doubts = {index: doubt for index, doubt in doubts.items() if index not in knot} | own.doubts
        changes = {index: new for index, new in changes.items() if index not in doubts}
        return self._unspoiled(changes, doubts)


def _union(sets: Sequence[Items]) -> Items:
    return frozenset().union(*sets)


def knots_of(scopes: Sequence[Items]) -> list[Items]:
    """The scopes, merged wherever they overlap."""
    knots: list[Items] = []
    for scope in scopes:
        joined = [knot for knot in knots if knot & scope]
        knots = [*(knot for knot in knots if not knot & scope), _union([scope, *joined])]
    return sorted(knots, key=min)
