"""Mending rows by the smallest, likeliest change that keeps the rules."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy import ndarray

from satnet_cli.errors import printable
from satnet_cli.reason.complete import Draft, broken_by_row, complete
from satnet_cli.reason.mending import Mended, Mender, knots_of
from satnet_cli.reason.oracle import Oracle
from satnet_cli.reason.preferences import Preferences, batches, chances
from satnet_cli.reason.space import Space, spelled
from satnet_cli.reason.suspicion import Suspicion
from satnet_cli.reason.wording import brief, rule_text, shown
from satnet_cli.rules.ruleset import RuleSet
from satnet_cli.variables import MISSING, Rows

_TRIAL_ROWS = 150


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
    space, broken = Space(ruleset, rows), broken_by_row(ruleset, rows)
    suspicion = Suspicion(space, rows, seen)
    draft, changes, left = Draft(rows), [], []

    def cited(row: int, cells: set[int]) -> tuple[str, ...]:
        own = [rule for rule in broken.get(row, ()) if not cells.isdisjoint(space.scopes[rule])]
        plain = suspicion.no_values[row, list(cells)].all()
        return tuple(rule_text(ruleset, rule, rows, row) for rule in (own if own or plain else broken.get(row, ())))

    for row, mended in _mended_rows(ruleset, space, rows, broken, preferences, suspicion):
        for index, new in mended.changes.items():
            draft.put(row, index, new.code, new.number)
            changes.append(_change(rows, draft.rows, row, index, cited(row, {index})))
        for reason, cells in _together(mended.doubts, [space.scopes[rule] for rule in broken.get(row, ())]):
            left.append(LeftAlone(row, tuple(rows.variables[i].name for i in cells), reason, cited(row, set(cells))))
    changes += _fill_forced(ruleset, space, rows, draft)
    return Repair(draft.rows, tuple(sorted(changes, key=lambda change: (change.row, change.variable))), tuple(left))


def _together(doubts: dict[int, str], scopes: list[tuple[int, ...]]) -> list[tuple[str, list[int]]]:
    """The cells in doubt, grouped by their reason and by the broken rules that join them."""
    places = (
        {index: at for at, knot in enumerate(knots_of(list(map(frozenset, scopes)))) for index in knot}
        if doubts
        else {}
    )
    groups: dict[tuple[str, int], list[int]] = {}
    for index, reason in sorted(doubts.items()):
        groups.setdefault((reason, places.get(index, 0)), []).append(index)
    return [(reason, cells) for (reason, _), cells in groups.items()]


def _mended_rows(
    ruleset: RuleSet,
    space: Space,
    rows: Rows,
    broken: dict[int, list[int]],
    preferences: Preferences | None,
    suspicion: Suspicion,
) -> Iterator[tuple[int, Mended]]:
    wrong: dict[int, list[int]] = {}
    for row, index in np.argwhere(suspicion.no_values).tolist():
        wrong.setdefault(row, []).append(index)
    faulty = np.array(sorted(broken.keys() | wrong.keys()), int)
    if not len(faulty):
        return
    oracle = Oracle(space)

    def mend(positions: ndarray) -> Iterator[tuple[int, Mended]]:
        for batch in batches(rows, positions):
            tables = chances(ruleset, rows[batch], preferences, range(len(rows.variables))) if preferences else {}
            for place, row in enumerate(batch.tolist()):
                mender = Mender(oracle, suspicion, rows, row, {index: table[place] for index, table in tables.items()})
                yield row, mender.mend(broken.get(row, ()), wrong.get(row, ()))

    if len(faulty) > 1:
        # A trial on some rows shows which columns are the unreliable ones.
        trial = np.random.default_rng(0).permutation(faulty)[:_TRIAL_ROWS]
        mistakes = np.array([index for _, mended in mend(trial) for index in mended.changes], int)
        suspicion.learn_rates(
            np.bincount(mistakes, minlength=len(rows.variables)), len(rows) * len(trial) / len(faulty)
        )
    yield from mend(faulty)


def _fill_forced(ruleset: RuleSet, space: Space, rows: Rows, draft: Draft) -> Iterator[Change]:
    # A column's only value is forced by no rule.
    fill = [index for index in space.ruled if len(space.options[index]) > 1 or rows.variables[index].ranged]
    gappy = np.flatnonzero((rows.codes[:, fill] == MISSING).any(axis=1))
    if not len(gappy):
        return
    completion = complete(ruleset, draft.rows[gappy], fill=fill)
    forced, cited = completion.forced, dict[tuple[int, int], list[str]]()
    for index in np.flatnonzero(forced.any(axis=0)).tolist():
        own = completion.rows[forced[:, index]]
        draft.put(gappy[forced[:, index]], index, own.codes[:, index], own.numbers(index))
        cited |= {(row, index): [] for row in gappy[forced[:, index]].tolist()}
    after = draft.rows[gappy]
    for rule in space.binding:
        if forced[:, scope := space.scopes[rule]].any():
            places, cells = np.nonzero(forced[:, scope] & ruleset.constraints[rule].judge(after).supports[:, None])
            for place, cell in zip(places.tolist(), cells.tolist(), strict=True):
                cited[gappy[place], scope[cell]].append(rule_text(ruleset, rule, after, place))
    yield from (_change(rows, draft.rows, row, index, tuple(texts)) for (row, index), texts in cited.items())


def _change(before: Rows, after: Rows, row: int, index: int, rules: tuple[str, ...]) -> Change:
    name = before.variables[index].name
    return Change(row, index, name, spelled(before, row, index), spelled(after, row, index), rules)
