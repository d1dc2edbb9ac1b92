"""Rules judged on rows, in three-valued logic: a row with blanks breaks a rule only if its known cells already do."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import combinations, compress, product
from typing import NamedTuple

import numpy as np
from numpy import ndarray

from satnet_cli.data.cells import tidy
from satnet_cli.data.variables import MISSING, TEXT, Rows
from satnet_cli.rules.atoms import OPERATORS, Atom, Between, Blank, Compare, Is, Matches, Same, is_two_valued
from satnet_cli.rules.backends.arithmetic import ROUNDING, exact_gaps, measured
from satnet_cli.rules.backends.arithmetic import values as values
from satnet_cli.rules.backends.keys import FirstRows, cells_of, folded_codes, hashed
from satnet_cli.rules.backends.keys import decided as decided
from satnet_cli.rules.kinds import (
    AllDifferent,
    Case,
    Constraint,
    Dependency,
    Equivalence,
    Helped,
    Implication,
    OneOf,
    Relation,
    Required,
    Unique,
    Xor,
)
from satnet_cli.rules.kinds.case import EarlierLines
from satnet_cli.rules.patterns import automaton


class Truth(NamedTuple):
    true: ndarray
    false: ndarray


class Verdict(NamedTuple):
    """For each row. One that the rule does not apply to, or whose blanks leave it open, is neither."""

    supports: ndarray
    breaks: ndarray


def truth(atom: Atom, rows: Rows) -> Truth:
    match atom:
        case Is(variable, codes):
            column = rows.codes[:, variable]
            if rows.variables[variable].kind == TEXT:
                column, codes = folded_codes(rows, variable)[column], tuple(folded_codes(rows, variable)[list(codes)])
            true = column == codes[0] if len(codes) == 1 else np.isin(column, codes)
            false = (column >= 0) & ~true
            if is_two_valued(rows.variables[variable]):
                false &= column < 2
        case Compare(sign="!=" | "<" | ">"):  # so that at a tie, too, an atom and its negation disagree
            return Truth(*truth(~atom, rows)[::-1])
        case Compare():
            return _compared(atom, rows)
        case Between():
            true, false = all_true(atom.parts, rows)
            if atom.ends.scope:
                false |= ~true & truth(atom.ends, rows).false
        case Same():
            first, second = _shared_codes(rows, atom.scope).T
            true, false = first == second, np.abs(first - second) > 0
        case Blank(variable):
            true = rows.codes[:, variable] == MISSING
            false = ~true
        case Matches(variable, pattern):
            column, spellings = rows.codes[:, variable], rows.variables[variable].values
            used, matching = np.unique(column[column >= 0]), np.zeros(len(spellings) + 2, bool)
            matching[used] = list(map(automaton(pattern).matches, (tidy(spellings[code]) for code in used.tolist())))
            true = matching[column]
            false = (column >= 0) & ~true
        case _:
            raise TypeError(atom)
    return Truth(false, true) if atom.negated else Truth(true, false)


@np.errstate(all="ignore")
def _compared(atom: Compare, rows: Rows) -> Truth:
    true, known = np.zeros((2, len(rows)), bool)
    for left, right in product(measured(atom.left, rows), measured(atom.right, rows)):
        gap = left.value - right.value
        error = left.error + right.error
        gap[
            (np.isfinite(gap) & (np.abs(gap) <= error + atom.tolerance * (1 + ROUNDING))) | (left.value == right.value)
        ] = 0
        if len(doubtful := np.flatnonzero((gap == 0) & (error > 0.1))):  # a float no longer tells whole numbers apart
            gap[doubtful] = exact_gaps(atom.left, atom.right, atom.tolerance, rows[doubtful])
        known |= ~np.isnan(gap)
        true |= OPERATORS[atom.sign](gap, 0)
    return Truth(true, known & ~true)


def all_true(atoms: Sequence[Atom], rows: Rows) -> Truth:
    true, false = np.ones(len(rows), bool), np.zeros(len(rows), bool)
    for atom in atoms:
        own = truth(atom, rows)
        true &= own.true
        false |= own.false
    return Truth(true, false)


def any_true(atoms: Sequence[Atom], rows: Rows) -> Truth:
    none, some = all_true([~atom for atom in atoms], rows)
    return Truth(some, none)


def judge(rule: Constraint, rows: Rows, alone: bool = False) -> Verdict:
    """The rows are the whole table. If `alone`, each is a table of its own, as candidates for one row are."""
    if rule.across_rows and not alone:
        return next(Judge([rule]).verdicts(rows))
    match rule:
        case Implication(premises, conclusions, every, any_premise):
            applies = (any_true if any_premise else all_true)(premises, rows).true
            kept, broken = (all_true if every else any_true)(conclusions, rows)
            return Verdict(applies & kept, applies & broken)
        case Relation() | Required():
            return Verdict(*all_true(rule.parts, rows))
        case Equivalence(atom, options, every):
            left, right = truth(atom, rows), (all_true if every else any_true)(options, rows)
            agree, differ = left.true & right.true | left.false & right.false, left.true & right.false
            return Verdict(agree, differ | left.false & right.true)
        case OneOf(atoms, exactly, premises):
            (true, false), applies = _counts(atoms, rows), all_true(premises, rows).true
            return Verdict(applies & (true == 1), applies & ((true > 1) | ((false == len(atoms)) & exactly)))
        case Xor(atoms):
            true, false = _counts(atoms, rows)
            known = true + false == len(atoms)
            return Verdict(known & (true % 2 == 1), known & (true % 2 == 0))
        case AllDifferent():
            return _all_different(rule, rows)
        case Dependency():
            expected, actual = decided(rule, rows), cells_of(rows, rule.target)
            return Verdict(expected == actual, np.abs(expected - actual) > 0)
        case Unique():
            return Verdict(*np.zeros((2, len(rows)), bool))
        case Case():
            return _DecisionList(rows).judge(rule)
        case Helped():
            return _helped(rule, rows)
    raise TypeError(rule)


class Judge:
    """Judges a table batch after batch. Of two rows that a table rule forbids together, the later breaks it."""

    def __init__(self, rules: Sequence[Constraint], alone: bool = False) -> None:
        self._rules, self._rows_seen = rules, 0
        self._first = {index: FirstRows() for index, rule in enumerate(rules) if rule.across_rows and not alone}
        # For each table rule, the earlier row that each row of the last batch conflicts with, or -1.
        self.earlier: dict[int, ndarray] = {}

    def verdicts(self, rows: Rows, lines: ndarray | None = None) -> Iterator[Verdict]:
        """Each rule's verdict. `lines` numbers the rows for `earlier`, by default from 0 in the whole table."""
        places = np.arange(self._rows_seen, self._rows_seen + len(rows))
        self._rows_seen += len(rows)
        decisions = _DecisionList(rows)
        for index, rule in enumerate(self._rules):
            verdict = decisions.judge(rule) if isinstance(rule, Case) else judge(rule, rows, alone=True)
            if index in self._first:
                self._across(index, rows, places, places if lines is None else np.asarray(lines, np.int64), verdict)
            yield verdict

    def _across(self, index: int, rows: Rows, places: ndarray, lines: ndarray, verdict: Verdict) -> None:
        rule = self._rules[index]
        if isinstance(rule, Dependency):
            (keys, known), (targets, filled) = hashed(rows, rule.sources), hashed(rows, [rule.target])
            at, marks = np.flatnonzero(known & filled & np.isnan(decided(rule, rows))), targets.view(np.int64)
        else:
            keys, known = hashed(rows, rule.scope)
            at, marks = np.flatnonzero(known), places  # no two rows share a place, so any repeat conflicts
        first_line, first_mark = self._first[index].first(keys[at], np.stack([lines[at], marks[at]], axis=1)).T
        verdict.breaks[at] = conflicts = first_mark != marks[at]
        verdict.supports[at] = ~conflicts & (isinstance(rule, Unique) | (first_line != lines[at]))
        self.earlier[index] = np.full(len(rows), -1)
        self.earlier[index][at[conflicts]] = first_line[conflicts]


