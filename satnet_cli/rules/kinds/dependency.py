"""`zip decides city {35233: birmingham, ...}`. It says nothing of a key that its map lacks."""

from collections import Counter
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy import ndarray

from satnet_cli.data.variables import Rows
from satnet_cli.rules.cnf import Clause, Encoder
from satnet_cli.rules.kinds.base import Constraint, Verdict
from satnet_cli.rules.minizinc import MiniZinc
from satnet_cli.rules.parser import Parser
from satnet_cli.rules.words import Mistake, Speller


@dataclass(frozen=True)
class Dependency(Constraint):
    """None of its variables is ranged."""

    sources: tuple[int, ...]
    target: int
    entries: tuple[tuple[int, ...], ...]  # the sources' codes, and last the target's

    @property
    def kind(self) -> str:
        return "decides"

    @property
    def scope(self) -> tuple[int, ...]:
        return (*self.sources, self.target)

    @property
    def is_whole(self) -> bool:
        return bool(self.entries)

    def decided(self, rows: Rows) -> ndarray:
        """The target's code that the map gives for each row, or -1."""
        groups, own = np.zeros(len(self.entries), np.int64), np.zeros(len(rows), np.int64)
        for column, source in zip(self.table.T, self.sources, strict=False):
            # Numbering the keys afresh after each source keeps them small.
            keys, groups = np.unique((groups << 32) + column, return_inverse=True)
            asked = (own << 32) + rows.codes[:, source]
            places = np.searchsorted(keys, asked)
            own = np.where(np.append(keys, -1)[places] == asked, places, -1)
        targets = np.full(len(self.entries) + 1, -1)
        targets[groups] = self.table[:, -1]
        return targets[own]

    def judge(self, rows: Rows) -> Verdict:
        decided, actual = self.decided(rows), rows.codes[:, self.target]
        tested = (decided >= 0) & (actual >= 0)
        return Verdict(tested & (decided == actual), tested & (decided != actual))

    def about(self, rows: Rows, row: int) -> "Dependency":
        key = tuple([rows.codes.item(row, source) for source in self.sources])
        return self._by_key.get(key) or replace(self, entries=())

    def with_table(self, table: ndarray) -> "Dependency":
        return replace(self, entries=tuple(map(tuple, table.tolist())))

    def filled_in(self, rows: Rows) -> "Dependency":
        """With each key's commonest value, where one is commoner than all others."""
        if self.entries:
            return self
        cells = rows.codes[:, self.scope]
        best: dict[tuple[int, ...], tuple[int, int | None]] = {}
        for (*sources, value), count in Counter(map(tuple, cells[(cells >= 0).all(axis=1)].tolist())).most_common():
            if best.setdefault(key := tuple(sources), (count, value))[1] != value and best[key][0] == count:
                best[key] = count, None
        return replace(self, entries=tuple(sorted((*key, v) for key, (_, v) in best.items() if v is not None)))

    def text(self, speller: Speller) -> str:
        def entry(codes: tuple[int, ...]) -> str:
            *key, value = map(speller.value, self.scope, codes)
            return f"{' and '.join(key)}: {value}"

        head = f"{' and '.join(map(speller.name, self.sources))} decides {speller.name(self.target)}"
        return f"{head} {{{', '.join(map(entry, self.entries))}}}" if self.entries else head

    @classmethod
    def parse(cls, parser: Parser, previous: Constraint | None) -> Constraint | None:
        def entry() -> tuple[int, ...]:
            codes = [parser.code(sources[0])]
            for separator, variable in zip(["and"] * (len(sources) - 1) + [":"], [*sources[1:], target], strict=True):
                parser.expect(separator)
                codes.append(parser.code(variable))
            return tuple(codes)

        if not parser.holds("decides"):
            return None
        sources = parser.listed(parser.variable, "and")
        if not parser.takes("decides"):
            return None
        target, entries = parser.variable(), []
        if any(map(parser.vocabulary.is_ranged, [*sources, target])):
            raise Mistake("'decides' needs columns with lists of values. Declare them so, or train with --categorical.")
        if parser.takes("{"):
            entries = list(dict.fromkeys(parser.listed(entry)))
            parser.expect("}")
        if len({codes[:-1] for codes in entries}) < len(entries):
            raise Mistake("the map gives two values for one key. Remove one.")
        return cls(tuple(sources), target, tuple(entries))

    def clauses(self, encoder: Encoder) -> list[Clause]:
        literals = ([encoder.values[v][code] for v, code in zip(self.scope, e, strict=True)] for e in self.entries)
        return [(*(-literal for literal in key), value) for *key, value in literals]

    def minizinc(self, model: MiniZinc) -> str:
        def entry(codes: tuple[int, ...]) -> str:
            *key, value = (f"{model.names[v]} = {model.value(v, c)}" for v, c in zip(self.scope, codes, strict=True))
            return " /\\ ".join(key) + f" -> {value}"

        return f"forall([{', '.join(map(entry, self.entries)) or 'true'}])"

    @cached_property
    def _by_key(self) -> dict[tuple[int, ...], "Dependency"]:
        return {codes[:-1]: Dependency(self.sources, self.target, (codes,)) for codes in self.entries}

    @cached_property
    def table(self) -> ndarray:
        return np.array(self.entries, np.int64).reshape(-1, len(self.scope))
