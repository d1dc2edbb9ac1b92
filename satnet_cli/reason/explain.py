"""Why each blank of a row gets its value, or why the row cannot be completed."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from satnet_cli.data.variables import MISSING, Rows
from satnet_cli.reason.complete import Choice, Completer, Filling
from satnet_cli.reason.mus import MusFinder, UnsatisfiableSubset
from satnet_cli.reason.oracle import OutOfTime
from satnet_cli.reason.preferences import Preferences, batches, guesses
from satnet_cli.reason.space import spelled
from satnet_cli.reason.wording import cell_text, rule_text, shortened
from satnet_cli.rules.ruleset import RuleSet
from satnet_cli.rules.words import write_name, write_value

# Calls of the solver that a row may spend on making minimal subset the smallest.
_CALLS_FOR_A_CONFLICT, _CALLS_FOR_VALUES, _FEWEST_CALLS = 3000, 400, 40
_MOST_RULED_OUT = 8

Cells = tuple[tuple[str, str], ...]  # columns and their values


@dataclass(frozen=True)
class Reason:
    """For one blank. If it is `forced`, the `given` cells and the `rules` leave no other value, and all are needed.

    Otherwise it is only likely, and `rules` may hold the line of a decision list that chose it.
    """

    variable: int
    column: str
    value: str | None  # None if no value can be chosen
    forced: bool
    probability: float
    given: Cells = ()
    rules: tuple[str, ...] = ()
    ruled_out: tuple[str, ...] = ()  # listed values, or ranges, that the rules do not allow

    def __str__(self) -> str:
        if self.value is not None and self.forced:
            cells = f" by {_listed(self.given)}" if self.given else ""
            return f"{cell_text(self.column, self.value)} is forced{cells}{_under(self.rules)}"
        more = f" and {len(self.ruled_out) - _MOST_RULED_OUT:,} more" * (len(self.ruled_out) > _MOST_RULED_OUT)
        barred = f". The rules bar {', '.join(self.ruled_out[:_MOST_RULED_OUT])}{more}" * bool(self.ruled_out)
        if self.value is None:
            return f"{write_name(self.column)} stays blank, as the rules name no value that it must have{barred}"
        likely = f"{cell_text(self.column, self.value)} is only likely ({min(self.probability, 0.99):.0%})"
        return f"{likely}{barred}{_under(self.rules)}"


@dataclass(frozen=True)
class Conflict:
    """Cells and rules that cannot all hold, though they can without any one. If `smallest`, no fewer conflict."""

    given: Cells
    rules: tuple[str, ...]
    smallest: bool

    def __str__(self) -> str:
        cells = f"{_listed(self.given)} cannot hold{' together' * (len(self.given) > 1)}"
        return f"{cells if self.given else 'no row is possible'}{_under(self.rules)}"


@dataclass(frozen=True)
class Explanation:
    """A row with a conflict has no cells. If `timed_out`, some cells or the conflict lack their subset."""

    cells: tuple[Reason, ...] = ()
    conflict: Conflict | None = None
    timed_out: bool = False

    def __str__(self) -> str:
        lines = [*map(str, self.cells), *([f"The row cannot be completed: {self.conflict}"] if self.conflict else [])]
        lines += ["Time ran out before all of the row was explained."] * self.timed_out
        return "\n".join(lines) or "There is no blank to fill, and no rule is broken."


def explain(
    ruleset: RuleSet, rows: Rows, row: int, preferences: Preferences | None = None, fill: Sequence[int] | None = None
) -> Explanation:
    """The values are those of `complete`."""
    return next(explain_rows(ruleset, rows[[row]], preferences, fill))


def explain_rows(
    ruleset: RuleSet, rows: Rows, preferences: Preferences | None = None, fill: Sequence[int] | None = None
) -> Iterator[Explanation]:
    """Quicker than `explain` on each row."""
    completer = Completer(ruleset, rows, preferences, fill)
    for batch in batches(rows, np.arange(len(rows))):
        tables = completer.tables(batch)
        lines = guesses(ruleset, rows[batch]) if preferences is None else {}
        for place, row in enumerate(batch.tolist()):
            filling = completer.row(row, tables, place)
            for index in tables.keys() - completer.ruled:
                if rows.codes[row, index] == MISSING:
                    filling.choices[index] = completer.guess(index, tables[index][place])
            guides = {index: rule for index, own in lines.items() for rule, reached, _ in own if reached[place]}
            yield _explained(ruleset, rows, row, completer, filling, guides)


def _explained(
    ruleset: RuleSet, rows: Rows, row: int, completer: Completer, filling: Filling, guides: dict[int, int]
) -> Explanation:
    def cited(subset: UnsatisfiableSubset) -> tuple[Cells, tuple[str, ...]]:
        cells = tuple((rows.variables[index].name, spelled(rows, row, index)) for index in subset.cells)
        only = Rows(rows.variables, np.full((1, len(rows.variables)), MISSING))
        only.codes[0, subset.cells] = rows.codes[row, subset.cells]
        return cells, tuple(rule_text(ruleset, rule, only, 0) for rule in subset.rules)

    if filling.timed_out:
        return Explanation(timed_out=True)
    space, oracle = completer.space, completer.guarded
    reasons = {index: _reason(rows, index, choice) for index, choice in sorted(filling.choices.items())}
    for index in guides.keys() & reasons.keys():
        if not reasons[index].forced:
            reasons[index] = replace(reasons[index], rules=(ruleset.texts[guides[index]],))
    forced = {index: choice for index, choice in filling.choices.items() if choice.forced}
    calls = _CALLS_FOR_VALUES // max(len(forced), 1)
    oracle.begin()
    prover = MusFinder(oracle, row)
    try:
        if not filling.completed:
            subset = prover.of_conflict(completer.broken.get(row, ()), _CALLS_FOR_A_CONFLICT)
            return Explanation(conflict=Conflict(*cited(subset), subset.smallest))
        for index, (code, number, *_) in forced.items():
            literals = space.digits(index, number) if space.is_computed(index) else [space.options[index][code]]
            given, rules = cited(prover.of_value(index, literals, calls if calls >= _FEWEST_CALLS else 0))
            reasons[index] = replace(reasons[index], given=given, rules=rules)
    except OutOfTime:
        return Explanation(tuple(reasons.values()) * filling.completed, timed_out=True)
    return Explanation(tuple(reasons.values()))


def _reason(rows: Rows, index: int, choice: Choice) -> Reason:
    variable = rows.variables[index]
    names = variable.names if variable.ranged else [write_value(value) for value in variable.values]
    barred = tuple(names[code] for code in np.flatnonzero(~choice.allowed[: variable.learned]))
    value = None
    if choice.code != MISSING:
        value = variable.spell(choice.number) if variable.ranged else variable.values[choice.code]
    return Reason(index, variable.name, value, choice.forced, choice.probability, ruled_out=barred)


def _listed(cells: Cells) -> str:
    return ", ".join(cell_text(*cell) for cell in cells)


def _under(rules: Sequence[str]) -> str:
    return f", under {'this rule' if len(rules) == 1 else 'these rules'}:" * bool(rules) + "".join(
        f"\n    {shortened(rule)}" for rule in rules
    )
