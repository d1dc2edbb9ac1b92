"""Reading the parts that all kinds of rule share: names, values, terms and atoms."""

import re

from satnet_cli.data.variables import iso_days
from satnet_cli.rules import terms
from satnet_cli.rules.atoms import OPERATORS, Atom, Between, Blank, Compare, Is, Matches, Same
from satnet_cli.rules.cursor import Cursor
from satnet_cli.rules.patterns import parse_pattern
from satnet_cli.rules.sums import Sum, Term, read_number
from satnet_cli.rules.terms import DATE_PARTS, FUNCTIONS, PER_DAY, Call, Coalesce, Indicator, Operation, Round
from satnet_cli.rules.vocabulary import Vocabulary
from satnet_cli.rules.words import KEYWORDS, NUMBER, Mistake, Token
from satnet_cli.support.errors import excerpt

ARITHMETIC = ("+", "-", "*", "/")
MOST_DEPTH = 30  # of brackets
MOST_OPERATIONS = 120  # in one comparison, besides those of a plain sum. Back ends recurse this deep
MOST_ROUNDS = 5  # in one comparison, since each can double the ways to resolve its ties
_BUILD = {"+": terms.plus, "-": terms.minus, "*": terms.times, "/": terms.over}
_MIRRORED = str.maketrans("<>", "><")


