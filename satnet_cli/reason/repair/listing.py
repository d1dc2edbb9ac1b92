"""A repair in words: each change with the rules behind it, and each fault that is left with its likeliest mends."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy import ndarray

from satnet_cli.data.sheet import Sheet
from satnet_cli.data.variables import Rows
from satnet_cli.discover.slips import misspelled
from satnet_cli.reason.check import no_values
from satnet_cli.reason.repair.column import BLANK, FIRST, LOST, UNKNOWN
from satnet_cli.reason.repair.decide import Decided
from satnet_cli.reason.repair.factors import Drafts, block
from satnet_cli.reason.repair.posterior import NO_MOVES, Posterior
from satnet_cli.reason.repair.results import EXCEPTION, NO_VALUE, UNSURE, Change, LeftAlone, Mend
from satnet_cli.rules.backends.numpy import Judge, broken_parts, judge
from satnet_cli.rules.backends.text import written
from satnet_cli.rules.kinds import Constraint, Implication, Required, Unique
from satnet_cli.rules.ruleset import GIVEN, RuleSet

NOT_A_VALUE, MISSPELLED = "not a value of this column", "spelled unlike the other rows"
UNLIKELY, FORCED = "unlikely beside the other rows", "the rules force it"

_MOST_MENDS, _LEAST_MEND, _LEAST_SUSPECT = 3, 0.05, 0.1
_PROBABLY_WRONG = 0.5


class Fault(NamedTuple):
    columns: frozenset[int]
    rule: str = ""
    cause: str = ""
    fails: bool = True
    given: bool = False  # whether a person wrote the rule


class Weighed(NamedTuple):
    """The moves that might mend one row."""

    columns: ndarray
    values: ndarray
    gains: ndarray
    causes: list[Fault]  # the conflicts that no rule stands for
    joint: dict[tuple[int, int], float]
    failure: str


class Lister:
    """Collects what each batch decided. The rules about the whole table can be judged only at the end."""

    def __init__(self, ruleset: RuleSet, sheet: Sheet, posterior: Posterior) -> None:
        self._ruleset, self._sheet, self._posterior, self._table = ruleset, sheet, posterior, posterior.table
        self._places = [sheet.find(variable.name) for variable in ruleset.variables]
        self._seen = np.array([column.seen for column in self._table], np.int32).reshape(len(self._table), -1).T
        self._state, self.done = self._seen.copy(), 0
        self._made: list[tuple[int, int, float]] = []
        self._weighed: dict[int, Weighed] = {}
        self._causes: dict[tuple[int, int], str] = {}

    def add(self, decided: Decided) -> None:
        drafts, probabilities, doubted, joint = decided
        rows, required = drafts.rows, np.array([column.required for column in self._table], bool)
        lost = self._posterior.lost[rows] & (drafts.state == BLANK) & required
        left = Drafts(self._table, rows, np.where(lost, LOST, drafts.state))
        causes = defaultdict(list)
        for factor, places in self._posterior.conflicts(left):
            for place in places.tolist() if factor.cause else ():
                causes[place].append(Fault(frozenset(factor.suspects), cause=factor.cause, fails=False))
        for place, index in np.argwhere(doubted).tolist():
            causes[place].append(Fault(frozenset([index]), fails=False))
        moves = self._posterior.moves(left)
        order = np.argsort(moves.drafts, kind="stable")
        starts, weighed = np.searchsorted(moves.drafts[order], np.arange(len(rows) + 1)), {}
        for place in {*np.unique(moves.drafts).tolist(), *causes, *joint}:
            own = moves.where(order[starts[place] : starts[place + 1]])
            weighed[int(rows[place])] = Weighed(*own[1:], causes[place], *joint.get(place, ({}, "")))
        before = Drafts(self._table, rows, np.where(self._posterior.lost[rows], LOST, self._posterior.start[rows]))
        for factor, places in self._posterior.conflicts(before):
            for place, at in np.argwhere(probabilities[block(places, factor.scope)] * bool(factor.cause)).tolist():
                self._causes[int(rows[places[place]]), factor.scope[at]] = factor.cause
        made = [(int(rows[i]), j, float(probabilities[i, j])) for i, j in np.argwhere(probabilities).tolist()]
        state = np.where(probabilities > 0, drafts.state, self._seen[rows])
        self._state[rows], self._made, self.done = state, self._made + made, int(rows[-1]) + 1
        self._weighed |= weighed

    @property
    def cells(self) -> list[tuple[int, int, float]]:
        return [(i, j, self._table[j].written(self._state[i, j])) for i, j, _ in self._made]

    def changes(self, texts: Sequence[str]) -> Iterator[Change]:
        """`texts` are the new cells, as they are written."""
        before, after = self._rows(self._seen), self._rows(self._state)
        broken, wrong = self._faults(before), no_values(before) | misspelled(before)
        unexplained = {
            (row, index) for row, index, _ in self._made if not self._is_explained(row, index, broken, wrong)
        }
        borne_out = self._borne_out(after, unexplained)
        for (row, index, probability), text in zip(self._made, texts, strict=True):
            column = self._table[index]
            rules = [fault.rule for fault in broken.get(row, ()) if fault.rule and index in fault.columns]
            rules += borne_out.get((row, index), [])
            cause = NOT_A_VALUE if wrong[row, index] else self._causes.get((row, index))
            cause = cause or (
                FORCED if column.seen[row] < FIRST else UNLIKELY if (row, index) in unexplained else MISSPELLED
            )
            old, cited = self._cell(row, index), tuple(dict.fromkeys(rules))
            yield Change(row, index, column.variable.name, old, text, cited, probability, cause)

    def left(self) -> Iterator[LeftAlone]:
        faults, none = self._faults(self._rows(self._state)), Weighed(*NO_MOVES[1:], [], {}, "")
        for row in sorted({*faults, *(row for row, own in self._weighed.items() if own.causes)}):
            weighed = self._weighed.get(row, none)
            for group in _joined([*faults.get(row, ()), *weighed.causes]):
                if alone := self._left_alone(row, group, weighed):
                    yield alone

    def _left_alone(self, row: int, faults: list[Fault], weighed: Weighed) -> LeftAlone | None:
        scope = sorted(frozenset().union(*(fault.columns for fault in faults)))
        chances = {(i, v): p for (i, v), p in weighed.joint.items() if i in scope and v != self._state[row, i]}
        if not chances:
            own = np.isin(weighed.columns, scope)
            weights = np.exp(weighed.gains[own] - (top := weighed.gains[own].max(initial=0)))
            cells = zip(weighed.columns[own].tolist(), weighed.values[own].tolist(), strict=True)
            chances = dict(zip(cells, (weights / (weights.sum() + np.exp(-top))).tolist(), strict=True))
        wrong = {
            i: float(
                self._posterior.rest[row, i] == UNKNOWN or (self._seen[row, i] == LOST and self._table[i].required)
            )
            for i in scope
        }
        for (index, _), chance in chances.items():
            wrong[index] += chance
        fails, likely = any(fault.fails for fault in faults), sum(wrong.values()) >= _PROBABLY_WRONG
        if not fails and not likely:
            return None
        ranked = sorted((cell for cell in chances if cell[1] >= FIRST or cell[1] == BLANK), key=lambda c: -chances[c])
        mends = tuple(
            Mend(
                self._table[index].variable.name,
                self._cell(row, index),
                self._table[index].text(value),
                chances[index, value],
            )
            for index, value in ranked[:_MOST_MENDS]
            if chances[index, value] >= _LEAST_MEND and not weighed.failure
        )
        suspects = [
            i
            for i in sorted(scope, key=lambda i: -round(wrong[i], 2))
            if wrong[i] >= _LEAST_SUSPECT * max(wrong.values())
        ]
        reason = UNSURE if mends else NO_VALUE
        reason = weighed.failure or (
            EXCEPTION if not likely and chances and not any(f.given for f in faults) else reason
        )
        names = tuple(self._table[index].variable.name for index in (suspects if likely else scope))
        rules = tuple(dict.fromkeys(fault.rule for fault in faults if fault.rule))
        cause = next((fault.cause for fault in faults if fault.cause), MISSPELLED)
        return LeftAlone(row, names, reason, rules, mends, cause, fails)

    def _rows(self, state: ndarray) -> Rows:
        return self._table.as_rows(np.arange(self.done), state[: self.done])

    def _cell(self, row: int, index: int) -> str:
        return "" if (place := self._places[index]) is None else self._sheet.rows[row][place]

    def _faults(self, rows: Rows) -> dict[int, list[Fault]]:
        """What a check would find."""
        found, ruleset, parts = defaultdict(list), self._ruleset, {}
        for row, index in np.argwhere(no_values(rows) | misspelled(rows)).tolist():
            found[row].append(Fault(frozenset([index]), cause=NOT_A_VALUE))
        for rule, verdict in enumerate(Judge(ruleset.constraints).verdicts(rows)):
            if ruleset.found[rule].warn or not len(breakers := np.flatnonzero(verdict.breaks)):
                continue
            whole = ruleset.constraints[rule]
            for row, part in zip(breakers.tolist(), broken_parts(whole, rows[breakers]), strict=True):
                if (key := (rule, None if part is whole else part)) not in parts:
                    parts[key] = Fault(
                        frozenset(part.scope), self._text(rule, part), given=ruleset.found[rule].source == GIVEN
                    )
                found[row].append(parts[key])
        return found

    def _is_explained(self, row: int, index: int, broken: dict[int, list[Fault]], wrong: ndarray) -> bool:
        """Whether the old value itself shows why it was changed."""
        seen = self._seen[row, index : index + 1]
        if seen[0] < FIRST:
            return False
        if wrong[row, index] or any(index in fault.columns for fault in broken.get(row, ())):
            return True
        return self._state[row, index] in self._table[index].misspellings(seen)[1]

    def _borne_out(self, after: Rows, cells: set[tuple[int, int]]) -> dict[tuple[int, int], list[str]]:
        """The rules that the new value of each of these cells keeps."""
        found = defaultdict(list)
        filled = np.zeros(after.codes.shape, bool)
        filled[tuple(np.array(list(cells), int).reshape(-1, 2).T)] = True
        filled &= self._state[: self.done] >= FIRST
        some = after[rows := np.flatnonzero(filled.any(axis=1))]
        for rule, whole in enumerate(self._ruleset.constraints if len(rows) else ()):
            if (own := filled[block(rows, whole.scope)]).any() and _can_tell(whole):
                kept = judge(whole, some, alone=True).supports | whole.across_rows
                for place, at in np.argwhere(own & kept[:, None] & (len(whole.scope) > 1)).tolist():
                    found[int(rows[place]), whole.scope[at]].append(self._text(rule, whole.about(some, place)))
        return found

    def _text(self, rule: int, part: Constraint) -> str:
        whole = part is self._ruleset.constraints[rule] or not part.is_whole
        return self._ruleset.head(rule) if whole else written(part, self._ruleset.speller)


def _can_tell(rule: Constraint) -> bool:
    """Whether it says anything about one cell's value from the others. A list of bounds does not."""
    is_list = isinstance(rule, Implication) and not rule.premises and rule.every
    return not isinstance(rule, Required | Unique) and not (is_list and all(len(x.scope) == 1 for x in rule.parts))


def _joined(faults: Sequence[Fault]) -> list[list[Fault]]:
    """The faults, in groups that share no column."""
    groups: list[tuple[frozenset[int], list[Fault]]] = []
    for fault in faults:
        touching = [group for group in groups if group[0] & fault.columns]
        columns = fault.columns.union(*(own for own, _ in touching))
        groups = [group for group in groups if not group[0] & fault.columns]
        groups.append((columns, [*(each for _, own in touching for each in own), fault]))
    return [own for _, own in sorted(groups, key=lambda group: min(group[0], default=0))]
