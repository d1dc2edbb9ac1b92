"""Terms beyond sums. Build them with `plus`, `minus`, `times` and `over`, which give what the parser would."""

from dataclasses import dataclass
from functools import cached_property

from satnet_cli.rules.sums import Sum, Term

DATE_PARTS = ("year", "quarter", "month", "day", "weekday", "hour", "minute", "date")
PER_DAY = {"days_between": 1, "hours_between": 24, "minutes_between": 1440, "seconds_between": 86_400}
# The least and the most arguments of each function.
FUNCTIONS = {
    "abs": (1, 1),
    "min": (2, 100),
    "max": (2, 100),
    **dict.fromkeys(DATE_PARTS, (1, 1)),
    **dict.fromkeys(PER_DAY, (2, 2)),
}


@dataclass(frozen=True)
class Operation(Term):
    """`left sign right`, where the sign is +, -, * or /. Division by zero has no value, like a blank."""

    left: Term
    sign: str
    right: Term

    @property
    def parts(self) -> tuple[Term, ...]:
        return self.left, self.right


@dataclass(frozen=True)
class Round(Term):
    """At a tie it has two values, and `=`, `<=` and `>=` hold if they do for either."""

    term: Term
    digits: int = 0

    @property
    def parts(self) -> tuple[Term, ...]:
        return (self.term,)


@dataclass(frozen=True)
class Call(Term):
    """One of `FUNCTIONS`. Monday is weekday 1, `date` drops the time, and `days_between(a, b)` is b - a."""

    function: str
    arguments: tuple[Term, ...]

    @property
    def parts(self) -> tuple[Term, ...]:
        return self.arguments


@dataclass(frozen=True)
class Coalesce(Term):
    """`(tip or 0)`: a variable, with a number for where it is blank."""

    variable: int
    default: float = 0

    @cached_property
    def scope(self) -> tuple[int, ...]:
        return (self.variable,)


@dataclass(frozen=True)
class Indicator(Term):
    """`(body=coupe)`: 1 where a variable has this value, and 0 where it has another."""

    variable: int
    code: int

    @cached_property
    def scope(self) -> tuple[int, ...]:
        return (self.variable,)


def column(variable: int) -> Sum:
    return Sum.of(variable)


def number(value: float) -> Sum:
    return Sum((), value)


def constant_of(term: Term) -> float | None:
    """The number that a term is, if it is no more than that."""
    return term.constant if isinstance(term, Sum) and not term.terms else None


def plus(left: Term, right: Term) -> Term:
    return left + right if isinstance(left, Sum) and isinstance(right, Sum) else Operation(left, "+", right)


def minus(left: Term, right: Term) -> Term:
    return left - right if isinstance(left, Sum) and isinstance(right, Sum) else Operation(left, "-", right)


def times(left: Term, right: Term) -> Term:
    for factor, other in ((left, right), (right, left)):
        if other.is_variable and (coefficient := constant_of(factor)) is not None:
            return Sum(((coefficient, other.scope[0]),))
    return Operation(left, "*", right)


def over(left: Term, right: Term) -> Term:
    return Operation(left, "/", right)


def negative(term: Term) -> Term:
    return -term if isinstance(term, Sum) else times(number(-1), term)
