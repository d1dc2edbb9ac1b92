"""The blanks that one rule settles from a row's known cells: by a map, by a formula, or as staying blank."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from numpy import ndarray

from satnet_cli.data.variables import FEW_NUMBERS, MISSING, UNSEEN, Rows
from satnet_cli.reason.draft import Draft
from satnet_cli.reason.number_options import Equation, beside, equations_for, range_of, solution, steps_in_one
from satnet_cli.reason.problem import Blanks, binds_values, variables_in
from satnet_cli.rules.atoms import Blank
from satnet_cli.rules.backends.keys import hashed
from satnet_cli.rules.backends.numpy import all_true, decided, judge, truth
from satnet_cli.rules.formulas import linear
from satnet_cli.rules.kinds import Constraint, Dependency
from satnet_cli.rules.ruleset import RuleSet
from satnet_cli.rules.sums import as_constant, exactly


class Propagation:
    """In `rows`, a cell that is still `unknown` is UNSEEN, and one that is MISSING is settled as blank.

    `asked` marks the blanks to fill. `causes` has, by rule and variable, the rows in which that rule settled the cell.
    """

    def __init__(self, ruleset: RuleSet, rows: Rows, asked: ndarray) -> None:
        self._draft, self._asked, self._blanks = Draft(rows), asked, Blanks(ruleset)
        self.unknown = np.asfortranarray(rows.codes < 0)
        self.causes: dict[tuple[int, int], list[ndarray]] = {}
        for index in self._blanks.defaulted | self._blanks.tested:
            stays = ~asked[:, index] | (index in self._blanks.defaulted)
            self.unknown[:, index] &= ~(stays & (rows.codes[:, index] == MISSING))
        self.rows.codes[self.unknown] = UNSEEN
        gappy = set(np.flatnonzero((rows.codes < 0).any(axis=0)).tolist())
        steps = [
            (number, found.constraint, index)
            for number, found in enumerate(ruleset.found)
            for index in (() if found.warn else self._settled_by(found.constraint, gappy))
        ]
        while sum(self._settle(*step) for step in steps):
            pass

    @property
    def rows(self) -> Rows:
        return self._draft.rows

    def _settled_by(self, rule: Constraint, gappy: set[int]) -> Iterator[int]:
        if isinstance(rule, Dependency):
            yield from {rule.target} & gappy
        elif binds_values(rule) and (own := [index for index in rule.scope if index in gappy]):
            tested = variables_in([rule], Blank) & self._blanks.tested
            yield from (index for index in own if index in tested or self._equations(rule, index))

    def _equations(self, rule: Constraint, index: int) -> list[Equation]:
        variable = self.rows.variables[index]
        takes_any_number = variable.ranged or (variable.kind == FEW_NUMBERS and not variable.closed)
        return list(equations_for(rule, index)) if takes_any_number else []

    def _settle(self, number: int, rule: Constraint, index: int) -> int:
        """How many cells of this variable the rule settles."""
        tested = variables_in([rule], Blank) & self._blanks.tested
        open_cells = self.unknown[:, index].copy()
        for other in tested - {index}:
            open_cells &= ~(self.unknown[:, other] & self._asked[:, other])
        if index in self._blanks.defaulted:
            settled = self._defaulted(rule, index)
        elif not len(places := np.flatnonzero(open_cells)):
            return 0
        elif index in self._blanks.tested:  # whether it has a value at all comes first, and the search finds which
            settled = (
                self._stay_blank(rule, index, places[self._asked[places, index]]) if index in tested else places[:0]
            )
        elif isinstance(rule, Dependency):
            settled = self._mapped(rule, places)
        else:
            settled = self._computed(rule, index, places)
        if len(settled):
            self.unknown[settled, index] = False
            self.causes.setdefault((number, index), []).append(settled)
        return len(settled)

    def _stay_blank(self, rule: Constraint, index: int, places: ndarray) -> ndarray:
        own = self.rows[places]
        must = judge(rule, own, alone=True).breaks
        own.codes[:, index] = MISSING
        settled = places[must & ~judge(rule, own, alone=True).breaks]
        self._draft.put(settled, index, MISSING)
        return settled

    def _defaulted(self, rule: Constraint, index: int) -> ndarray:
        """A blank that counts as 0 stays, unless it is the only blank in a formula that would then be wrong."""
        alone = (self.rows.codes[:, rule.scope] < 0).sum(axis=1) == 1
        places = np.flatnonzero(alone & self._asked[:, index] & (self.rows.codes[:, index] == MISSING))
        places = places[judge(rule, self.rows[places], alone=True).breaks]
        self._draft.put(places, index, UNSEEN)
        settled = self._computed(rule, index, places)
        self._draft.put(np.setdiff1d(places, settled), index, MISSING)
        return settled

    def _mapped(self, rule: Dependency, places: ndarray) -> ndarray:
        target, variable = rule.target, self.rows.variables[rule.target]
        values = decided(rule, self.rows[places])
        mapped = ~np.isnan(values)
        if variable.ranged:
            self._write(places[mapped], target, values[mapped])
        else:
            self._draft.put(places[mapped], target, values[mapped].astype(int))
        if not rule.open or mapped.all():
            return places[mapped]
        # A key that the map lacks takes the value that the table's other rows agree on.
        keys, known = hashed(self.rows, rule.sources)
        marks, filled = hashed(self.rows, [target])
        givers = np.flatnonzero(known & filled)
        givers = givers[np.unique(np.stack([keys[givers], marks[givers]]), axis=1, return_index=True)[1]]
        takers = places[~mapped & known[places]]
        first, after = (np.searchsorted(keys[givers], keys[takers], side) for side in ("left", "right"))
        takers, givers = takers[after - first == 1], givers[first[after - first == 1]]
        self._draft.put(takers, target, self.rows.codes[givers, target], self.rows.numbers(target)[givers])
        return np.concatenate([places[mapped], takers])

    def _computed(self, rule: Constraint, index: int, places: ndarray) -> ndarray:
        settled, steps = [places[:0]], steps_in_one(self.rows, index)
        for equation in self._equations(rule, index):
            own = self.rows[places]
            numbers, fits = solution(equation, own, index, steps), np.zeros((3, len(places)), bool)
            for side in (0, 1, -1):
                tried = replace(own, exact={**own.exact, index: beside(numbers, steps, side)})
                fits[side] = truth(equation.atom, tried).true
            only = fits[0] & ~fits[1] & ~fits[-1]
            self._write(places[only], index, numbers[only])
            settled += [places[only], self._long_whole_numbers(equation, index, places[~only])]
            places = np.setdiff1d(places, np.concatenate(settled))
        return np.concatenate(settled)

    def _write(self, places: ndarray, index: int, numbers: ndarray) -> None:
        if (variable := self.rows.variables[index]).ranged:
            return self._draft.put(places, index, range_of(variable, numbers), numbers)
        distinct, which = np.unique(numbers, return_inverse=True)
        codes = [self._draft.code_of(index, variable.spell(number)) for number in distinct.tolist()]
        return self._draft.put(places, index, np.array(codes, int)[which])

    def _long_whole_numbers(self, equation: Equation, index: int, places: ndarray) -> ndarray:
        """A sum of numbers that floats would round is worked out with fractions."""
        form, own, variable = linear(equation.term), self.rows[places], self.rows.variables[index]
        if form is None or not variable.ranged or not any(map(own.is_wide, form.weights)):
            return places[:0]
        known = all_true(equation.premises, own).true
        for other in form.weights:
            known &= np.isfinite(own.numbers(other))
        columns = [(weight, own.exact_numbers(other)) for other, weight in form.weights.items()]
        for place in np.flatnonzero(known).tolist():
            total = as_constant(form.constant + sum(weight * exactly(column[place]) for weight, column in columns))
            self._draft.put(places[place], index, range_of(variable, np.array(float(total))))
            self.rows.put_number(places[place], index, total)
        return places[known]
