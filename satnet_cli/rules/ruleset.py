"""A set of rules over its variables, with what is known of each rule."""

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy import ndarray

from satnet_cli.data.variables import Rows, Variable
from satnet_cli.rules.backends.cnf import Equality, clauses_of, equalities, why_not_encodable
from satnet_cli.rules.backends.numpy import Judge, guesses, judge, truth
from satnet_cli.rules.backends.text import map_entries, written
from satnet_cli.rules.cnf import Clause, Encoder, Places, places_in_order
from satnet_cli.rules.declarations import declaration_lines
from satnet_cli.rules.kinds import Constraint, Dependency
from satnet_cli.rules.sums import Term, plain
from satnet_cli.rules.words import Speller, file_name, in_quotes

GIVEN = "the user"
# What a short page shows: about a screen of preferences, and lists that a person would still read.
SHORT_SOFT, SHORT_MAP, SHORT_VALUES = 20, 20, 50


@dataclass(frozen=True)
class Found:
    """A hard rule with its record: the examples that bear it out and that break it, and what proposed it."""

    constraint: Constraint
    support: int = 0
    exceptions: int = 0
    source: str = GIVEN
    warn: bool = False  # a row that breaks it is listed but does not fail, and it binds no solver

    @classmethod
    def counted(cls, constraint: Constraint, rows: Rows, source: str, warn: bool = False) -> "Found":
        return cls(constraint, *next(_records([constraint], rows)), source, warn)


def _records(rules: Sequence[Constraint], rows: Rows) -> Iterator[tuple[int, int]]:
    """Each rule's support and exceptions. A row that a `usually` gets wrong counts as one."""
    for (supports, against), guess in zip(Judge(rules).verdicts(rows), guesses(rules, rows), strict=True):
        yield int(supports.sum()), int((guess[1] & truth(guess[0], rows).false if guess else against).sum())


class Soft(NamedTuple):
    """A preference: a row that breaks it costs its weight."""

    constraint: Constraint
    weight: float
    support: int = 0
    exceptions: int = 0


class Objective(NamedTuple):
    term: Term
    maximize: bool = False


class Encoding(NamedTuple):
    """Hard rules as CNF, in the three parts that `cnf.py` describes."""

    encoder: Encoder
    domains: list[Clause]
    own: list[list[Clause]]  # of each rule. One that only warns, or is left out, has none
    left_out: dict[int, str]  # why, for each binding rule that CNF cannot hold

    @property
    def clauses(self) -> list[Clause]:
        own = (clause for clauses in self.own for clause in clauses)
        return list(dict.fromkeys([*self.domains, *own, *self.encoder.definitions]))


