"""The fresh value that stands for each private one. Rows that shared the one share the other."""

from collections.abc import Sequence
from functools import cached_property
from random import Random

import numpy as np
from numpy import ndarray

from satnet_cli.data.variables import Rows
from satnet_cli.reason.sample.batch import Vocabulary
from satnet_cli.reason.sample.fresh_numbers import FreshNumbers
from satnet_cli.reason.sample.fresh_text import FreshText
from satnet_cli.rules.atoms import Matches
from satnet_cli.rules.kinds import Constraint, Implication


class Pseudonyms:
    """A cell is NaN where no new value could be found."""

    def __init__(
        self, rules: Sequence[Constraint], vocabulary: Vocabulary, examples: Rows | None, rng: np.random.Generator
    ) -> None:
        self._vocabulary, self._examples, self._random = vocabulary, examples, Random(int(rng.integers(2**62)))
        self._variables = vocabulary.variables
        self._shapes = [
            atom
            for rule in rules
            if isinstance(rule, Implication) and not rule.premises and (rule.every or len(rule.conclusions) == 1)
            for atom in rule.conclusions
            if isinstance(atom, Matches) and not atom.negated
        ]
        self._texts: dict[int, FreshText] = {}
        self._numbers: dict[int, FreshNumbers] = {}
        self._known: dict[tuple[int, int, float], float] = {}

    def of(self, index: int, cells: ndarray, epochs: ndarray) -> ndarray:
        keys = [(index, epoch, cell) for epoch, cell in zip(epochs.tolist(), cells.tolist(), strict=True)]
        new = [key for key in dict.fromkeys(keys) if key not in self._known]
        self._known.update(zip(new, self.like(index, np.array([key[2] for key in new])).tolist(), strict=True))
        return np.array([self._known[key] for key in keys])

    def like(self, index: int, cells: ndarray) -> ndarray:
        """New values that resemble these. For text, NaN asks for one that only has the column's shape."""
        variable = self._variables[index]
        if not variable.numeric:
            models = [None if np.isnan(code) else variable.values[int(code)] for code in cells.tolist()]
            return self._vocabulary.codes(index, list(map(self._text(index).like, models)))
        if index not in self._numbers:
            assert self._examples is not None
            self._numbers[index] = FreshNumbers(variable, self._examples.numbers(index), self._random)
        numbers = cells if variable.ranged else variable.numbers[cells.astype(int)]
        return self._vocabulary.from_numbers(index, self._numbers[index].near(numbers))

    def matching(self, index: int, pattern: str, count: int) -> ndarray:
        return self._vocabulary.codes(index, [self._text(index).matching(pattern) for _ in range(count)])

    def _text(self, index: int) -> FreshText:
        if index not in self._texts:
            patterns = [atom.pattern for atom in self._shapes if atom.variable == index]
            taken = self._words | set(self._variables[index].keys)
            self._texts[index] = FreshText(self._variables[index], patterns, taken, self._random)
        return self._texts[index]

    @cached_property
    def _words(self) -> set[str]:
        """Of all columns, since a name from one must not turn up in another."""
        return {key.casefold() for v in self._variables if not v.numeric for key in v.keys if not key.isdigit()}
