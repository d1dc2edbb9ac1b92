"""Reading the parts that all kinds of rule share: names, values, sums and atoms."""

from collections.abc import Callable
from typing import TypeVar

from satnet_cli.rules.atoms import OPERATORS, Atom, Between, Compare, Is, Same
from satnet_cli.rules.sums import Sum
from satnet_cli.rules.vocabulary import Vocabulary
from satnet_cli.rules.words import KEYWORDS, NUMBER, Mistake, Token
from satnet_cli.support.errors import excerpt

Item = TypeVar("Item")
_ARITHMETIC = ("+", "-", "*")


class Parser:
    """A place in one line's tokens."""

    def __init__(self, tokens: list[Token], vocabulary: Vocabulary) -> None:
        self.tokens, self.vocabulary, self.position = tokens, vocabulary, 0
        self._symbols = [token.text.lower() if token.kind in ("word", "sign") else None for token in tokens]

    @property
    def next(self) -> Token:
        return self.tokens[self.position]

    def holds(self, *symbols: str) -> bool:
        """Whether one of these is anywhere in the line."""
        return any(symbol in self._symbols for symbol in symbols)

    def sees(self, *symbols: str, ahead: int = 0) -> bool:
        return self.position + ahead < len(self.tokens) and self._symbols[self.position + ahead] in symbols

    def takes(self, *phrase: str) -> bool:
        if found := tuple(self._symbols[self.position : self.position + len(phrase)]) == phrase:
            self.position += len(phrase)
        return found

    def expect(self, *phrase: str) -> None:
        if not self.takes(*phrase):
            raise self.unexpected(f"'{' '.join(phrase)}'")

    def finish(self) -> None:
        if self.next.kind != "end":
            raise self.unexpected("the end of the rule")

    def unexpected(self, wanted: str) -> Mistake:
        if self.next.kind == "end":
            return Mistake(f"the line ends where {wanted} should be. Complete it.")
        found = f"expected {wanted}, and found {excerpt(self.next.text)}."
        return Mistake(f'{found} If that is part of a name or value, put all of it in quotes, as in city="New York".')

    def listed(self, item: Callable[[], Item], separator: str = ",") -> list[Item]:
        items = [item()]
        while self.takes(separator):
            items.append(item())
        return items

    def text(self, wanted: str = "a value") -> str:
        if self.next.kind in ("sign", "end"):
            raise self.unexpected(wanted)
        self.position += 1
        return self.tokens[self.position - 1].text

    def variable(self) -> int:
        if self.sees(*KEYWORDS) and not self.vocabulary.knows(self.next.text):
            raise self.unexpected("a column's name")
        return self.vocabulary.index(self.text("a column's name"))

    def code(self, variable: int) -> int:
        text = self.text()
        if self.next.kind == "word" and not self.sees(*KEYWORDS):
            raise self.unexpected("the end of the value")
        return self.vocabulary.code(variable, text)

    def junction(self) -> tuple[tuple[Atom, ...], str | None]:
        """Atoms, and whether `and` or `or` joins them."""
        bracketed, atoms = self.takes("("), [self.atom()]
        word = next((word for word in ("and", "or") if self.sees(word)), None)
        while word and self.takes(word):
            atoms.append(self.atom())
        if bracketed and not self.sees("and", "or"):
            self.expect(")")
        if self.sees("and", "or"):
            raise Mistake("one side of a rule has only 'and' or only 'or', with no brackets inside. Write two rules.")
        return tuple(atoms), word

    def atom(self) -> Atom:
        if self.takes("not"):
            if not self.takes("("):
                return ~self.atom()
            atom = self.atom()
            if self.sees("and", "or"):
                raise Mistake("'not' takes one condition. Write 'a excludes b', or put 'not' before each.")
            self.expect(")")
            return ~atom
        if self._sees_constant() or self.sees("-") or self.sees(*_ARITHMETIC, "<", "<=", ">", ">=", ahead=1):
            return self._comparison()
        start, variable = self.position, self.variable()
        if (negated := self.takes("not", "in")) or self.takes("in"):
            self.expect("{")
            codes = self.listed(lambda: self.code(variable))
            self.expect("}")
            return Is(variable, tuple(dict.fromkeys(codes)), negated)
        if not ((negated := self.takes("!=")) or self.takes("=")):
            if self.next.kind in ("word", "text", "name") and not self.sees(*KEYWORDS):
                raise self.unexpected("'=' or another sign")
            return Is(variable, (self.vocabulary.yes(variable),))
        computed = self.sees(*_ARITHMETIC, ahead=1) or self.vocabulary.is_ranged(variable)
        if not computed and not self._sees_column(variable):
            return Is(variable, (self.code(variable),), negated)
        if not computed and not self.vocabulary.are_numbers(variable, other := self.variable()):
            return Same(variable, other, negated)
        self.position = start
        return self._comparison()

    def sum(self, like: Sum | None = None) -> Sum:
        """`like` is the sum that it is compared with, whose variable tells how a constant such as a date is written."""
        terms, constant, sign = [], 0.0, -1 if self.takes("-") else 1
        while True:
            if self._sees_constant(like):
                number = self._number(self.text(), like)
                if self.takes("*"):
                    terms.append((sign * number, self._numeric()))
                else:
                    constant += sign * number
            else:
                variable = self._numeric()
                terms.append((sign * self._number(self.text()) if self.takes("*") else sign, variable))
            if not self.sees("+", "-"):
                return Sum(tuple(terms), constant)
            sign = -1 if self._sign() == "-" else 1

    def _sign(self) -> str:
        self.position += 1
        return self.tokens[self.position - 1].text

    def _comparison(self) -> Atom:
        # In `2020-01-01 <= day < 2021-01-01`, the variable that explains the first constant comes after it.
        middle = self.tokens[min(self.position + 2, len(self.tokens) - 1)]
        bounded = self.sees("<", "<=", ahead=1) and self.sees("<", "<=", ahead=3) and not NUMBER.fullmatch(middle.text)
        left = self.sum(Sum.of(self.vocabulary.index(middle.text)) if bounded else None)
        if not self.sees(*OPERATORS):
            raise self.unexpected("=, !=, <, <=, > or >=")
        sign, right = self._sign(), self.sum(left)
        if not left.terms and not right.terms:
            raise Mistake("this compares two numbers. If one is a column's name, put it in `backticks`.")
        if sign in ("<", "<=") and self.sees("<", "<="):
            lower = Compare(right, sign.replace("<", ">"), left)
            return Between(lower, Compare(right, self._sign(), self.sum(right)))
        if not left.terms:
            return Compare(right, sign.translate(str.maketrans("<>", "><")), left)
        return Compare(left, sign, right)

    def _numeric(self) -> int:
        return self.vocabulary.as_number(self.variable())

    def _number(self, text: str, like: Sum | None = None) -> float:
        number = float(text) if NUMBER.fullmatch(text) else None
        if number is None and like is not None and like.terms:
            number = self.vocabulary.number(like.scope[0], text)
        if number is None or abs(number) > 1e100:
            raise Mistake(f"{excerpt(text)} is not a number. Write one such as 1250.5.")
        return number

    def _sees_constant(self, like: Sum | None = None) -> bool:
        kind, text = self.next
        if kind == "word" and NUMBER.fullmatch(text):
            return True
        if kind not in ("word", "text") or like is None or not like.terms:
            return False
        may_be_value = kind == "text" or not self.vocabulary.knows(text)
        return may_be_value and self.vocabulary.number(like.scope[0], text) is not None

    def _sees_column(self, beside: int) -> bool:
        kind, text = self.next
        if kind != "word" or NUMBER.fullmatch(text):
            return kind == "name"
        return self.vocabulary.knows(text) and not self.vocabulary.declares_value(beside, text)
