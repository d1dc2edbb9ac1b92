"""What each sample should look like, before the rules have their say."""

import numpy as np

from satnet_cli.reason.preferences import Preferences
from satnet_cli.reason.space import Space, is_boundless
from satnet_cli.rules.cnf import span_of
from satnet_cli.variables import MISSING, Rows

_ANY_SPAN = (0.0, 100.0, 1.0)


class Wisher:
    def __init__(
        self, space: Space, template: Rows, rng: np.random.Generator, preferences: Preferences | None, seen: Rows | None
    ) -> None:
        self._space, self._rng, self._seen = space, rng, seen
        self._blank = np.flatnonzero(template.codes[0] == MISSING)

    def wishes(self) -> list[int]:
        """Literals, the most wanted first."""
        cells = self._rng.permutation(self._blank).tolist()
        codes = self._rng.integers(0, [self._space.variables[index].learned for index in cells]).tolist()
        return [x for index, code in zip(cells, codes, strict=True) for x in self._literals(index, code)]

    def _literals(self, index: int, code: int) -> list[int]:
        variable = self._space.variables[index]
        if not variable.ranged:
            return [self._space.options[index][code]]
        low, high, step = _ANY_SPAN if is_boundless(variable) else span_of(variable)
        bounds = [low, *variable.edges, high + step]
        first, last = (int(np.ceil((bound - low) / step - 1e-9)) for bound in bounds[code : code + 2])
        return self._space.digits(index, low + step * (first + int(self._rng.random() * max(last - first, 1))))
