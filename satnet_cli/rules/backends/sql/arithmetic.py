"""Comparisons in SQL, with the margins, ties and exact whole numbers of `backends/arithmetic.py`."""

import math
from collections.abc import Sequence
from fractions import Fraction
from itertools import product
from typing import Any, NamedTuple

from sqlglot import exp

from satnet_cli.rules.atoms import Compare
from satnet_cli.rules.backends.arithmetic import ROUNDING
from satnet_cli.rules.backends.sql.cells import Cells
from satnet_cli.rules.backends.sql.steps import Steps
from satnet_cli.rules.backends.sql.syntax import (
    Condition,
    Expr,
    call,
    chain,
    every,
    first_of,
    negation,
    node,
    some,
    sql,
)
from satnet_cli.rules.sums import Sum, Term, exactly
from satnet_cli.rules.terms import PER_DAY, Call, Coalesce, Indicator, Operation, Round, constant_of

_SINGLE = 4 * 2.0**-24 / ROUNDING  # how much coarser a float32 is
_MILLISECONDS = 86_400_000  # in a day
_DOUBTFUL = 0.1  # a margin at which a double no longer tells whole numbers apart
_DEEPEST = 8  # operations in one expression. Deeper ones get a column, which also keeps their sizes short


class Measured(NamedTuple):
    """A value's floating-point error is at most ROUNDING times its size."""

    value: Expr
    size: Expr
    relative: float | None = None  # the size as a multiple of the value's own, where it is that simple
    depth: int = 0


def _relative(value: Any, factor: float = 1, depth: int = 0) -> Measured:
    size = node(abs(value)) if isinstance(value, int | float) else sql("ABS(x)", x=value)
    return Measured(node(value), _scaled(factor, size), factor, depth)


def _scaled(factor: float, value: Expr) -> Expr:
    return value if factor == 1 else sql("k * x", k=factor, x=value)


