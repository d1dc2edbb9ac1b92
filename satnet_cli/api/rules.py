"""Rules, from Python."""

import json
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

from numpy import ndarray

from satnet_cli.api import notebook
from satnet_cli.api.notations import notation_of
from satnet_cli.data.notation import Notation
from satnet_cli.data.options import Format
from satnet_cli.model import Model
from satnet_cli.reason.request import Request
from satnet_cli.rules.backends.minizinc import minizinc_lines
from satnet_cli.rules.cnf import Clause
from satnet_cli.rules.dimacs import dimacs_lines
from satnet_cli.rules.ruleset import GIVEN, RuleSet
from satnet_cli.rules.text import RulesFile
from satnet_cli.support.errors import InputError
from satnet_cli.support.files import PathLike


class _WhenAsked:
    """A field that can be given as a function, since encoding rules takes far longer than listing them."""

    def __get__(self, rule: Any, owner: type | None = None) -> tuple[Clause, ...]:
        if rule is None:
            raise AttributeError  # so that the field has no default
        clauses = vars(rule)["clauses"]
        return tuple(clauses()) if callable(clauses) else clauses

    def __set__(self, rule: Any, clauses: tuple[Clause, ...] | Callable[[], Sequence[Clause]]) -> None:
        vars(rule)["clauses"] = clauses


@dataclass(frozen=True)
class Rule:
    """`support` counts the examples that bear the rule out, and `exceptions` those that break it."""

    kind: str
    text: str
    clauses: _WhenAsked = _WhenAsked()
    support: int = 0
    exceptions: int = 0
    source: str = GIVEN  # what proposed it

    def __str__(self) -> str:
        return self.text


class Rules(Sequence[Rule], Model):
    """A list of rules, which prints as a rules file. Get one from `Run.rules` or `read_rules`."""

    def __init__(self, ruleset: RuleSet, file: RulesFile | None = None) -> None:
        self._ruleset, self._file = ruleset, file

    def __reduce__(self) -> tuple[Any, ...]:
        """Without what was worked out on the way."""
        return Rules, (replace(self._ruleset), self._file and replace(self._file))

    def __len__(self) -> int:
        return len(self._ruleset)

    def __getitem__(self, index: Any) -> Any:
        return self._rules[index]

    def __repr__(self) -> str:
        return f"<{self._ruleset.summary()}>"

    def __str__(self) -> str:
        return "\n".join(self._ruleset.lines())

    def _repr_html_(self) -> str:
        return notebook.rules_html(self._ruleset)

    @property
    def names(self) -> tuple[str, ...]:
        """`names[i]` is the name of variable i + 1 in the clauses."""
        return self._ruleset.names

    @property
    def examples(self) -> int:
        return self._ruleset.examples

    @property
    def ruleset(self) -> RuleSet:
        return self._ruleset

    @cached_property
    def notation(self) -> Notation:
        return notation_of(self._ruleset.notation, self._file and self._file.source)

    def clauses(self) -> list[Clause]:
        """The rules in conjunctive normal form, with one value for each column. Variables past `names` are helpers."""
        return self._ruleset.encoding.clauses

    def equalities(self) -> tuple[ndarray, ndarray]:
        """`A` and `b`, with `A bits = b`, for each rule that is just that. With `other_clauses`, serves the layer."""
        return self._linear_parts[:2]

    def other_clauses(self) -> list[Clause]:
        return self._linear_parts[2]

    def complete(self, rows: Any, **options: Any) -> Any:
        """The same rows with their blanks filled. In a list, one that cannot keep the rules becomes None."""
        return self._complete(rows, Request(form=Format(**options)))

    def export(self, form: str = "text") -> str:
        """As `text`, `json`, `cnf` or `minizinc`."""
        if form == "text":
            return f"{self}\n"
        if form == "json":
            about = {"names": self.names, "examples": self.examples, "false_alarms": self._ruleset.false_alarms}
            rules = [vars(rule) | {"clauses": rule.clauses} for rule in self]
            return json.dumps(about | {"notes": self._ruleset.notes, "rules": rules}) + "\n"
        if form not in ("cnf", "minizinc"):
            raise InputError(f"rules are written as text, json, cnf or minizinc, not {form!r}.")
        return "".join(dimacs_lines(self._ruleset) if form == "cnf" else minizinc_lines(self._ruleset))

    @cached_property
    def _linear_parts(self) -> tuple[ndarray, ndarray, list[Clause]]:
        return self._ruleset.linear_parts()

    @cached_property
    def _rules(self) -> list[Rule]:
        return [
            Rule(found.constraint.kind, text, partial(self._own_clauses, index), *found[1:])
            for index, (text, found) in enumerate(zip(self._ruleset.texts, self._ruleset.found, strict=True))
        ]

    def _own_clauses(self, index: int) -> list[Clause]:
        return self._ruleset.encoding.own[index]


def read_rules(path: PathLike) -> Rules:
    """Read a rules file, or DIMACS CNF."""
    file = RulesFile.read(path)
    return Rules(file.parse(), file)