@dataclass(frozen=True)
class RuleSet:
    variables: tuple[Variable, ...]
    found: tuple[Found, ...] = ()
    examples: int = 0  # that the rules were confirmed on
    false_alarms: float | None = None  # the share of unseen valid rows expected to break a rule
    notes: tuple[str, ...] = ()  # sentences for the user, such as why there are no rules and what would help
    places: Places | None = field(default=None, compare=False)  # each value's bit, where a task has fixed them
    notation: str = ""  # how the examples are written, if not as a table with a header
    soft: tuple[Soft, ...] = ()
    objective: Objective | None = None
    struck: tuple[Constraint, ...] = ()  # never to be learned

    def __len__(self) -> int:
        return len(self.found)

    @cached_property
    def constraints(self) -> tuple[Constraint, ...]:
        return tuple(found.constraint for found in self.found)

    @cached_property
    def binding(self) -> tuple[Constraint, ...]:
        """The hard rules that do more than warn."""
        return tuple(found.constraint for found in self.found if not found.warn)

    @cached_property
    def texts(self) -> tuple[str, ...]:
        return tuple(written(constraint, self.speller) for constraint in self.constraints)

    @cached_property
    def soft_texts(self) -> tuple[str, ...]:
        return tuple(written(soft.constraint, self.speller) for soft in self.soft)

    @property
    def objective_text(self) -> str:
        if self.objective is None:
            return ""
        return f"{'maximize' if self.objective.maximize else 'minimize'} {written(self.objective.term, self.speller)}"

    @cached_property
    def speller(self) -> Speller:
        places = zip(self.variables, self.places or (), strict=False)
        return Speller(self.variables, {i for i, (v, bits) in enumerate(places) if len(bits) < len(v.values)})

    @cached_property
    def names(self) -> tuple[str, ...]:
        """The name of each bit."""
        names: dict[int, str] = {}
        for variable, bits in zip(self.variables, self.places or places_in_order(self.variables), strict=True):
            names.update(
                zip(bits, variable.names if len(bits) == len(variable.names) else [variable.name], strict=False)
            )
        return tuple(names[bit] for bit in range(len(names)))

    @property
    def target(self) -> int | None:
        """The variable that a decision list among the rules decides."""
        return next((rule.decides for rule in self.constraints if rule.decides is not None), None)

    def written_as(self, other: "RuleSet") -> "RuleSet":
        return replace(self, places=other.places, notation=other.notation)

    def adopt(self, rows: Rows) -> Rows:
        """The same rows over these variables, which may have gained values."""
        return replace(rows.without_novel(), variables=self.variables)

    def counted(self, rows: Rows) -> "RuleSet":
        """As the user's rules, with their record on these rows."""
        rules = [rule.filled_in(rows) for rule in self.constraints]
        records = zip(rules, _records(rules, rows), self.found, strict=True)
        found = (Found(rule, *record, GIVEN, own.warn) for rule, record, own in records)
        soft = (Soft(*own[:2], *(int(part.sum()) for part in judge(own.constraint, rows))) for own in self.soft)
        return replace(self, found=tuple(found), soft=tuple(soft), examples=len(rows))

    def broken(self, rows: Rows, alone: bool = False) -> tuple[ndarray, ndarray]:
        """Each row that breaks a hard rule, and that rule, by their positions and in the order of the rows."""
        breakers = [np.flatnonzero(verdict.breaks) for verdict in Judge(self.constraints, alone).verdicts(rows)]
        positions = np.concatenate([np.zeros(0, int), *breakers])
        order = np.argsort(positions, kind="stable")
        return positions[order], np.repeat(np.arange(len(breakers)), list(map(len, breakers)))[order]

    def costs(self, rows: Rows) -> ndarray:
        """The weight of the soft rules that each row breaks."""
        return sum((soft.weight * judge(soft.constraint, rows).breaks for soft in self.soft), np.zeros(len(rows)))

    def encode(self, rows: Rows | None = None) -> Encoding:
        """A new encoding. With `rows` it holds their values and numbers too, even those that were never seen."""
        variables = self.variables if rows is None else rows.variables
        encoder = Encoder(variables, self.places if variables == self.variables else None, rows)
        domains = encoder.domains()
        own = [[] if found.warn else clauses_of(found.constraint, encoder) for found in self.found]
        unstated = ((index, found) for index, found in enumerate(self.found) if not own[index] and not found.warn)
        reasons = {index: why for index, found in unstated if (why := why_not_encodable(found.constraint, variables))}
        return Encoding(encoder, domains, own, reasons)

    @cached_property
    def encoding(self) -> Encoding:
        """Shared by all who ask, so add nothing to it."""
        return self.encode()

    def linear_parts(self) -> tuple[ndarray, ndarray, list[Clause]]:
        """Whole-numbered `A` and `b` with `A bits = b`, and the other rules' clauses, helpers and all."""
        encoder = Encoder(self.variables, self.places)
        linear: list[Equality] = [([(1, x) for x in own], 1) for own in encoder.values if own and own[0] > 0]
        clauses: list[Clause] = []
        for constraint in self.binding:
            if (own := equalities(constraint, encoder)) is not None:
                linear += own
            else:
                clauses += clauses_of(constraint, encoder)
        A, b = np.zeros((len(linear), encoder.visible)), np.zeros(len(linear))
        for row, (weighted, total) in enumerate(linear):
            scale = math.lcm(Fraction(total).denominator, *(Fraction(weight).denominator for weight, _ in weighted))
            b[row] = scale * (total - sum(weight for weight, literal in weighted if literal < 0))
            for weight, literal in weighted:
                A[row, abs(literal) - 1] += float(scale * weight) * np.sign(literal)
        return A, b, list(dict.fromkeys(clauses + encoder.definitions))

    def summary(self) -> str:
        counts = Counter(constraint.kind for constraint in self.constraints).most_common()
        kinds = f" ({', '.join(f'{count:,} {kind}' for kind, count in counts)})" if counts else ""
        soft = f" and {len(self.soft):,} preference{'s' * (len(self.soft) != 1)}" if self.soft else ""
        examples = f", confirmed on {self.examples:,} examples" if self.examples and counts else ""
        return f"{len(self):,} rule{'s' * (len(self) != 1)}{kinds}{soft} over {len(self.variables):,} columns{examples}"

    def head(self, index: int) -> str:
        """A hard rule's text, less any map."""
        if isinstance(rule := self.constraints[index], Dependency):
            return written(Dependency(rule.sources, rule.target, open=True), self.speller)
        return self.texts[index]

    def rule_lines(self, short: bool = False, maps_in: str | None = None) -> Iterator[str]:
        """The hard rules, a line each. Long maps are left out if `short`, or refer to `map_files(maps_in)`."""
        for index, found in enumerate(self.found):
            rule, remark = found.constraint, ""
            if not (short or maps_in) or not isinstance(rule, Dependency) or not self._has_long_map(rule):
                text = self.texts[index]
            else:
                text = self.head(index)
                if maps_in:
                    text += f" {{see {in_quotes(self._map_path(maps_in, index))}{', ...' * rule.open}}}"
                elif self.needs_its_map(found):
                    yield f"# {text} is left out, since it holds only for the {len(rule.entries):,} keys of its map"
                    continue
                else:
                    remark = f"  # its map of {len(rule.entries):,} entries is left out"
            record = self._record(found.support, found.exceptions, f", from {found.source}")
            yield f"{'warn: ' * found.warn}{text}{record}{remark}"

    def other_lines(self, most_soft: int | None = None) -> Iterator[str]:
        """The objective, the preferences and the rules struck out. With `most_soft`, the weightiest come first."""
        yield from [self.objective_text] * (self.objective is not None)
        shown = self.soft if most_soft is None else self.weightiest(most_soft)
        for rule, weight, support, exceptions in shown:
            yield f"prefer {plain(weight)}: {written(rule, self.speller)}{self._record(support, exceptions)}"
        if len(shown) < len(self.soft):
            which = "lighter or personal" if any(self._is_personal(own[0]) for own in self.soft) else "lighter"
            yield f"# {len(self.soft) - len(shown):,} {which} preferences are left out."
        yield from (f"never learn: {written(rule, self.speller)}" for rule in self.struck)

    def lines(self, short: bool = False, maps_in: str | None = None) -> Iterator[str]:
        """A rules file. A short one still reads back, and says what it left out."""
        yield from (f"# {' '.join(comment.split())}" for comment in (self.summary(), *self.notes))
        for index, line in enumerate(self.rule_lines(short, maps_in)):
            yield from [""] * (index > 0 and self.found[index].source != self.found[index - 1].source)
            yield line
        if others := list(self.other_lines(SHORT_SOFT if short else None)):
            yield from [""] * bool(self.found) + others
        yield ""
        yield from declaration_lines(self.variables, self.notation, SHORT_VALUES if short or maps_in else None)

    def map_files(self, folder: str) -> dict[str, str]:
        """The text of each long map, by its path from the rules file."""
        return {
            self._map_path(folder, index): "".join(f"{entry}\n" for entry in map_entries(rule, self.speller))
            for index, rule in enumerate(self.constraints)
            if isinstance(rule, Dependency) and self._has_long_map(rule)
        }

    def needs_its_map(self, found: Found) -> bool:
        """Whether a short page must leave a rule out. The search closes a map of open lists if other keys break it."""
        if not isinstance(rule := found.constraint, Dependency) or rule.open or found.source != "dependencies":
            return False
        return self._has_long_map(rule) and not all(self.variables[index].closed for index in rule.sources)

    def _has_long_map(self, rule: Dependency) -> bool:
        """Any map of personal values counts."""
        return len(rule.entries) > (0 if self._is_personal(rule) else SHORT_MAP)

    def _is_personal(self, rule: Constraint) -> bool:
        return any(self.variables[index].personal for index in rule.scope)

    def weightiest(self, count: int) -> list[Soft]:
        """The preferences to show unasked. One with a record was learned, and may name people."""
        shown = (soft for soft in self.soft if not (soft.support and self._is_personal(soft.constraint)))
        return sorted(shown, key=lambda soft: -soft.weight)[:count]

    def _map_path(self, folder: str, index: int) -> str:
        names = (self.variables[variable].name for variable in self.constraints[index].scope)
        return f"{folder}/{index + 1}-{file_name(' '.join(names))}.txt"

    def _record(self, support: int, exceptions: int, source: str = "") -> str:
        counted = (self.examples and source) or support or exceptions
        return f"  [support {support:,}, exceptions {exceptions:,}{source}]" if counted else ""
