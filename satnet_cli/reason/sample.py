"""New, varied rows that keep the rules."""

import time
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from operator import ge, le

import numpy as np

from satnet_cli.cells import listed, nearest, quoted
from satnet_cli.errors import InputError
from satnet_cli.reason.caution import Caution
from satnet_cli.reason.explain import Conflict, explain
from satnet_cli.reason.oracle import Oracle, OutOfTime
from satnet_cli.reason.preferences import Preferences
from satnet_cli.reason.space import Space, is_boundless, open_variables
from satnet_cli.reason.wishes import Wisher
from satnet_cli.rules.cnf import span_of
from satnet_cli.rules.ruleset import RuleSet
from satnet_cli.rules.sums import Sum, exactly
from satnet_cli.variables import MISSING, Rows, Variable

MAX_CELLS = 20_000_000
SECONDS, SECONDS_A_SAMPLE = 60.0, 1.0

_CONFLICTS = 2000
_MOST_RETREATS = 40


@dataclass(frozen=True, eq=False)
class Samples:
    rows: Rows
    asked: int
    exhausted: bool = False  # no other row exists
    timed_out: bool = False
    conflict: Conflict | None = None  # why none exists, if the rules and the given cells are enough to say
    repeated: int = 0  # rows that are among the examples, since no others were left
    limits: str = ""  # what `exhausted` takes for granted

    @property
    def note(self) -> str | None:
        """What a user should be told, if the rows are fewer or less new than was asked."""
        count = len(self.rows)
        copies = f"No more new rows exist, so {self.repeated:,} of these repeat an example." * bool(self.repeated)
        if self.conflict is not None:
            return f"No row exists: {self.conflict}"
        if self.timed_out:
            return f"Time ran out after {count:,} of {self.asked:,} rows. {copies}".strip()
        if count < self.asked:
            found = (
                "No row exists" if not count else "Only 1 row exists" if count == 1 else f"Only {count:,} rows exist"
            )
            return f"{found}{self.limits}, of the {self.asked:,} asked for. {copies}".strip()
        return copies or None

    def __str__(self) -> str:
        return self.note or f"{len(self.rows):,} distinct row{'s' * (len(self.rows) != 1)}"


def sample(
    ruleset: RuleSet,
    count: int,
    given: Mapping[int, str] | None = None,
    seed: int = 0,
    preferences: Preferences | None = None,
    seen: Rows | None = None,
    seconds: float | None = None,
) -> Samples:
    """Distinct rows with the `given` values. They resemble those in `seen`, and repeat none if others exist."""
    if count < 0 or count * len(ruleset.variables) > MAX_CELLS:
        raise InputError(f"the count must be from 0 to {MAX_CELLS // len(ruleset.variables):,}. Change --count.")
    deadline = time.monotonic() + (SECONDS + SECONDS_A_SAMPLE * count if seconds is None else seconds)
    template = _template(ruleset, given or {})
    drawer = _Drawer(ruleset, template, seen, deadline)
    wishes = iter(Wisher(drawer.space, template, np.random.default_rng(abs(seed)), preferences, seen))
    examples = set() if seen is None else set(_keys(seen))
    drawn: dict[tuple[float, ...], None] = {}
    copies: dict[tuple[float, ...], None] = {}
    exhausted = timed_out = False
    try:
        while len(drawn) < count and not exhausted:
            if (key := drawer.draw(next(wishes))) is None:
                exhausted = True
            elif key in drawn or key in examples:
                drawer.forbid(key)
                copies |= {key: None} if key in examples else {}
            else:
                drawn[key] = None
    except OutOfTime:
        timed_out = True
    keys = [*drawn, *(copies if exhausted else ())]
    rows = _rows(template.variables, keys[:count])
    conflict = explain(ruleset, template, 0, fill=()).conflict if exhausted and not keys else None
    return Samples(
        rows, count, exhausted and len(keys) <= count, timed_out, conflict, len(rows) - len(drawn), drawer.limits
    )


