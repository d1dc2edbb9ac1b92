"""Hard rules over the visible bits, as text, JSON and clauses. Literals are DIMACS's: bit i is variable i + 1."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import combinations
from typing import Any

import numpy as np
from numpy import ndarray

from satnet_cli.errors import printable
from satnet_cli.examples import Schema

Clause = tuple[int, ...]


@dataclass(frozen=True)
class Rule:
    """`support` counts the examples that bear the rule out, and `exceptions` those that break it."""

    kind: str
    text: str
    clauses: tuple[Clause, ...]
    support: int
    exceptions: int

    def __str__(self) -> str:
        return self.text


class Rules(Sequence[Rule]):
    """A list of rules. `names[i]` is the name of variable i + 1."""

    def __init__(self, rules: Sequence[Rule], schema: Schema, examples: int, assume_groups: bool = False) -> None:
        self._rules, self._schema, self._assume_groups = list(rules), schema, assume_groups
        self.names, self.examples = schema.names, examples

    def __len__(self) -> int:
        return len(self._rules)

    def __getitem__(self, index: Any) -> Any:
        return self._rules[index]

    def __repr__(self) -> str:
        return f"<{self._summary()}>"

    def __str__(self) -> str:
        lines = [f"{printable(r.text)}  [support {r.support:,}, exceptions {r.exceptions:,}]" for r in self._rules]
        return "\n".join([self._summary(), "", *lines] if len(lines) > 20 else lines)

    def clauses(self) -> list[Clause]:
        """The rules in conjunctive normal form."""
        encoding = group_clauses(self._schema) if self._assume_groups else []
        return list(dict.fromkeys(encoding + [clause for rule in self._rules for clause in rule.clauses]))

    def _summary(self) -> str:
        kinds = ", ".join(f"{count:,} {kind}" for kind, count in Counter(rule.kind for rule in self._rules).items())
        return (
            f"{len(self):,} rule{'s' * (len(self) != 1)}{f' ({kinds})' if kinds else ''} over {len(self.names):,} "
            f"variables, as {len(self.clauses()):,} clauses, confirmed on {self.examples:,} examples"
        )


def rules_json(rules: Rules) -> dict[str, Any]:
    return {"names": rules.names, "examples": rules.examples, "rules": [vars(rule) for rule in rules]}


def one_of_clauses(bits: Sequence[int], exactly: bool = True) -> tuple[Clause, ...]:
    variables = sorted(int(bit) + 1 for bit in bits)
    return (tuple(variables),) * exactly + tuple((-a, -b) for a, b in combinations(variables, 2))


def group_clauses(schema: Schema) -> list[Clause]:
    return [clause for group in schema.groups for clause in one_of_clauses(group)]


def literal_name(literal: int, names: Sequence[str]) -> str:
    return names[literal - 1] if literal > 0 else f"not {names[-literal - 1]}"


def list_names(names: Sequence[str]) -> str:
    """In natural order, and with dots where they differ only in one number that counts up."""
    parts = sorted((re.split(r"(\d+)", name) for name in names), key=lambda p: [s.zfill(12) for s in p])
    ordered = ["".join(part) for part in parts]
    if len(parts) > 3 and len({len(part) for part in parts}) == 1:
        varying = [column for column in zip(*parts, strict=True) if len(set(column)) > 1]
        numbers = [int(item) for item in varying[0] if item.isdecimal()] if len(varying) == 1 else []
        if numbers and numbers == list(range(numbers[0], numbers[0] + len(parts))):
            return f"{ordered[0]} ... {ordered[-1]}"
    return ", ".join(ordered)


class ClauseTable:
    """Evaluates clauses on many examples at once, with no solver."""

    def __init__(self, clauses: Sequence[Clause]) -> None:
        lengths = np.array([len(clause) for clause in clauses])
        self._count = len(clauses)
        self._by_length = [
            (rows, np.array([clauses[row] for row in rows.tolist()]))
            for rows in (np.flatnonzero(lengths == length) for length in np.unique(lengths))
        ]

    def broken(self, bits: ndarray, known: ndarray | bool = True) -> ndarray:
        """(clauses, examples): whether every literal is known to be false."""
        false = np.concatenate([(~bits & known).T, (bits & known).T])
        broken = np.empty((self._count, len(bits)), bool)
        for rows, literals in self._by_length:
            broken[rows] = false[np.abs(literals) - 1 + (literals < 0) * bits.shape[1]].all(axis=1)
        return broken


def broken_rules(rules: Rules, bits: ndarray, known: ndarray) -> Iterator[tuple[int, Rule]]:
    """Each example, by number, with each rule that its known bits break."""
    owners = [index for index, rule in enumerate(rules) for _ in rule.clauses]
    table = ClauseTable([clause for rule in rules for clause in rule.clauses])
    for start in range(0, len(bits), 1024):
        rows, clauses = table.broken(bits[start : start + 1024], known[start : start + 1024]).T.nonzero()
        for row, owner in dict.fromkeys((row, owners[clause]) for row, clause in zip(rows, clauses, strict=True)):
            yield start + int(row), rules[owner]
