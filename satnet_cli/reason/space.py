"""The rules as CNF over some rows' values, and what an unknown cell of those rows may hold."""

import math
from collections.abc import Sequence
from dataclasses import replace
from itertools import pairwise

import numpy as np

from satnet_cli.data.variables import CATEGORIES, FEW_NUMBERS, MISSING, UNSEEN, YES_NO, Rows, Variable
from satnet_cli.rules.atoms import Same
from satnet_cli.rules.cnf import HEADROOM, common_step
from satnet_cli.rules.kinds import AllDifferent, Required
from satnet_cli.rules.ruleset import GIVEN, RuleSet
from satnet_cli.rules.sums import Sum, exactly
from satnet_cli.rules.tree import walk

_MOST_WHOLE_NUMBERS = 64
_FINER_WITHOUT_SPAN = 10_000  # for coefficients such as 1.075
_REACH_OF_DIGITS = HEADROOM // 16  # a rule's constants then lie well inside what the digits can hold
_UNLISTED = "\0"  # begins a value that no table holds


class Space:
    """An unknown cell holds a learned value. If its variable is *open*, it may hold one that is not listed.

    A variable's *options* are its learned values, and last, if it is open, any other value.
    Variables that no binding rule names are left out, unless `whole` or in `also`. Free text has no options.
    `encoding.left_out` has the rules that CNF cannot hold. A blank's literal in `encoder.blanks` is left free.
    """

    def __init__(
        self,
        ruleset: RuleSet,
        rows: Rows,
        whole: bool = False,
        also: Sequence[int] = (),
        open_ones: set[int] | None = None,
    ) -> None:
        self.variables, self.constraints = rows.variables, ruleset.constraints
        self.scopes = [constraint.scope for constraint in ruleset.constraints]
        self.learned = is_learned(ruleset)
        self.open = open_variables(ruleset, rows.variables) if open_ones is None else open_ones
        named = set(range(len(rows.variables))) if whole else {i for rule in ruleset.binding for i in rule.scope}
        named.update(also)
        self.rows = _only(named, with_stand_ins(ruleset, rows, self.open & named))
        self.encoding = ruleset.encode(self.rows if whole else _with_fine_numbers(ruleset, self.rows))
        self.encoder = self.encoding.encoder
        self.binding = [rule for rule, clauses in enumerate(self.encoding.own) if clauses]
        about_values = (rule for rule in self.binding if not isinstance(self.constraints[rule], Required))
        self.ruled = sorted({index for rule in about_values for index in self.scopes[rule]}.union(also))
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
        codes = self.rows.codes[row].tolist()
        return {index: self.encoder.cell(self.rows, row, index) for index in self.ruled if codes[index] >= 0}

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
    return variable.spell(rows[[row]].exact_numbers(index)[0]) if variable.ranged else variable.values[code]


def with_stand_ins(ruleset: RuleSet, rows: Rows, open_ones: set[int]) -> Rows:
    """The rows with novel values that stand for all those which these variables do not list.

    A variable that is not numeric ends with a value that no other has.
    """
    variables, rules = list(rows.variables), [*ruleset.binding, *(rule.constraint for rule in ruleset.soft)]
    parts = (part for rule in (rules if open_ones else ()) for part in walk(rule))
    compared = {index for part in parts if isinstance(part, Same | AllDifferent) for index in part.scope}
    shared = [_UNLISTED, *(value for index in sorted(compared) for value in variables[index].values)]
    for index in open_ones:
        variable, texts = variables[index], [*(shared if index in compared else ()), f"{_UNLISTED}{index}"]
        if not variable.values or not variable.values[-1].startswith(_UNLISTED):
            extra = {variable.key(text): text for text in (_numbers_around(variable) if variable.numeric else texts)}
            new = [text for text in extra.values() if variable.code(text) is None]
            variables[index] = replace(variable, values=(*variable.values, *new), novel=variable.novel + len(new))
    return replace(rows, variables=tuple(variables))


def _only(named: set[int], rows: Rows) -> Rows:
    variables, codes = list(rows.variables), rows.codes.copy(order="F")
    for index, variable in enumerate(variables):
        if index not in named:
            variables[index], codes[:, index] = Variable(variable.name, CATEGORIES, ()), MISSING
        elif variable.kind == YES_NO:
            codes[codes[:, index] > 1, index] = UNSEEN
    return replace(rows, variables=tuple(variables), codes=codes)


def _with_fine_numbers(ruleset: RuleSet, rows: Rows) -> Rows:
    """Two more rows, whose numbers make the encoder's digits fine enough, and long enough, for what rules compute."""
    ranged = {index: variable for index, variable in enumerate(rows.variables) if variable.ranged}
    if not ranged:
        return rows
    finest = unexpected = 1
    for index, variable in ranged.items():
        numbers = np.unique(rows.numbers(index))
        needed = common_step(numbers[np.isfinite(numbers)].tolist()).denominator
        finest = math.lcm(finest, needed, expected := common_step(variable.span or ()).denominator)
        unexpected = math.lcm(unexpected, needed if expected % needed else 1)
    steps = {index: 1 / (unexpected if v.span else finest * _FINER_WITHOUT_SPAN) for index, v in ranged.items()}
    terms = (part for rule in ruleset.binding for part in walk(rule) if isinstance(part, Sum))
    largest = math.ceil(max((abs(term.constant) for term in terms), default=0) / _REACH_OF_DIGITS)
    codes = np.pad(rows.codes, ((0, 2), (0, 0)), constant_values=MISSING)
    exact = {index: np.append(rows.numbers(index), [steps[index], float(largest)]) for index in ranged}
    return Rows(rows.variables, codes, exact)


def _numbers_around(variable: Variable) -> list[str]:
    known = np.unique(variable.numbers[np.isfinite(variable.numbers)]).tolist() or [0.0]
    reach = 2 * max(abs(known[0]), abs(known[-1])) + 1
    whole = range(-math.ceil(reach), math.ceil(reach) + 1) if 2 * reach <= _MOST_WHOLE_NUMBERS else ()
    between = [(low + high) / 2 for low, high in pairwise(known)]
    return [variable.spell(number) for number in (-reach, reach, *whole, *between)]
