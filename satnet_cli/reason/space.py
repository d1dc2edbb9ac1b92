"""The rules as CNF over some rows' values, and what an unknown cell of those rows may hold."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from satnet_cli.data.variables import CATEGORIES, FEW_NUMBERS, MISSING, UNSEEN, YES_NO, Rows, Variable
from satnet_cli.rules.backends.cnf import clauses_of
from satnet_cli.rules.cnf import Encoder, common_step
from satnet_cli.rules.ruleset import GIVEN, RuleSet
from satnet_cli.rules.sums import exactly

_MOST_WHOLE_NUMBERS = 64
_FINER_WITHOUT_SPAN = 10_000  # for coefficients such as 1.075
_UNLISTED = "\0"  # begins a value that no table holds


class Space:
    """An unknown cell holds a learned value. If its variable is *open*, it may hold one that is not listed.

    A variable's *options* are its learned values, and last, if it is open, any other value.
    Variables that no rule names are left out, unless `whole`.
    """

    def __init__(self, ruleset: RuleSet, rows: Rows, whole: bool = False) -> None:
        self.variables, self.constraints = rows.variables, ruleset.constraints
        self.scopes = [constraint.scope for constraint in ruleset.constraints]
        self.learned = is_learned(ruleset)
        self.open = open_variables(ruleset, rows.variables)
        named = set(range(len(rows.variables))) if whole else {index for scope in self.scopes for index in scope}
        self.rows = _widened(ruleset, rows, named, self.open & named)
        self.encoding = ruleset.encode(self.rows if whole else _with_fine_numbers(self.rows))
        self.encoder = self.encoding.encoder
        self.binding = [rule for rule, clauses in enumerate(self.encoding.own) if clauses]
        self.ruled = sorted({index for rule in self.binding for index in self.scopes[rule]})
        self.options: dict[int, list[int]] = {}
        self.unlisted: dict[int, int] = {}  # the literal that says that a variable has no learned value
        for index in sorted(named):
            literals, learned = self.encoder.values[index], self.variables[index].learned
            self.options[index] = literals[:learned]
            if literals[learned:]:
                self.unlisted[index] = self.encoder.any(literals[learned:])
                self.options[index] += [self.unlisted[index]] * (index in self.open)

    def unknown(self, index: int) -> list[int]:
        """The literals that hold of a cell that is blank, or about to be replaced."""
        return [-self.unlisted[index]] if index in self.unlisted and index not in self.open else []

    def cells(self, row: int) -> dict[int, list[int]]:
        """The literals of each known cell that a rule binds."""
        codes, values = self.rows.codes[row].tolist(), self.encoder.values
        return {
            index: self.encoder.cell(self.rows, row, index) if self.is_computed(index) else [values[index][code]]
            for index in self.ruled
            if (code := codes[index]) >= 0
        }

    def assuming(self, cells: dict[int, list[int]]) -> list[int]:
        """That these cells hold, and that all others are unknown."""
        others = [x for index in self.unlisted if index not in cells for x in self.unknown(index)]
        return others + [literal for literals in cells.values() for literal in literals]

    def is_computed(self, index: int) -> bool:
        """Whether a variable holds any number and has binary digits, since a rule needs more than its range."""
        return index in self.encoder.binaries and self.variables[index].ranged

    def digits(self, index: int, number: float) -> list[int]:
        """The literals of the nearest number that a computed variable can hold, with the highest digit first."""
        base, step, digits = self.encoder.binaries[index]
        count = min(max(round((exactly(number) - base) / step), 0), 2 ** len(digits) - 1)
        return [digit if count >> place & 1 else -digit for place, digit in enumerate(digits)][::-1]

    def number(self, index: int, digits: Sequence[int]) -> float:
        """The reverse of `digits`."""
        base, step, _ = self.encoder.binaries[index]
        return float(base + step * sum((digit > 0) << place for place, digit in enumerate(reversed(digits))))


def is_learned(ruleset: RuleSet) -> bool:
    return bool(ruleset.examples) or any(found.support or found.source != GIVEN for found in ruleset.found)


def open_variables(ruleset: RuleSet, variables: Sequence[Variable]) -> set[int]:
    """Those that may well have more values than are listed, since no examples stand behind the list."""
    listing = (index for index, v in enumerate(variables) if v.kind in (CATEGORIES, FEW_NUMBERS) and not v.closed)
    return set() if is_learned(ruleset) else set(listing)


def is_boundless(variable: Variable) -> bool:
    """Whether it holds any number, and nothing says which are usual."""
    return variable.ranged and not variable.span and not variable.edges


def spelled(rows: Rows, row: int, index: int) -> str:
    """A cell as text: empty for a blank, and a question mark for what is no value."""
    variable, code = rows.variables[index], int(rows.codes[row, index])
    if code < 0:
        return "?" * (code == UNSEEN)
    return variable.spell(rows[[row]].numbers(index)[0]) if variable.ranged else variable.values[code]


class _KeyWatcher(Encoder):
    """Notes the variables whose values some rule compares with those of another."""

    def __init__(self, rows: Rows) -> None:
        super().__init__(rows.variables, rows=rows)
        self.compared: set[int] = set()

    def by_key(self, index: int) -> dict[str, int]:
        self.compared.add(index)
        return super().by_key(index)


def _widened(ruleset: RuleSet, rows: Rows, named: set[int], open_ones: set[int]) -> Rows:
    """The rows with stand-ins for the values that open variables do not list, and without unnamed variables."""
    variables, codes = list(rows.variables), rows.codes.copy(order="F")
    watcher = _KeyWatcher(rows)
    for constraint in ruleset.constraints if open_ones else ():
        clauses_of(constraint, watcher)
    shared = [_UNLISTED, *(value for index in sorted(watcher.compared) for value in variables[index].values)]
    for index, variable in enumerate(variables):
        if index not in named:
            variables[index], codes[:, index] = Variable(variable.name, CATEGORIES, ()), MISSING
        elif variable.kind == YES_NO:
            codes[codes[:, index] > 1, index] = UNSEEN
        elif index in open_ones:
            texts = [f"{_UNLISTED}{index}", *(shared if index in watcher.compared else ())]
            extra = {variable.key(text): text for text in (_numbers_around(variable) if variable.numeric else texts)}
            new = [text for text in extra.values() if variable.code(text) is None]
            variables[index] = replace(variable, values=(*variable.values, *new))
    return Rows(tuple(variables), codes, rows.exact)


def _with_fine_numbers(rows: Rows) -> Rows:
    """One more row, whose numbers make the encoder's digits fine enough for what rules compute from the others."""
    ranged = {index: variable for index, variable in enumerate(rows.variables) if variable.ranged}
    if not ranged:
        return rows
    finest = unexpected = 1
    for index, variable in ranged.items():
        numbers = np.unique(rows.numbers(index))
        needed = common_step(numbers[~np.isnan(numbers)].tolist()).denominator
        finest = math.lcm(finest, needed, expected := common_step(variable.span or ()).denominator)
        unexpected = math.lcm(unexpected, needed if expected % needed else 1)
    steps = {index: 1 / (unexpected if v.span else finest * _FINER_WITHOUT_SPAN) for index, v in ranged.items()}
    codes = np.pad(rows.codes, ((0, 1), (0, 0)), constant_values=MISSING)
    return Rows(rows.variables, codes, {index: np.append(rows.numbers(index), steps[index]) for index in ranged})


def _numbers_around(variable: Variable) -> list[str]:
    known = np.unique(variable.numbers[~np.isnan(variable.numbers)]).tolist() or [0.0]
    reach = 2 * max(abs(known[0]), abs(known[-1])) + 1
    whole = range(-math.ceil(reach), math.ceil(reach) + 1) if 2 * reach <= _MOST_WHOLE_NUMBERS else ()
    between = [(low + high) / 2 for low, high in pairwise(known)]
    return [variable.spell(number) for number in (-reach, reach, *whole, *between)]