class _Drawer:
    """Finds the solution that grants the most wishes. A row's *key* has each cell's code, or if ranged its number."""

    def __init__(self, ruleset: RuleSet, template: Rows, seen: Rows | None, deadline: float) -> None:
        self.space = space = Space(ruleset, template, whole=True)
        blank = np.flatnonzero(template.codes[0] == MISSING).tolist()
        ranged = [index for index, variable in enumerate(template.variables) if variable.ranged]
        spans = {index: self._within_span(index) for index in ranged}
        limits = [x for index in blank for x in spans.get(index, ()) if not is_boundless(template.variables[index])]
        limits += [-space.unlisted[index] for index in blank if index in space.unlisted]
        self.limits = " within the values and spans that the columns are known to have" * bool(limits)
        self._oracle = Oracle(space)
        self._oracle.begin(deadline - time.monotonic())
        self._caution = None if seen is None else Caution(space, seen)
        self._cautious = self._oracle.fresh()
        for literal in limits + [
            x for i in range(len(template.variables)) for x in space.encoder.cell(space.rows, 0, i)
        ]:
            self._oracle.require([literal])

    def draw(self, wishes: list[int]) -> tuple[float, ...] | None:
        while (row := self._granting([self._cautious, *wishes])) is not None:
            if not (clauses := self._caution.new_clauses(row.codes[0]) if self._caution else []):
                return _keys(row)[0]
            for clause in clauses:
                self._oracle.require([-self._cautious, *clause])
        return None

    def _granting(self, wishes: list[int]) -> Rows | None:
        """Of wishes that conflict, the last gives way. Those that are not insisted on still guide the solver."""
        oracle, firm = self._oracle, wishes
        for _ in range(_MOST_RETREATS):
            oracle.prefer(reversed(wishes))
            if (answer := oracle.attempt(firm, _CONFLICTS)) is None or (
                answer is False and not (core := oracle.core())
            ):
                break
            if answer:
                return self.space.encoder.read(oracle.model())
            last = max(place for place, wish in enumerate(firm) if wish in core)
            firm = firm[:last] + firm[last + 1 :]
        while True:
            firm = firm[: len(firm) // 2]
            oracle.prefer(reversed(wishes))
            if oracle.attempt(firm, _CONFLICTS) if firm else oracle.solve([]):
                return self.space.encoder.read(oracle.model())
            if not firm:
                return None

    def forbid(self, key: Sequence[float]) -> None:
        self._oracle.require([-x for index, cell in enumerate(key) for x in self._literals(index, cell)])

    def _literals(self, index: int, cell: float) -> list[int]:
        ranged = self.space.variables[index].ranged
        return self.space.digits(index, cell) if ranged else [self.space.encoder.values[index][int(cell)]]

    def _within_span(self, index: int) -> list[int]:
        """This also gives the variable its digits."""
        encoder = self.space.encoder
        low, high, step = span_of(self.space.variables[index])
        literals = [encoder.in_binary(Sum.of(index, plus=-end), holds) for end, holds in [(low, ge), (high, le)]]
        base, unit, digits = encoder.binaries[index]
        if (stride := int(exactly(step) / unit)) > 1:  # the number is `low` and a whole count of steps
            counter = [
                (-stride << place, encoder.fresh()) for place in range(int((high - low) / step + 1).bit_length())
            ]
            total, offset = encoder.add([*((1 << place, digit) for place, digit in enumerate(digits)), *counter])
            start = int((exactly(low) - base) / unit) - offset
            literals += [encoder.at_least(total, start), -encoder.at_least(total, start + 1)]
        return literals


def _keys(rows: Rows) -> list[tuple[float, ...]]:
    table = rows.codes.astype(float)
    for index, variable in enumerate(rows.variables):
        if variable.ranged:
            table[:, index] = rows.numbers(index)
    return list(map(tuple, table.tolist()))


def _rows(variables: tuple[Variable, ...], keys: Sequence[tuple[float, ...]]) -> Rows:
    table = np.array(keys, float).reshape(len(keys), len(variables))
    exact = {index: table[:, index].copy() for index, variable in enumerate(variables) if variable.ranged}
    for index, numbers in exact.items():
        table[:, index] = np.where(
            np.isnan(numbers), MISSING, np.searchsorted(variables[index].edges, numbers, "right")
        )
    return Rows(variables, table, exact)


def _template(ruleset: RuleSet, given: Mapping[int, str]) -> Rows:
    """One row with the given cells."""
    variables, open_ones = list(ruleset.variables), open_variables(ruleset, ruleset.variables)
    key = [np.nan if variable.ranged else MISSING for variable in variables]
    for index, text in given.items():
        variable = variables[index]
        cell = variable.number(text) if variable.ranged else variable.code(text)
        if cell is None and index in open_ones and text and not (variable.numeric and variable.number(text) is None):
            cell = len(variable.values)
            variables[index] = replace(variable, values=(*variable.values, text), strangers=1)
        if cell is None:
            advice = "Give a number" if variable.ranged else f"Give one of {listed(variable.values)}"
            if not variable.ranged and (near := nearest(text, variable.values)) is not None:
                advice = f"The nearest is {quoted(near)}. Correct --given"
            raise InputError(f"{quoted(text)} is not a value of {quoted(variable.name)}. {advice}.")
        key[index] = cell
    for variable in variables:
        if not variable.values:
            advice = f"Add a line such as: column {variable.name}: a, b, c"
            raise InputError(f"the rules name no value of {quoted(variable.name)}, so none can be drawn. {advice}")
    return _rows(tuple(variables), [tuple(key)])