class Arithmetic:
    def __init__(self, steps: Steps, cells: Sequence[Cells]) -> None:
        self._steps, self._dialect, self._cells = steps, steps.dialect, cells
        self._known: dict[Term, list[Measured]] = {}

    def holds(self, atom: Compare) -> Condition:
        if atom.sign in ("!=", "<", ">"):  # so that at a tie, too, an atom and its negation disagree
            return negation(self.holds(~atom))
        ways = product(self._measured(atom.left), self._measured(atom.right))
        return some(self._compared(atom, left, right) for left, right in ways)

    def _compared(self, atom: Compare, left: Measured, right: Measured) -> Condition:
        tolerance, limit = atom.tolerance * (1 + ROUNDING), constant_of(atom.right)
        if limit is not None and atom.left.is_variable and abs(limit) < 1e13:
            # The commonest rule. Near the limit the cell is as large as it, so the margin is known.
            margin = float(f"{ROUNDING * abs(limit) * (1 + (left.relative or 1)):.2g}") + tolerance
            near = {"=": "ABS(x - c) <= m", "<=": "x <= c + m", ">=": "x >= c - m"}[atom.sign]
            return sql(near if margin else f"x {atom.sign} c", x=left.value, c=float(limit), m=margin)
        margin = sql("r * (a + b)", r=ROUNDING, a=left.size, b=right.size)
        allowed = sql("LEAST(m, 1e300)", m=sql("m + t", m=margin, t=tolerance) if tolerance else margin)
        gap = {"=": "ABS(a - b)", "<=": "a - b", ">=": "b - a"}[atom.sign]
        # Infinities are equal though their difference is NaN, which most engines take for the greatest number.
        sides = {"a": self._not_nan(atom.left, left), "b": self._not_nan(atom.right, right)}
        holds = some([sql(f"a {atom.sign} b", **sides), sql(f"{gap} <= m", a=left.value, b=right.value, m=allowed)])
        if ROUNDING * (self._greatest(atom.left) + self._greatest(atom.right)) < _DOUBTFUL / 1000:
            return holds
        if (exact := self._exact(Operation(atom.left, "-", atom.right))) is None:
            return holds
        gap = {"=": "ABS(x)", "<=": "x", ">=": "-x"}[atom.sign]
        within = sql(f"{gap} <= t", x=self._dialect("no_overflow", exact[0]), t=int(exactly(atom.tolerance) * exact[1]))
        doubtful = sql("m BETWEEN low AND high", m=margin, low=_DOUBTFUL, high=1e22 / exact[1])
        return every([holds, sql("COALESCE(x, TRUE)", x=first_of((doubtful, within)))])

    def _not_nan(self, term: Term, measured: Measured) -> Expr:
        return measured.value if term.is_variable or not term.scope else self._dialect("not_nan", measured.value)

    def _greatest(self, term: Term) -> float:
        match term:
            case Sum(terms, constant):
                return abs(constant) + sum(abs(weight) * self._cells[at].greatest for weight, at in terms if weight)
            case Coalesce(index, default):
                return max(abs(default), self._cells[index].greatest)
            case Operation(left, sign, right):
                a, b = self._greatest(left), self._greatest(right)
                return a * b if sign == "*" else a + b
        return 0

    def _exact(self, term: Term) -> tuple[Expr, int] | None:
        """A numerator in whole numbers and its denominator, if the term only adds and multiplies."""
        match term:
            case Sum(terms, constant):
                parts = [(exactly(weight), self._cells[index].whole) for weight, index in terms]
                return self._exact_sum([*parts, (exactly(constant), None)])
            case Coalesce(index, default):
                own, (fill, scale) = self._cells[index], exactly(default).as_integer_ratio()
                return first_of((own.blank, self._whole(fill)), otherwise=_scaled(scale, own.whole)), scale
            case Operation(left, "+" | "-" | "*" as sign, right):
                if (a := self._exact(left)) is None or (b := self._exact(right)) is None:
                    return None
                if sign == "*":
                    return sql("a * b", a=a[0], b=b[0]), a[1] * b[1]
                return self._exact_sum([(Fraction(1, a[1]), a[0]), (Fraction(1 if sign == "+" else -1, b[1]), b[0])])
        return None

    def _exact_sum(self, parts: list[tuple[Fraction, Expr | None]]) -> tuple[Expr, int] | None:
        scale = math.lcm(*(weight.denominator for weight, _ in parts))
        weights = [(int(weight * scale), value) for weight, value in parts if weight or value is not None]
        if any(abs(weight) >= 10 ** (30 if value is None else 18) for weight, value in weights):
            return None
        terms = [(1, self._whole(weight)) if value is None else (weight, value) for weight, value in weights]
        return _added(terms) if terms else self._whole(0), scale

    def _whole(self, constant: int) -> Expr:
        return self._dialect("whole", node(str(constant)))

    def _measured(self, term: Term) -> list[Measured]:
        """The term under each way of rounding its ties."""
        if term not in self._known:
            self._known[term] = [own if own.depth < _DEEPEST else self._kept(own) for own in self._ways(term)]
        return self._known[term]

    def _kept(self, own: Measured) -> Measured:
        value = self._steps.add("term", "value", own.value)
        return (
            _relative(value, own.relative)
            if own.relative
            else Measured(value, self._steps.add("term", "size", own.size))
        )

    def _ways(self, term: Term) -> list[Measured]:
        match term:
            case Sum((), constant):
                return [_relative(float(constant))]
            case Sum(terms, constant):
                total = _added([(float(weight), self._cells[index].number) for weight, index in terms], constant)
                if len(terms) == 1 and not constant:
                    return [_relative(total, self._coarseness(terms[0][1]))]
                sizes = [(abs(w) * self._coarseness(at), sql("ABS(x)", x=self._cells[at].number)) for w, at in terms]
                return [Measured(total, _added(sizes, abs(constant)))]
            case Coalesce(index, default):
                own = self._cells[index]
                return [_relative(first_of((own.blank, float(default)), otherwise=own.number), self._coarseness(index))]
            case Indicator(index, code):
                return [_relative(self._cells[index].indicator(code))]
            case Operation(left, sign, right):
                ways = product(self._measured(left), self._measured(right))
                return [_operate(a if left.scope else _as_double(a), sign, b) for a, b in ways]
            case Round(inner, digits):
                return [way for own in self._measured(inner) for way in self._rounded(_as_double(own), digits)]
            case Call(function, arguments):
                return [self._call(function, own) for own in product(*map(self._measured, arguments))]
        raise TypeError(term)

    def _coarseness(self, index: int) -> float:
        return _SINGLE if self._cells[index].variable.single_precision else 1

    def _rounded(self, own: Measured, digits: int) -> list[Measured]:
        """Engines round halves in different ways, so ROUND is not used."""
        there, back = ("*", "/") if digits >= 0 else ("/", "*")
        power = 10.0 ** abs(digits)
        scaled = self._steps.add("rounded", "scaled", sql(f"x {there} p", x=own.value, p=power))
        size = _relative(scaled, own.relative).size if own.relative else sql(f"s {there} p", s=own.size, p=power)
        half = self._steps.add("rounded", "half", sql("0.5 + LEAST(r * s, 0.25)", r=ROUNDING, s=size))
        ways = {
            "up": self._dialect("floor", sql("x + h", x=scaled, h=half)),
            "down": self._dialect("ceil", sql("x - h", x=scaled, h=half)),
        }
        return [_relative(self._steps.add("rounded", role, sql(f"x {back} p", x=ways[role], p=power))) for role in ways]

    def _call(self, function: str, arguments: Sequence[Measured]) -> Measured:
        values, depth = [own.value for own in arguments], 1 + max(own.depth for own in arguments)
        if function == "abs":
            return arguments[0]._replace(value=sql("ABS(x)", x=values[0]), depth=depth)
        if function in ("min", "max"):
            known = every(sql("x IS NOT NULL", x=self._dialect("not_nan", value)) for value in values)
            extreme = first_of((known, call(exp.Least if function == "min" else exp.Greatest, values)))
            return Measured(extreme, call(exp.Greatest, [own.size for own in arguments]), None, _DEEPEST)
        # Whole milliseconds are exact in a double, and fractions of a day are not.
        template = "CASE WHEN x BETWEEN -719162 AND 2932897 THEN CAST(FLOOR(x * 86400000 + 0.5) AS DOUBLE) END"
        moments = [self._steps.add("moment", "ms", sql(template, x=value)) for value in values]
        if function in PER_DAY:
            return _relative(sql("(b - a) / n", a=moments[0], b=moments[1], n=_MILLISECONDS // PER_DAY[function]))
        return _relative(
            self._steps.add(function, "value", sql("CAST(x AS DOUBLE)", x=self._part(function, moments[0])))
        )

    def _part(self, part: str, moment: Expr) -> Expr:
        days = sql("FLOOR(x / 86400000)", x=moment)
        cycles = {
            "date": "d",
            "weekday": "d + 4 - 7 * FLOOR((d + 3) / 7)",  # 1970 began on a Thursday
            "hour": "FLOOR(x / 3600000) - 24 * d",
            "minute": "FLOOR(x / 60000) - 60 * FLOOR(x / 3600000)",
        }
        if part in cycles:
            return days if part == "date" else sql(cycles[part], x=moment, d=days)
        own = self._dialect("month" if part == "quarter" else part, self._dialect("date", days))
        return sql("FLOOR((m + 2) / 3)", m=own) if part == "quarter" else own


def _added(terms: Sequence[tuple[float, Expr]], constant: float = 0) -> Expr:
    signed = [(weight < 0, _scaled(abs(weight), value)) for weight, value in terms]
    signed += [(constant < 0, node(float(abs(constant))))] * bool(constant)
    if len(signed) > 20:
        return chain(exp.Add, [sql("-x", x=value) if negative else value for negative, value in signed])
    total = sql("-x", x=signed[0][1]) if signed[0][0] else signed[0][1]
    for negative, value in signed[1:]:
        total = sql("a - b" if negative else "a + b", a=total, b=value)
    return total


def _as_double(own: Measured) -> Measured:
    """Or arithmetic on constants would be in integers or decimals."""
    return own if own.value.find(exp.Column) else own._replace(value=sql("CAST(x AS DOUBLE)", x=own.value))


def _operate(a: Measured, sign: str, b: Measured) -> Measured:
    depth = 1 + max(a.depth, b.depth)
    if sign in "+-":
        return Measured(sql(f"a {sign} b", a=a.value, b=b.value), sql("a + b", a=a.size, b=b.size), None, depth)
    other = b.value
    if sign == "/":
        safe = "CASE WHEN ABS(x) > r * s THEN x END" if b.value.find(exp.Column) else "NULLIF(x, 0)"
        other = sql(safe, x=b.value, r=ROUNDING, s=b.size)
    value = sql(f"a {sign} b", a=a.value, b=other)
    if a.relative and b.relative:
        return _relative(value, a.relative + b.relative, depth)
    template = "ABS(a) * sb + ABS(b) * sa" if sign == "*" else "(sa + ABS(v) * sb) / ABS(b)"
    return Measured(value, sql(template, a=a.value, b=other, sa=a.size, sb=b.size, v=value), None, depth + 2)
