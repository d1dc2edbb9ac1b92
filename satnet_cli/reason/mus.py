"""Minimal unsatisfiable subsets (MUS): a few cells and rules that cannot hold together with a claim."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from satnet_cli.reason.hitting_sets import HittingSets, Items
from satnet_cli.reason.oracle import Oracle, OutOfTime

_MOST_SINGLE_RULES = 30
_WORTH_SHORTENING = range(7, 20)  # cells and rules: a larger subset takes long, and stays too long to read
_ORDERS = 3
_STEPS = 200_000


class UnsatisfiableSubset(NamedTuple):
    cells: list[int]
    rules: list[int]
    smallest: bool  # proved: no fewer would do. In any case none of these can be dropped


class MusFinder:
    """For one row, with a guarded oracle. An *item* is a cell, as its variable's index, or a rule, as `~rule`."""

    def __init__(self, oracle: Oracle, row: int) -> None:
        self._oracle, self._space = oracle, oracle.space
        cells = self._space.cells(row)
        self._literals = cells | {~rule: [selector] for rule, selector in oracle.selectors.items()}
        # A cell that is dropped could hold its own unlisted value, but not another row's.
        self._always: list[int] = []
        for index in self._space.unlisted:
            code, learned = self._space.rows.codes[row, index], self._space.variables[index].learned
            if code < learned or index in self._space.open:
                self._always += self._space.unknown(index)
            else:
                self._always += [
                    -x for x in self._space.encoder.values[index][learned:] if x not in cells.get(index, ())
                ]

    def of_value(self, index: int, literals: Sequence[int], calls: int) -> UnsatisfiableSubset | None:
        """Why a cell has these literals. Up to about `calls` calls of the solver go to finding the smallest subset."""
        claim = [*self._always, self._oracle.either(-literal for literal in literals)]
        rules = [rule for rule in self._space.binding if index in self._space.scopes[rule]]
        return self._subset(claim, rules, {index}, calls)

    def of_conflict(self, broken: Sequence[int], calls: int) -> UnsatisfiableSubset | None:
        rules = [rule for rule in broken if ~rule in self._literals]
        return self._subset(self._always, rules, {index for r in rules for index in self._space.scopes[r]}, calls)

    def _subset(self, claim: list[int], rules: list[int], start: set[int], calls: int) -> UnsatisfiableSubset | None:
        """One rule alone is tried first, and then those ever further from the start. None if not even all refute it."""
        rules = sorted(rules, key=lambda rule: len(self._space.scopes[rule]))[:_MOST_SINGLE_RULES]
        alone = [found for rule in rules if (found := self._minimal(claim, self._with_cells([rule]))) is not None]
        best = min(alone, key=len, default=None)
        if best is None and (best := self._of_several_rules(claim, start)) is None:
            return None
        smallest = False
        with suppress(OutOfTime):
            best, smallest = self._smaller(claim, len(best), calls) or best, True
        return UnsatisfiableSubset(sorted(x for x in best if x >= 0), sorted(~x for x in best if x < 0), smallest)

    def _of_several_rules(self, claim: list[int], start: set[int]) -> list[int] | None:
        rng = np.random.default_rng(0)
        for items in self._rings(start):
            if (best := self._minimal(claim, items)) is not None:
                for _ in range(_ORDERS if len(best) in _WORTH_SHORTENING else 0):
                    best = min(best, self._minimal(claim, rng.permutation(items).tolist()) or best, key=len)
                return best
        return None

    def _with_cells(self, rules: Sequence[int]) -> list[int]:
        cells = dict.fromkeys(index for rule in rules for index in self._space.scopes[rule] if index in self._literals)
        return [*(~rule for rule in rules), *cells]

    def _rings(self, start: set[int]) -> Iterator[list[int]]:
        rules: list[int] = []
        reached, rest = set(start), self._space.binding
        while ring := [rule for rule in rest if not reached.isdisjoint(self._space.scopes[rule])]:
            rules, rest = rules + ring, sorted(set(rest) - set(ring))
            reached.update(index for rule in ring for index in self._space.scopes[rule])
            yield self._with_cells(rules)
        yield self._with_cells(rules + rest)

    def _holds(self, claim: list[int], items: Sequence[int]) -> bool:
        return self._oracle.solve([*claim, *(literal for item in items for literal in self._literals[item])])

    def _minimal(self, claim: list[int], items: list[int]) -> list[int] | None:
        """Drop items, the last first, while the rest refute the claim. None if not even all of them do."""

        def in_core(items: list[int]) -> list[int]:
            core = self._oracle.core()
            return [item for item in items if not core.isdisjoint(self._literals[item])]

        if self._holds(claim, items):
            return None
        needed: list[int] = []
        doubtful = in_core(items)
        while doubtful:
            item = doubtful.pop()
            if self._holds(claim, needed + doubtful):
                needed.append(item)
            else:
                doubtful = in_core(doubtful)
        return needed

    def _smaller(self, claim: list[int], size: int, calls: int) -> list[int] | None:
        """The smallest subset, if it is below this size. Any such subset holds an item that a solution leaves out."""
        limit = self._oracle.calls + calls
        phases = [literal for literals in self._literals.values() for literal in literals]

        def holds(items: list[int]) -> bool:
            if self._oracle.calls >= limit:
                raise OutOfTime
            self._oracle.prefer(phases)
            return self._holds(claim, items)

        def satisfied() -> list[int]:
            true = set(self._oracle.model())
            return [item for item, literals in self._literals.items() if true.issuperset(literals)]

        def lacks(items: Items) -> list[int] | None:
            if not holds(sorted(items)):
                return None
            kept, left_out = satisfied(), []
            for item in sorted(self._literals.keys() - kept):
                if item in kept:
                    continue
                if holds([*kept, item]):
                    kept = satisfied()
                else:
                    left_out.append(item)
            return left_out

        found = HittingSets(lambda _: 1.0, lacks, _STEPS).next(below=size - 0.5)
        return None if found is None else sorted(found)