class Parser(Cursor):
    def __init__(self, tokens: list[Token], vocabulary: Vocabulary) -> None:
        super().__init__(tokens)
        self.vocabulary = vocabulary
        self._depth = self._operations = self._rounds = 0

    def variable(self) -> int:
        if self.sees(*KEYWORDS) and not self.vocabulary.knows(self.next.text):
            raise self.unexpected("a column's name")
        return self.vocabulary.index(self.text("a column's name"))

    def code(self, variable: int) -> int:
        text = self.text()
        if self.next.kind == "word" and not self.sees("xor", *KEYWORDS):
            raise self.unexpected("the end of the value")
        return self.vocabulary.code(variable, text)

    def number(self, like: int | None = None) -> float:
        """`like` is the variable that tells how a constant such as a date is written."""
        text = self.text("a number")
        if like is not None and self.sees(":") and re.fullmatch(r"\d\d(\.\d+)?", self.peek(1).text):
            while self.takes(":"):  # the colon of 9:15 is a token of its own
                text += f":{self.text('minutes or seconds')}"
        return self.number_in(text, like)

    def number_in(self, text: str, like: int | None) -> float:
        number = None if like is None else self.vocabulary.number(like, text)
        if number is None and NUMBER.fullmatch(text):
            number = read_number(text)
        if number is None or abs(number) > 1e100:
            raise Mistake(f"{excerpt(text)} is not a number. Write one such as 1250.5.")
        return number

    def junction(self) -> tuple[tuple[Atom, ...], str | None]:
        """Atoms, and whether `and`, `or` or `xor` joins them."""
        bracketed, atoms = not self._sees_bracketed_term() and self.takes("("), [self.atom()]
        word = next((word for word in ("and", "or", "xor") if self.sees(word)), None)
        while word and self.takes(word):
            atoms.append(self.atom())
        if bracketed and not self.sees("and", "or", "xor"):
            self.expect(")")
        if self.sees("and", "or", "xor"):
            raise Mistake("one side of a rule has only 'and' or only 'or', with no brackets inside. Write two rules.")
        return tuple(atoms), word

    def atom(self) -> Atom:
        negated, brackets = False, 0
        while self.takes("not"):
            negated = not negated
            brackets += not self._sees_bracketed_term() and self.takes("(")
        atom = self._plain_atom()
        for _ in range(brackets):
            if self.sees("and", "or"):
                raise Mistake("'not' takes one condition. Write 'a excludes b', or put 'not' before each.")
            self.expect(")")
        return ~atom if negated else atom

    def _plain_atom(self) -> Atom:
        if self._sees_constant() or self.sees("-", "(") or self.sees(*ARITHMETIC, "(", "<", "<=", ">", ">=", ahead=1):
            return self._comparison()
        start, variable = self.position, self.variable()
        if (negated := self.takes("not", "in")) or self.takes("in"):
            self.expect("{")
            codes = self.listed(lambda: self.code(variable))
            self.expect("}")
            return Is(variable, tuple(dict.fromkeys(codes)), negated)
        if (negated := self.takes("is", "not", "blank")) or self.takes("is", "blank"):
            return Blank(variable, negated)
        if self.takes("matches"):
            if self.next.kind != "text":
                raise Mistake('a pattern goes in double quotes, as in: code matches "SO\\d{5}"')
            parse_pattern(self.next.text)
            return Matches(self.vocabulary.as_text(variable), self.text())
        if not ((negated := self.takes("!=")) or self.takes("=")):
            if self.next.kind in ("word", "text", "name") and not self.sees("xor", *KEYWORDS):
                raise self.unexpected("'=' or another sign")
            return Is(variable, (self.vocabulary.yes(variable),))
        computed = self._sees_arithmetic() or self.vocabulary.is_ranged(variable)
        if not computed and not self._sees_column(variable):
            return Is(variable, (self.code(variable),), negated)
        if not computed and not self.vocabulary.are_numbers(variable, other := self.variable()):
            return Same(variable, other, negated)
        self.position = start
        return self._comparison()

    def _comparison(self) -> Atom:
        self._operations = self._rounds = 0
        self.vocabulary.compared(atom := self._sides())
        return atom

    def _sides(self) -> Atom:
        left = self.term(self._variable_ahead())
        if not (sign := self.one_of(*OPERATORS)):
            raise self.unexpected("=, !=, <, <=, > or >=")
        right = self.term(next(iter(left.scope), None))
        if not left.scope and not right.scope:
            raise Mistake("this compares two numbers. If one is a column's name, put it in `backticks`.")
        if sign in ("<", "<=") and (second := self.one_of("<", "<=")):
            upper = Compare(right, second, self.term((right.scope or left.scope)[0]))
            return Between(Compare(right, sign.translate(_MIRRORED), left), upper)
        if (tolerance := self.number() if self.takes("within") else 0) < 0:
            raise Mistake("the number after 'within' is negative. Remove its minus.")
        if not left.scope:
            left, sign, right = right, sign.translate(_MIRRORED), left
        return Compare(left, sign, right, tolerance)

    def _variable_ahead(self) -> int | None:
        """In `2020-01-01 <= day`, the variable that explains the constant comes after it."""
        ahead = 1
        while self.sees(":", ahead=ahead):
            ahead += 2
        if self.next.kind == "name" or not self.next.text[:1].isdigit() or not self.sees(*OPERATORS, ahead=ahead):
            return None
        kind, text = self.peek(ahead + 1 + 2 * self.sees("(", ahead=ahead + 2))
        is_name = kind == "name" or (kind == "word" and not NUMBER.fullmatch(text) and text not in KEYWORDS)
        is_clock_or_date = ahead > 1 or ":" in self.next.text or iso_days(self.next.text) is not None
        is_constant = is_clock_or_date or NUMBER.fullmatch(self.next.text) or self.next.kind == "text"
        return self.vocabulary.index(text) if is_name and is_constant and not self._sees_known_name() else None

    def _sees_known_name(self) -> bool:
        kind, text = self.next
        return kind == "word" and not NUMBER.fullmatch(text) and self.vocabulary.knows(text)

    def term(self, like: int | None = None) -> Term:
        self._depth += 1
        if self._depth > MOST_DEPTH:
            raise Mistake(f"brackets are over {MOST_DEPTH} deep. Simplify the formula.")
        total = terms.negative(self._product(like)) if self.takes("-") else self._product(like)
        while sign := self.one_of("+", "-"):
            total = self._counted(_BUILD[sign](total, self._product(like)))
        self._depth -= 1
        return total

    def _product(self, like: int | None) -> Term:
        product = self._factor(like)
        while sign := self.one_of("*", "/"):
            product = self._counted(_BUILD[sign](product, self._factor(None)))
        return product

    def _counted(self, term: Term) -> Term:
        self._operations += isinstance(term, Operation)
        if self._operations > MOST_OPERATIONS:
            raise Mistake(f"this formula has over {MOST_OPERATIONS} operations and is no plain sum. Split it.")
        return term

    def _factor(self, like: int | None) -> Term:
        if self.next.kind == "word" and self.sees("(", ahead=1):
            term = self._call(like)
        elif not self.takes("("):
            return terms.number(self.number(like)) if self._sees_constant(like) else Sum.of(self._numeric())
        elif self.sees("or", ahead=1):
            variable, _ = self._numeric(), self.text()
            term = Coalesce(variable, self.number())
        elif self.sees("=", ahead=1):
            variable, _ = self.variable(), self.takes("=")
            term = Indicator(variable, self.code(variable))
        else:
            term = self.term(like)
        self.expect(")")
        return term

    def _call(self, like: int | None) -> Term:
        function, _ = self.text().lower(), self.takes("(")
        if function == "round":
            self._rounds += 1
            inner, digits = self.term(), self.number() if self.takes(",") else 0
            if digits not in range(-15, 16) or self._rounds > MOST_ROUNDS:
                raise Mistake(f"round takes -15 to 15 digits, as in round(x, 2), and at most {MOST_ROUNDS} times over.")
            return Round(inner, int(digits))
        if function not in FUNCTIONS:
            known = ", ".join(["round", *FUNCTIONS])
            raise Mistake(f"{excerpt(function)} is no function. Use one of {known}, or put a name in `backticks`.")
        arguments = [self.term(like if function in ("min", "max") else None)]
        while self.takes(","):
            arguments.append(self.term(next(iter(arguments[0].scope), like)))
        least, most = FUNCTIONS[function]
        if not least <= len(arguments) <= most:
            raise Mistake(f"{function} takes {least}{f' to {most}' * (most > least)}, not {len(arguments)}, terms.")
        for argument in arguments if function in DATE_PARTS or function in PER_DAY else ():
            if argument.is_variable:
                self.vocabulary.as_date(argument.scope[0])
        return Call(function, tuple(arguments))

    def _numeric(self) -> int:
        return self.vocabulary.as_number(self.variable())

    def _sees_bracketed_term(self) -> bool:
        return self.sees("(") and self.sees(*ARITHMETIC, *OPERATORS, ahead=self.past_brackets())

    def _sees_arithmetic(self) -> bool:
        """After `a =`, where a lone word would be a value."""
        if self.sees("-") and self.peek(1).kind in ("word", "name") and not self.sees("xor", *KEYWORDS, ahead=1):
            return True
        is_call = self.next.kind == "word" and self.sees("(", ahead=1)
        return is_call or self.sees("(") or self.sees(*ARITHMETIC, "within", ahead=1)

    def _sees_constant(self, like: int | None = None) -> bool:
        kind, text = self.next
        if kind == "word" and NUMBER.fullmatch(text):
            return True
        if kind not in ("word", "text") or like is None:
            return False
        if self.sees(":", ahead=1):
            return text[:1].isdigit()
        may_be_value = kind == "text" or not self.vocabulary.knows(text)
        return may_be_value and (self.vocabulary.number(like, text) is not None or bool(NUMBER.fullmatch(text)))

    def _sees_column(self, beside: int) -> bool:
        kind, text = self.next
        if kind != "word" or NUMBER.fullmatch(text):
            return kind == "name"
        return self.vocabulary.knows(text) and not self.vocabulary.declares_value(beside, text)
