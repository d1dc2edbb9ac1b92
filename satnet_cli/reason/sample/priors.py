"""Values for when there are rules but no examples: even over what each column declares."""

from collections.abc import Sequence

import numpy as np
from numpy import ndarray

from satnet_cli.data.variables import TEXT, Variable
from satnet_cli.reason.sample.batch import Batch, Vocabulary, on_step
from satnet_cli.reason.sample.pseudonyms import Pseudonyms
from satnet_cli.reason.space import is_boundless
from satnet_cli.rules.atoms import Blank, Compare, Is, Matches
from satnet_cli.rules.backends.numpy import values
from satnet_cli.rules.cnf import span_of
from satnet_cli.rules.formulas import solve_for
from satnet_cli.rules.kinds import Constraint, Required, Unique
from satnet_cli.rules.tree import Node, walk

# Where nothing says which numbers are usual: 0 to 100, the years 2020 to 2024, and the minutes of a day.
_ANY_NUMBER, _ANY_DATE, _ANY_TIME = (0.0, 100.0, 1.0), (18_262.0, 20_088.0, 1.0), (0.0, 86_340.0, 60.0)
_BLANK_SHARE = 0.3  # in a column of which some rule asks whether it is blank
_PLAIN_TRIES = 2  # after these, the rules' own bounds, values and patterns are tried
_TRIES_ABOVE_ZERO = 6


class Priors:
    def __init__(
        self, rules: Sequence[Constraint], vocabulary: Vocabulary, pseudonyms: Pseudonyms, rng: np.random.Generator
    ) -> None:
        self._vocabulary, self._variables, self._pseudonyms, self._rng = (
            vocabulary,
            vocabulary.variables,
            pseudonyms,
            rng,
        )
        self._atoms: dict[int, list[Node]] = {index: [] for index in range(len(self._variables))}
        for atom in dict.fromkeys(node for rule in rules for node in walk(rule)):
            for index in atom.scope if isinstance(atom, Blank | Compare | Is | Matches) else ():
                self._atoms[index].append(atom)
        self._required = {index for rule in rules if isinstance(rule, Required) for index in rule.scope}
        keys = {rule.scope[0] for rule in rules if isinstance(rule, Unique) and len(rule.scope) == 1}
        self._counters = {
            index: variable.span[1] if variable.span else _span(variable)[0]
            for index, variable in enumerate(self._variables)
            if variable.ranged and (variable.serial or (index in keys and is_boundless(variable)))
        }

    def start(self, size: int) -> Batch:
        return Batch.blank(len(self._variables), *np.zeros((2, size), int))

    def may_be_blank(self, index: int) -> bool:
        return index not in self._required and any(isinstance(atom, Blank) for atom in self._atoms[index])

    def draw(self, index: int, batch: Batch, at: ndarray, attempt: int) -> ndarray:
        variable = self._variables[index]
        if index in self._counters and not attempt:
            cells = self._counters[index] + _span(variable)[2] * np.arange(1, len(at) + 1)
            self._counters[index] = cells[-1]
        elif variable.ranged:
            cells = (
                self._in_ranges(variable, len(at))
                if attempt < _PLAIN_TRIES
                else self._by_bounds(index, batch, at, attempt)
            )
        elif is_made_up(variable):
            cells = self._texts(index, len(at), attempt)
        else:
            cells = self._rng.integers(variable.learned, size=len(at)).astype(float)
        if self.may_be_blank(index):
            cells[self._rng.random(len(at)) < _BLANK_SHARE] = np.nan
        return cells

    def _in_ranges(self, variable: Variable, count: int) -> ndarray:
        """Each declared range is as likely as another, since learned ones held equally many rows."""
        low, high, step = _span(variable)
        starts = np.ceil((np.clip([low, *variable.edges, high + step], low, high + step) - low) / step - 1e-9)
        ranges = self._rng.choice(np.flatnonzero(np.diff(starts)), count)
        steps = starts[ranges] + np.floor(self._rng.random(count) * np.diff(starts)[ranges])
        return on_step(variable, low + step * steps)

    def _by_bounds(self, index: int, batch: Batch, at: ndarray, attempt: int) -> ndarray:
        """Between two neighbouring points at which some comparison changes its truth, given the row's other cells."""
        variable, rows = self._variables[index], self._vocabulary.rows(batch.cells[at])
        low, high, step = _span(variable)
        terms = (solve_for(atom, index) for atom in self._atoms[index] if isinstance(atom, Compare))
        points = np.array([*(values(term, rows) for term in terms if term), *np.full((len(at), 2), [low, high]).T])
        points[~np.isfinite(points)] = high
        if is_boundless(variable):
            least, most = points.min(axis=0), points.max(axis=0)
            reach = most - least + step
            points = np.vstack([points, most + reach, *[least - reach] * (attempt >= _TRIES_ABOVE_ZERO)])
        else:
            points = points.clip(low, high)
        points.sort(axis=0)
        gaps = (self._rng.random((len(points) - 1, len(at))) * (np.diff(points, axis=0) > 0)).argmax(axis=0)
        return on_step(variable, self._rng.uniform(*(points[gaps + side, np.arange(len(at))] for side in (0, 1))))

    def _texts(self, index: int, count: int, attempt: int) -> ndarray:
        """The text that a rules file has in its maps only serves as a model."""
        named = [atom for atom in self._atoms[index] if isinstance(atom, Is | Matches)]
        if named and attempt >= _PLAIN_TRIES:
            atom = named[self._rng.integers(len(named))]
            if isinstance(atom, Matches):
                return self._pseudonyms.matching(index, atom.pattern, count)
            return self._rng.choice(atom.codes, count).astype(float)
        known = self._variables[index].learned
        return self._pseudonyms.like(index, self._rng.integers(known, size=count) if known else np.full(count, np.nan))


def is_made_up(variable: Variable) -> bool:
    """Whether the rules list no values for it to take."""
    return variable.kind == TEXT or not (variable.ranged or variable.learned)


def _span(variable: Variable) -> tuple[float, float, float]:
    if not is_boundless(variable):
        return span_of(variable)
    return _ANY_DATE if variable.dated else _ANY_TIME if variable.clocked else _ANY_NUMBER
