"""Rules, from Python."""

import json
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

from numpy import ndarray

from satnet_cli.api.notations import notation_of
from satnet_cli.data.notation import Notation
from satnet_cli.data.options import Format
from satnet_cli.model import Model
from satnet_cli.reason.request import Request
from satnet_cli.rules.backends.minizinc import minizinc_lines
from satnet_cli.rules.backends.wcnf import wcnf_lines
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
    warn: bool = False  # a row that breaks it is listed, and does not fail
    weight: float | None = None  # what breaking it costs, if it is a preference

    def __str__(self) -> str:
        return self.text


class Rules(Sequence[Rule], Model):
    """A list of hard rules, with any preferences, that prints as a rules file. See `Run.rules` and `read_rules`."""

    def __init__(self, ruleset: RuleSet, file: RulesFile | None = None, short: bool = False) -> None:
        self._ruleset, self._file, self._prints_short = ruleset, file, short

    def __reduce__(self) -> tuple[Any, ...]:
        """Without what was worked out on the way."""
        return Rules, (replace(self._ruleset), self._file and replace(self._file), self._prints_short)

    def __len__(self) -> int:
        return len(self._ruleset)

    def __getitem__(self, index: Any) -> Any:
        return self._rules[index]

    def __repr__(self) -> str:
        return f"<{self._ruleset.summary()}>"

    def __str__(self) -> str:
        return self.export().removesuffix("\n")

    def _repr_html_(self) -> str:
        from satnet_cli.report.pages import rules_piece

        return rules_piece(self._ruleset)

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

    @property
    def preferences(self) -> list[Rule]:
        """The soft rules, weightiest first. `export("wcnf")` has their clauses."""
        rules = (
            Rule(soft.constraint.kind, text, (), soft.support, soft.exceptions, "preferences", weight=soft.weight)
            for soft, text in zip(self._ruleset.soft, self._ruleset.soft_texts, strict=True)
        )
        return sorted(rules, key=lambda rule: -(rule.weight or 0))

    def clauses(self) -> list[Clause]:
        """The rules in conjunctive normal form, with one value for each column. Variables past `names` are helpers."""
        return self._ruleset.encoding.clauses

    def equalities(self) -> tuple[ndarray, ndarray]:
        """`A` and `b`, with `A bits = b`, for each rule that is just that. `other_clauses` has the rest."""
        return self._linear_parts[:2]

    def other_clauses(self) -> list[Clause]:
        return self._linear_parts[2]

    def complete(
        self,
        rows: Any,
        *,
        confidence: bool = False,
        minimize: str | None = None,
        maximize: str | None = None,
        assume: Sequence[str] = (),
        **options: Any,
    ) -> Any:
        """The same rows with their blanks filled. In a list, one that cannot keep the rules becomes None."""
        form = Format(**options)
        request = Request(confidence=confidence, form=form, minimize=minimize, maximize=maximize, assume=assume)
        return self._complete(rows, request)

    def _exported(self, form: str) -> Iterable[str]:
        if form == "json":
            about = {"names": self.names, "examples": self.examples, "false_alarms": self._ruleset.false_alarms}
            about |= {"notes": self._ruleset.notes, "objective": self._ruleset.objective_text or None}
            hard, soft = ([vars(r) | {"clauses": r.clauses} for r in own] for own in (self, self.preferences))
            return [json.dumps(about | {"rules": hard, "preferences": soft}), "\n"]
        if form == "html":
            from satnet_cli.report.pages import rules_page

            return [rules_page(self._ruleset, f"Rules of {self._file.source}" if self._file else "Rules", {})]
        if form == "layer":
            raise InputError("--format layer shows a run's weights, which rules alone lack. Give a run.")
        if form in ("cnf", "xcnf"):
            return dimacs_lines(self._ruleset, xor_lines=form == "xcnf")
        return minizinc_lines(self._ruleset) if form == "minizinc" else wcnf_lines(self._ruleset)

    @cached_property
    def _linear_parts(self) -> tuple[ndarray, ndarray, list[Clause]]:
        return self._ruleset.linear_parts()

    @cached_property
    def _rules(self) -> list[Rule]:
        return [
            Rule(
                own.constraint.kind,
                text,
                partial(self._own_clauses, at),
                own.support,
                own.exceptions,
                own.source,
                own.warn,
            )
            for at, (text, own) in enumerate(zip(self._ruleset.texts, self._ruleset.found, strict=True))
        ]

    def _own_clauses(self, index: int) -> list[Clause]:
        return self._ruleset.encoding.own[index]


def read_rules(path: PathLike) -> Rules:
    """Read a rules file, or DIMACS CNF."""
    file = RulesFile.read(path)
    return Rules(file.parse(), file)
