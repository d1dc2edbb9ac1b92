"""The variables that a rules file speaks of: those that it declares, and those that its rules alone reveal."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

from satnet_cli.data.cells import TRUTH, fold, quoted
from satnet_cli.data.variables import (
    CATEGORIES,
    DATES,
    DURATIONS,
    FEW_NUMBERS,
    NUMBERS,
    PLAIN_NUMBERS,
    TEXT,
    YES_NO,
    Variable,
    iso_days,
)
from satnet_cli.rules.atoms import Atom
from satnet_cli.rules.sums import Sum
from satnet_cli.rules.tree import walk
from satnet_cli.rules.words import NUMBER, Mistake

_LEAST_COMPACT_DATE = 10_000  # 010101


def closest(text: str, known: Iterable[str], cutoff: float = 0) -> str | None:
    """Unlike `cells.nearest`, by default however far it is."""
    from rapidfuzz import fuzz, process

    by_fold = {fold(word)[:200]: word for word in known}
    match = process.extractOne(fold(text)[:200], list(by_fold), scorer=fuzz.ratio, score_cutoff=100 * cutoff)
    return by_fold[match[0]] if match else None


class Vocabulary:
    """The rules are read twice: first to see how undeclared columns are used, and again after `settle`.

    `columns` are the names in the table at hand, if there is one. If `fixed`, there are no other variables, and
    `closed` says whether they may gain values.
    """

    def __init__(
        self, declared: Sequence[Variable], columns: Sequence[str] = (), fixed: bool = False, closed: bool = False
    ) -> None:
        self._variables, self.declared, self._fixed = list(declared), len(declared), fixed
        self._indices = {fold(variable.name): index for index, variable in enumerate(declared)}
        self._columns = set(map(fold, columns))
        self._added: dict[int, dict[str, tuple[int, str]]] = {}  # by variable and key: the code and the spelling
        self._numeric, self._bare, self._matched = set[int](), set[int](), set[int]()
        self._comparisons: list[tuple[tuple[int, ...], bool]] = []  # the variables, and if beside a large number
        self._closed, self._drafting = closed, True

    @property
    def variables(self) -> tuple[Variable, ...]:
        return tuple(
            replace(v, values=(*v.values, *(text for _, text in self._added[i].values()))) if i in self._added else v
            for i, v in enumerate(self._variables)
        )

    def settle(self) -> None:
        """Give each undeclared variable the kind that its use shows."""
        plain = self._plain_numbers()
        for index in range(self.declared, len(self._variables)):
            reading = self._variables[index].reading or (PLAIN_NUMBERS,) * (index in plain)
            name, added = self._variables[index].name, self._added.get(index, {})
            values = [text for _, text in added.values() if not self.knows(text) or NUMBER.fullmatch(text)]
            if index in self._numeric:
                self._variables[index] = Variable(name, NUMBERS, ("0",), reading=reading)
            elif index in self._bare or (values and _are_yes_and_no(values)):
                self._variables[index] = Variable(name, YES_NO, _no_and_yes(values), closed=index in self._bare)
            elif index in self._matched and not values:
                self._variables[index] = Variable(name, TEXT, ())
        self._added, self._drafting = {}, False

    def knows(self, name: str) -> bool:
        return fold(name) in self._indices or fold(name) in self._columns

    def index(self, name: str) -> int:
        if (key := fold(name)) not in self._indices:
            declared = [variable.name for variable in self._variables[: self.declared]]
            near = closest(name, declared, 0 if self._fixed else 0.7) if declared else None
            if self._fixed or (near is not None and key not in self._columns):
                hint = " To subtract, put spaces around the minus." * any(map(self.knows, name.split("-")))
                hint += " To divide, put spaces around the slash." * any(map(self.knows, name.split("/")))
                other = "" if self._fixed else f" If it is another column, add the line: column {name}: VALUES"
                raise Mistake(f"there is no column {quoted(name)}. The nearest is {quoted(near or '')}.{hint}{other}")
            self._indices[key] = len(self._variables)
            self._variables.append(Variable(name, CATEGORIES, ()))
        return self._indices[key]

    def declares_value(self, index: int, text: str) -> bool:
        return self._variables[index].code(text) is not None

    def code(self, index: int, text: str) -> int:
        variable = self._variables[index]
        if variable.ranged:
            raise Mistake(f"{quoted(variable.name)} holds any number, so it has no list of values. Use <, = or >.")
        if (code := variable.code(text)) is not None:
            return code
        is_no_number = variable.kind == FEW_NUMBERS and variable.number(text) is None
        if (self._closed if self._fixed else variable.closed) or variable.kind == YES_NO or is_no_number:
            near = quoted(closest(text, variable.values) or "")
            raise Mistake(
                f"{quoted(text)} is not a value of {quoted(variable.name)}. The nearest is {near}. "
                "Correct it, or add it to the line that declares the column."
            )
        added = self._added.setdefault(index, {})
        return added.setdefault(variable.key(text), (len(variable.values) + len(added), text))[0]

    def yes(self, index: int) -> int:
        """The value that a name on its own stands for."""
        if self._is_draft(index):
            self._bare.add(index)
        elif (variable := self._variables[index]).kind != YES_NO:
            raise Mistake(f"{quoted(variable.name)} is not a yes/no column, so it needs a value: add =VALUE.")
        return 1

    def is_ranged(self, index: int) -> bool:
        return self._variables[index].ranged

    def are_numbers(self, *indices: int) -> bool:
        if any(self.is_ranged(index) or index in self._numeric for index in indices):
            return True
        return all(self._variables[index].numeric for index in indices)

    def as_number(self, index: int) -> int:
        if self._is_draft(index):
            self._numeric.add(index)
        elif not (variable := self._variables[index]).numeric:
            raise Mistake(f"{quoted(variable.name)} holds text, which cannot be added or ordered. Use = or in.")
        return index

    def as_text(self, index: int) -> int:
        if (variable := self._variables[index]).ranged:
            raise Mistake(f"{quoted(variable.name)} holds any number, so no pattern applies. Declare it as text.")
        self._matched.add(index)
        return index

    def as_date(self, index: int) -> None:
        if self._is_draft(index):
            self._read_as(index, DATES)
        elif not (variable := self._variables[index]).dated:
            raise Mistake(f"{quoted(variable.name)} does not hold dates. If it does, declare it with '; dates'.")

    def compared(self, atom: Atom) -> None:
        if any(map(self._is_draft, atom.scope)):
            constants = (abs(part.constant) for part in walk(atom) if isinstance(part, Sum))
            self._comparisons.append((atom.scope, max(constants, default=0) >= _LEAST_COMPACT_DATE))

    def _plain_numbers(self) -> set[int]:
        """Beside 20230101 the cell 20230901 is that number and no date, and so is any cell compared with it."""
        plain, before = set[int](), -1
        while len(plain) > before:
            before = len(plain)
            for scope, is_large in self._comparisons:
                if (is_large or plain.intersection(scope)) and not any(self._variables[i].reading for i in scope):
                    plain.update(scope)
        return plain

    def number(self, index: int, text: str) -> float | None:
        """A constant that is no plain number, as this variable writes it. It shows what an undeclared one holds."""
        variable = self._variables[index]
        if NUMBER.fullmatch(text):  # as days, eight digits are far past the calendar's end
            return iso_days(f"{text[:4]}-{text[4:6]}-{text[6:]}") if variable.dated and len(text) == 8 else None
        if not self._is_draft(index):
            return variable.exact_number(text)
        for phrase in (DATES, DURATIONS):
            if (number := Variable("", NUMBERS, (), reading=(phrase,)).number(text)) is not None:
                if Variable("", NUMBERS, ()).number(text) is None:
                    self._read_as(index, phrase)
                return number
        return None

    def _read_as(self, index: int, phrase: str) -> None:
        if not self._variables[index].reading:
            self._variables[index] = replace(self._variables[index], reading=(phrase,))

    def _is_draft(self, index: int) -> bool:
        return self._drafting and index >= self.declared


def _are_yes_and_no(values: Sequence[str]) -> bool:
    # 1 and y may as well be a count and a code.
    return all(fold(value) in ("yes", "no", "true", "false") for value in values)


def _no_and_yes(values: Sequence[str]) -> tuple[str, str]:
    known = {fold(value) for value in values if fold(value) in TRUTH}
    return next((pair for pair in [("no", "yes"), ("false", "true")] if known & set(pair)), ("0", "1"))