class _DecisionList:
    def __init__(self, rows: Rows) -> None:
        self._rows, self._earlier = rows, EarlierLines(Truth(np.zeros(len(rows), bool), np.ones(len(rows), bool)))

    def reaches(self, case: Case) -> ndarray:
        return ~self._taken(case).true & all_true(case.premises, self._rows).true

    def judge(self, case: Case) -> Verdict:
        reached, (kept, broken) = self.reaches(case), truth(case.conclusion, self._rows)
        return Verdict(reached & kept, reached & self._taken(case).false & broken & (not case.usually))

    def _taken(self, case: Case) -> Truth:
        """That some line above applies."""

        def step(taken: Truth, line: tuple[Atom, ...]) -> Truth:
            own = all_true(line, self._rows)
            return Truth(taken.true | own.true, taken.false & own.false)

        return self._earlier.fold(case, step)


def reaches(case: Case, rows: Rows) -> ndarray:
    """The rows that someone who follows the list brings to this line. A blank fails every condition."""
    return _DecisionList(rows).reaches(case)


def guesses(rules: Sequence[Constraint], rows: Rows) -> Iterator[tuple[Atom, ndarray] | None]:
    """What each rule takes to be likely, if it is a guide as well as a rule, and in which rows."""
    decisions = _DecisionList(rows)
    return ((rule.conclusion, decisions.reaches(rule)) if isinstance(rule, Case) else None for rule in rules)


