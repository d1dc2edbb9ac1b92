"""Mending rows by the smallest, likeliest change that keeps the rules."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import chain

import numpy as np
from numpy import ndarray

from satnet_cli.data.variables import MISSING, Rows
from satnet_cli.reason.check import no_values
from satnet_cli.reason.complete import Draft, broken_by_row, complete
from satnet_cli.reason.error_model import Suspicion, error_rates, frequencies_of
from satnet_cli.reason.mending import Mended, Mender, knots_of
from satnet_cli.reason.narrowing import Narrower, Part
from satnet_cli.reason.oracle import Oracle
from satnet_cli.reason.preferences import Preferences, batches
from satnet_cli.reason.space import Space, open_variables, spelled
from satnet_cli.reason.wording import brief, rule_text, shown
from satnet_cli.rules.backends.numpy import judge
from satnet_cli.rules.ruleset import RuleSet
from satnet_cli.support.errors import printable

REFUTED = "all the rows with this key agree, so the map is more likely wrong"

_TRIAL_ROWS = 150
_UNANIMOUS = 5  # rows


@dataclass(frozen=True)
class Change:
    """`rules` are those that the old value broke, or for a blank those that the new one bears out."""

    row: int
    variable: int
    column: str
    old: str
    new: str
    rules: tuple[str, ...]

    def __str__(self) -> str:
        cause = brief(self.rules) or ("the rules force it" if not self.old else "not a value of this column")
        return f"{printable(self.column)}: {shown(self.old)} -> {shown(self.new)}  ({cause})"


@dataclass(frozen=True)
class LeftAlone:
    """Something is wrong among these columns, and the reason says why none was changed."""

    row: int
    columns: tuple[str, ...]
    reason: str
    rules: tuple[str, ...]

    def __str__(self) -> str:
        more = f" and {len(self.columns) - 8:,} more" * (len(self.columns) > 8)
        cause = brief(self.rules) or "not a value of this column"
        return f"{', '.join(map(printable, self.columns[:8]))}{more}: left alone, as {self.reason}  ({cause})"


@dataclass(frozen=True, eq=False)
class Repair:
    rows: Rows
    changes: tuple[Change, ...]
    left: tuple[LeftAlone, ...]

    def __str__(self) -> str:
        changed, left = len({change.row for change in self.changes}), len({alone.row for alone in self.left})
        return f"{len(self.changes):,} cells changed in {changed:,} of {len(self.rows):,} rows; {left:,} left in doubt"


def repair(ruleset: RuleSet, rows: Rows, preferences: Preferences | None = None, seen: Rows | None = None) -> Repair:
    """Mend the rows that break a rule or hold what is no value. Then fill the blanks that the rules force."""
    ruleset, left = _without_refuted(ruleset, rows)
    narrower, broken, wrong = Narrower(ruleset, rows), broken_by_row(ruleset, rows), no_values(rows)
    scopes = [frozenset(constraint.scope) for constraint in ruleset.constraints]
    draft, changes = Draft(rows), []

    def cited(row: int, cells: Sequence[int]) -> tuple[str, ...]:
        rules = [rule for rule in broken.get(row, ()) if not scopes[rule].isdisjoint(cells)]
        if not rules and not wrong[row, cells].all():
            rules = broken.get(row, [])
        return tuple(rule_text(ruleset, rule, rows, row) for rule in rules)

    for row, mended in _mended_rows(narrower, rows, broken, wrong, preferences, frequencies_of(rows, seen)):
        for index, new in mended.changes.items():
            draft.put(row, index, new.code, new.number)
            changes.append(_change(rows, draft.rows, row, index, cited(row, [index])))
        for reason, cells in _together(mended.doubts, [scopes[rule] for rule in broken.get(row, ())]):
            left.append(LeftAlone(row, tuple(rows.variables[i].name for i in cells), reason, cited(row, cells)))
    changes += _fill_forced(ruleset, rows, draft)
    changes.sort(key=lambda change: (change.row, change.variable))
    return Repair(draft.rows, tuple(changes), tuple(sorted(left, key=lambda alone: alone.row)))


def _without_refuted(ruleset: RuleSet, rows: Rows) -> tuple[RuleSet, list[LeftAlone]]:
    """A map learned from dirty rows may have a wrong entry. It is not forced on rows that all give one other value."""
    found, left = list(ruleset.found), list[LeftAlone]()
    for rule, (constraint, _, exceptions, _) in enumerate(ruleset.found):
        if not exceptions or (table := constraint.table) is None:
            continue
        supports, breaks = judge(constraint, rows)
        tested = np.flatnonzero(supports | breaks)
        cells, groups, counts = np.unique(
            rows.codes[tested][:, constraint.scope], axis=0, return_inverse=True, return_counts=True
        )
        _, keys, values = np.unique(cells[:, :-1], axis=0, return_inverse=True, return_counts=True)
        unanimous = (counts >= _UNANIMOUS) & (values[keys.ravel()] == 1)
        if len(refuting := tested[unanimous[groups.ravel()] & breaks[tested]]):
            dropped = set(map(tuple, rows.codes[refuting][:, constraint.scope[:-1]].tolist()))
            kept = table[[tuple(entry[:-1]) not in dropped for entry in table.tolist()]]
            found[rule] = found[rule]._replace(constraint=constraint.with_table(kept))
            column = (rows.variables[constraint.scope[-1]].name,)
            left += [
                LeftAlone(row, column, REFUTED, (rule_text(ruleset, rule, rows, row),)) for row in refuting.tolist()
            ]
    return replace(ruleset, found=tuple(found)) if left else ruleset, left


def _together(doubts: dict[int, str], scopes: list[frozenset[int]]) -> list[tuple[str, list[int]]]:
    """The cells in doubt, grouped by their reason and by the broken rules that join them."""
    places = {index: at for at, knot in enumerate(knots_of(scopes) if doubts else ()) for index in knot}
    groups: dict[tuple[str, int], list[int]] = {}
    for index, reason in sorted(doubts.items()):
        groups.setdefault((reason, places.get(index, 0)), []).append(index)
    return [(reason, cells) for (reason, _), cells in groups.items()]


def _mended_rows(
    narrower: Narrower,
    rows: Rows,
    broken: dict[int, list[int]],
    wrong: ndarray,
    preferences: Preferences | None,
    frequencies: list[ndarray],
) -> Iterator[tuple[int, Mended]]:
    def mend_part(part: Part, rates: ndarray) -> Iterator[tuple[int, Mended]]:
        oracle = Oracle(Space(part.ruleset, part.rows))
        own = [f[np.append(part.kept[i], -1)] if i in part.kept else f for i, f in enumerate(frequencies)]
        suspicion = Suspicion(oracle.space, part.rows, own, rates)
        for batch in batches(rows, np.arange(len(part.rows))):
            tables = _shares(preferences, rows[part.positions[batch]], part)
            for at, (place, row) in enumerate(zip(batch.tolist(), part.positions[batch].tolist(), strict=True)):
                mender = Mender(oracle, suspicion, part.rows, place, {i: table[at] for i, table in enumerate(tables)})
                changes, doubts = mender.mend(broken.get(row, ()), np.flatnonzero(wrong[row]).tolist())
                changes = {i: new._replace(code=int(part.table_code(i, new.code))) for i, new in changes.items()}
                yield row, Mended(changes, doubts)

    def mend(positions: ndarray, rates: ndarray) -> Iterator[tuple[int, Mended]]:
        # What is no value may be a misspelling of any, so none can be left out.
        lost = wrong[positions][:, sorted(narrower.wide)].any(axis=1)
        for part in chain(narrower.parts(positions[~lost]), [narrower.whole(positions[lost])] if lost.any() else []):
            yield from mend_part(part, rates)

    faulty = np.flatnonzero(wrong.any(axis=1) | np.isin(np.arange(len(rows)), list(broken)))
    rates = error_rates(np.zeros(len(rows.variables)), 0)
    if len(faulty) > 1:
        # A trial on some rows shows which columns are the unreliable ones.
        trial = np.random.default_rng(0).permutation(faulty)[:_TRIAL_ROWS]
        mistakes = np.array([index for _, mended in mend(trial, rates) for index in mended.changes], int)
        rates = error_rates(np.bincount(mistakes, minlength=len(rates)), len(rows) * len(trial) / len(faulty))
    yield from mend(faulty, rates)


def _shares(preferences: Preferences | None, rows: Rows, part: Part) -> list[ndarray]:
    """The preferences for the part's learned values."""
    tables = [np.fmax(table, 1e-12) for table in preferences(rows)] if preferences else []
    tables = [table / table.sum(axis=1, keepdims=True) for table in tables]
    for index, kept in part.kept.items() if tables else ():
        tables[index] = tables[index][:, kept[: part.rows.variables[index].learned]]
    return tables