def broken_parts(rule: Constraint, rows: Rows) -> list[Constraint]:
    """For rows that break a rule, the part of it to show: a map's one entry, or the demands that were not met."""
    if not (isinstance(rule, Required) or (isinstance(rule, Implication) and rule.every)):
        return [rule.about(rows, row) for row in range(len(rows))]
    demands = rule.parts if isinstance(rule, Required) else rule.conclusions
    patterns, which = np.unique([truth(atom, rows).false for atom in demands], axis=1, return_inverse=True)
    parts = [
        Required(tuple(compress(rule.variables, false)))
        if isinstance(rule, Required)
        else replace(rule, conclusions=tuple(compress(demands, false)))
        for false in patterns.T
    ]
    return [parts[index] for index in which.ravel().tolist()]


def _counts(atoms: Sequence[Atom], rows: Rows) -> ndarray:
    """How many of the atoms are true in each row, and how many false."""
    counts = np.zeros((2, len(rows)), np.int32)
    for atom in atoms:
        counts += truth(atom, rows)
    return counts


def _shared_codes(rows: Rows, indices: Sequence[int]) -> ndarray:
    """(rows, variables): a number for each value that is the same in all of these variables, and NaN for a blank."""
    shared: dict[str, int] = {}
    columns = []
    for index in indices:
        own = [shared.setdefault(key, len(shared)) for key in rows.variables[index].keys]
        columns.append(np.array([*own, np.nan, np.nan])[rows.codes[:, index]])
    return np.stack(columns, axis=1)


@np.errstate(invalid="ignore")
def _all_different(rule: AllDifferent, rows: Rows) -> Verdict:
    if rule.is_numeric(rows.variables):
        numbers, errors = np.stack([measured(total, rows)[0] for total in rule.sums], axis=2)
        error = 2 * np.nan_to_num(errors, posinf=0).max(axis=1, keepdims=True)
    else:
        numbers, error = _shared_codes(rows, [total.scope[0] for total in rule.sums]), 0
    repeated = (np.diff(np.sort(numbers, axis=1), axis=1) <= error).any(axis=1)
    if len(doubtful := np.flatnonzero(repeated & np.ravel(error > 0.1))):
        pairs = [Compare(a, "=", b) for a, b in combinations(rule.sums, 2)]
        repeated[doubtful] = any_true(pairs, rows[doubtful]).true
    return Verdict(~repeated & (np.isfinite(numbers).sum(axis=1) > 1), repeated)


def _helped(rule: Helped, rows: Rows) -> Verdict:
    from pysat.solvers import Solver

    from satnet_cli.maxsat.interruptible import PUNCTUAL_SOLVER, solve

    literals = {atom: rule.helpers + number for number, atom in enumerate(dict.fromkeys(rule.parts), 1)}
    false = np.array([truth(atom, rows).false for atom in literals], bool).reshape(len(literals), len(rows))
    denials = -np.array(list(literals.values()), int)
    clauses = ([*own, *map(literals.__getitem__, atoms)] for atoms, own in rule.clauses)
    with Solver(name=PUNCTUAL_SOLVER, bootstrap_with=clauses) as solver:
        kept = np.array([solve(solver, denials[row].tolist()) for row in false.T], bool)
    return Verdict(kept, ~kept)