def _fill_forced(ruleset: RuleSet, rows: Rows, draft: Draft) -> Iterator[Change]:
    named = {index for constraint in ruleset.constraints for index in constraint.scope}
    open_ones = open_variables(ruleset, rows.variables)
    # A column's only value is forced by no rule.
    fill = [i for i in sorted(named) if rows.variables[i].learned > 1 or rows.variables[i].ranged or i in open_ones]
    gappy = np.flatnonzero((rows.codes[:, fill] == MISSING).any(axis=1))
    for part in Narrower(ruleset, draft.rows).parts(gappy, spare=True):
        completion = complete(part.ruleset, part.rows, fill=fill)
        for index in np.flatnonzero(completion.forced.any(axis=0)).tolist():
            own = completion.rows[forced := completion.forced[:, index]]
            draft.put(part.positions[forced], index, part.table_code(index, own.codes[:, index]), own.numbers(index))
    after = draft.rows[gappy]
    filled = (rows.codes[gappy] == MISSING) & (after.codes != MISSING)
    cited = {(place, index): list[str]() for place, index in np.argwhere(filled).tolist()}
    for rule, constraint in enumerate(ruleset.constraints if cited else ()):
        if filled[:, scope := constraint.scope].any():
            for place, cell in np.argwhere(filled[:, scope] & judge(constraint, after).supports[:, None]).tolist():
                cited[place, scope[cell]].append(rule_text(ruleset, rule, after, place))
    for (place, index), texts in cited.items():
        yield _change(rows, draft.rows, int(gappy[place]), index, tuple(texts))


def _change(before: Rows, after: Rows, row: int, index: int, rules: tuple[str, ...]) -> Change:
    name = before.variables[index].name
    return Change(row, index, name, spelled(before, row, index), spelled(after, row, index), rules)
