"""Variables and terms in MiniZinc. Numbers become whole ones, counted in steps, since few solvers take fractions."""

import math
import re
import unicodedata
from collections.abc import Sequence
from fractions import Fraction
from itertools import product
from typing import NamedTuple

from satnet_cli.data.cells import quoted
from satnet_cli.data.variables import TEXT, Variable
from satnet_cli.rules.atoms import Compare
from satnet_cli.rules.cnf import span_of
from satnet_cli.rules.kinds.case import EarlierLines
from satnet_cli.rules.sums import Sum, Term, exactly, plain
from satnet_cli.rules.terms import PER_DAY, Call, Coalesce, Indicator, Operation, Round, minus, number, times
from satnet_cli.rules.words import write_name
from satnet_cli.support.errors import InputError

LIMIT = 2**31 - 2  # of Gecode's and Chuffed's integers
_TOO_LARGE = "its numbers, counted in whole steps, do not fit in 32 bits"

Linear = dict[str, Fraction]  # the weight of each whole-numbered expression, and of "" for the constant
_ONE: Linear = {"": Fraction(1)}


class Inexpressible(Exception):
    """Why a rule is left out."""


class Ratio(NamedTuple):
    above: Linear
    below: Linear = _ONE


class Columns:
    def __init__(self, variables: Sequence[Variable]) -> None:
        self.variables, self._taken = variables, set[str]()
        # The prefixes keep clear of the language's own names.
        self._names = [self._identifier("x", variable.name) for variable in variables]
        self.labels: dict[str, tuple[str, str]] = {}  # by key: its identifier and its spelling
        self.left_out: dict[int, str] = {}
        self._scales: dict[int, tuple[Fraction, Fraction]] = {}  # a number is base + step * its variable
        self._sizes = {"": 1}  # the most that each expression can be, either way
        self._divisors: list[str] = []  # of the comparison at hand
        self.definitions: list[str] = []
        self.earlier_lines = EarlierLines("false")  # that one of them applies, in a decision list
        for index, variable in enumerate(variables):
            if variable.kind == TEXT or not variable.values:
                self.left_out[index] = "it has no list of values"
            elif variable.numeric:
                self._scale(index)
            else:
                for code in range(len(variable.values)):
                    self._label(index, code)

    def define(self, condition: str) -> str:
        self.definitions.append(f"var bool: taken_{len(self.definitions) + 1} = {condition};\n")
        return f"taken_{len(self.definitions)}"

    def name(self, index: int) -> str:
        if index in self.left_out:
            raise Inexpressible(f"{self.variables[index].name} is")
        return self._names[index]

    def value(self, index: int, code: int) -> str:
        variable = self.variables[index]
        return str(self._count(index, variable.numbers[code])) if variable.numeric else self._label(index, code)

    def holds(self, index: int, cell: float) -> str:
        """That a variable has this code, or if it is ranged this number."""
        if self.variables[index].ranged:
            return self.comparison(Compare(Sum.of(index), "=", number(cell)), False)
        return f"{self.name(index)} = {self.value(index, int(cell))}"

    def as_label(self, index: int) -> str:
        """A variable as a member of the enum, which lets text be compared with numbers."""
        if not self.variables[index].numeric:
            return self.name(index)
        codes = range(len(self.variables[index].values))
        cases = (f"{self.holds(index, code)} then {self._label(index, code)}" for code in codes)
        return f"(if {' elseif '.join(cases)} else {self._label(index, 0)} endif)"

    def declaration(self, index: int) -> str:
        variable, (base, step) = self.variables[index], self._scales.get(index, (0, 1))
        if variable.ranged:
            domain = "..".join(str(self._count(index, end)) for end in span_of(variable)[:2])
        else:
            domain = f"{{{', '.join(self.value(index, code) for code in range(len(variable.values)))}}}"
        remark = f"  % in steps of {step if variable.dated else plain(float(step))}" * bool(base or step != 1)
        return f"var {domain}: {self._names[index]};{remark}{f', from {plain(float(base))}' * bool(base)}"

    def shown(self, index: int) -> str:
        if index not in self._scales:
            return f"spelling[fix({self._names[index]})]"
        base, step = self._scales[index]
        count = f"fix({self._names[index]})" + f" + {base / step}" * bool(base)
        return f"show({count})" if step == 1 else f"show(({count}) / {step.denominator})"

    def sums(self, sums: Sequence[Sum]) -> list[str]:
        return self._whole([self._ratios(total)[0].above for total in sums])[0]

    def objective(self, term: Term, maximize: bool) -> tuple[str, int]:
        """A whole number to minimize, and its size."""
        above, below = self._ratios(term)[0]
        if below != _ONE:
            raise Inexpressible("it divides by a column")
        varying = _times({name: weight for name, weight in above.items() if name}, Fraction(-1 if maximize else 1))
        (text,), _, size = self._whole([varying], bounded=True)
        return text, size

    def comparison(self, atom: Compare, lenient: bool) -> str:
        if atom.sign in ("!=", "<", ">") and (atom.tolerance or not isinstance(minus(atom.left, atom.right), Sum)):
            return f"not ({self.comparison(~atom, not lenient)})"
        self._divisors, ways = [], []
        for above, below in self._ratios(minus(atom.left, atom.right)):
            if below != _ONE and (atom.sign != "=" or atom.tolerance):
                above, below = self._over_positive(above, below)
            slack = _times(below, exactly(atom.tolerance))
            bounds = [(atom.sign, above)]
            if atom.tolerance:
                bounds = [("<=", _add(above, slack, -1)), (">=", _add(above, slack))]
            ways.append(" /\\ ".join(self._against_zero(gap, sign) for sign, gap in bounds if atom.sign in ("=", sign)))
        text = ways[0] if len(ways) == 1 else "(" + " \\/ ".join(ways) + ")"
        for divisor in self._divisors:
            text = f"({divisor} = 0 \\/ {text})" if lenient else f"({divisor} != 0 /\\ {text})"
        return text

    def _against_zero(self, gap: Linear, sign: str) -> str:
        sides = [{name: side * weight for name, weight in gap.items() if side * weight > 0} for side in (1, -1)]
        return f" {sign} ".join(self._whole(sides)[0])

    def _ratios(self, term: Term) -> list[Ratio]:
        """The term under each way of rounding its ties."""
        match term:
            case Sum(terms, constant):
                dated = any(self.variables[index].dated for index in term.scope)
                total = {"": _meant(constant, dated)}
                for coefficient, index in terms:
                    name, (base, step) = self.name(index), self._scales[index]
                    total = _add(total, {"": base, name: step}, exactly(coefficient))
                return [Ratio(total)]
            case Coalesce(variable):
                return self._ratios(Sum.of(variable))
            case Indicator(variable, code):
                return [Ratio(self._expression(f"bool2int({self.holds(variable, code)})", 1))]
            case Operation(left, sign, right):
                return [self._operate(a, sign, b) for a, b in product(self._ratios(left), self._ratios(right))]
            case Round(inner, digits):
                return [self._round(own, digits, tie) for own in self._ratios(inner) for tie in ("", " - 1")]
            case Call(function, (start, end)) if function in PER_DAY:
                return self._ratios(times(minus(end, start), number(PER_DAY[function])))
            case Call("abs" | "min" | "max" as function, arguments):
                return [self._call(function, own) for own in product(*map(self._ratios, arguments))]
        raise Inexpressible("it takes a date apart")

    def _operate(self, a: Ratio, sign: str, b: Ratio) -> Ratio:
        if sign == "/":
            if set(b.above) - {""} or not b.above.get(""):
                self._divisors += self._whole([b.above])[0]
            b = Ratio(b.below, b.above)
        below = self._product(a.below, b.below)
        if sign in "*/":
            above = self._product(a.above, b.above)
        else:
            above = _add(self._product(a.above, b.below), self._product(b.above, a.below), 1 if sign == "+" else -1)
        return Ratio(_times(above, 1 / below[""])) if set(below) == {""} and below[""] else Ratio(above, below)

    def _product(self, a: Linear, b: Linear) -> Linear:
        for constant, other in ((a, b), (b, a)):
            if set(constant) <= {""}:
                return _times(other, constant.get("", Fraction(0)))
        ((first,), unit, size), ((second,), other_unit, other_size) = self._whole([a]), self._whole([b])
        return self._expression(f"(({first}) * ({second}))", size * other_size, unit * other_unit)

    def _over_positive(self, above: Linear, below: Linear) -> Ratio:
        (divisor,), _, _ = self._whole([below])
        sign = self._expression(f"(if {divisor} < 0 then -1 else 1 endif)", 1)
        return Ratio(self._product(above, sign), self._product(below, sign))

    def _round(self, ratio: Ratio, digits: int, tie: str) -> Ratio:
        (above, below), _, size = self._whole([_times(ratio.above, Fraction(10) ** digits), ratio.below])
        rounded = f"((2 * abs({above}) + abs({below}){tie}) div max(1, 2 * abs({below})))"
        self._expression(rounded, 3 * size)
        signed = f"(if ({above} < 0) != ({below} < 0) then -{rounded} else {rounded} endif)"
        return Ratio(
            self._expression(signed, size // int(below) + 1 if below.isdigit() else size, Fraction(10) ** -digits)
        )

    def _call(self, function: str, arguments: Sequence[Ratio]) -> Ratio:
        if any(argument.below != _ONE for argument in arguments):
            raise Inexpressible(f"it divides by a column inside {function}")
        texts, unit, size = self._whole([argument.above for argument in arguments])
        inside = texts[0] if function == "abs" else f"[{', '.join(texts)}]"
        return Ratio(self._expression(f"{function}({inside})", size, unit))

    def _expression(self, text: str, size: int, unit: Fraction = Fraction(1)) -> Linear:
        if size > LIMIT or len(text) > 1_000_000:
            raise Inexpressible(_TOO_LARGE)
        self._sizes[text] = size
        return {text: unit}

    def _whole(self, forms: Sequence[Linear], bounded: bool = False) -> tuple[list[str], Fraction, int]:
        """The forms in the largest unit that makes all of them whole, that unit, and the most that one can be."""
        weights = [weight for form in forms for weight in form.values()]
        unit = Fraction(math.gcd(*(w.numerator for w in weights)) or 1, math.lcm(*(w.denominator for w in weights)))
        counts = [[(int(w / unit), name) for name, w in sorted(f.items(), key=lambda p: not p[0]) if w] for f in forms]
        size = max(sum(abs(count) * self._sizes[name] for count, name in own) for own in counts)
        if (size if bounded else max(map(abs, weights), default=0) / unit) > LIMIT:
            raise Inexpressible(_TOO_LARGE)
        return [" + ".join(_term(*pair) for pair in own).replace("+ -", "- ") or "0" for own in counts], unit, size

    def _scale(self, index: int) -> None:
        variable = self.variables[index]
        if variable.ranged and not (variable.span or variable.edges):
            raise InputError(
                f"MiniZinc needs the range of {quoted(variable.name)}. Declare it, as in: "
                f"column {write_name(variable.name)}: numbers from 0 to 100 by 0.01"
            )
        known = span_of(variable) if variable.ranged else variable.numbers.tolist()
        if all(map(math.isfinite, known)):
            numbers = [_meant(own, variable.dated) for own in known]
            step = Fraction(1, math.lcm(*(own.denominator for own in numbers)))
            low, high = numbers[:2] if variable.ranged else (min(numbers), max(numbers))
            base = low if variable.timed or max(-low, high) / step > LIMIT else Fraction(0)
            if (size := int(max(base - low, high - base) / step)) <= LIMIT and abs(base / step) < 2**62:
                self._scales[index], self._sizes[self._names[index]] = (base, step), size
                return
        self.left_out[index] = _TOO_LARGE

    def _count(self, index: int, value: float) -> int:
        base, step = self._scales[index]
        return int((_meant(value, self.variables[index].dated) - base) / step)

    def _label(self, index: int, code: int) -> str:
        key, spelling = self.variables[index].keys[code], self.variables[index].values[code]
        if key not in self.labels:
            self.labels[key] = self._identifier("v", spelling), spelling
        return self.labels[key][0]

    def _identifier(self, prefix: str, text: str) -> str:
        letters = unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode()
        name = f"{prefix}_{re.sub(r'[^A-Za-z0-9]+', '_', letters)[:40]}"
        if name in self._taken:
            name = f"{name}__{len(self._taken)}"
        self._taken.add(name)
        return name


def _meant(value: float, dated: bool) -> Fraction:
    """A time is a whole number of milliseconds, which no decimal fraction of a day is."""
    return Fraction(round(value * 86_400_000), 86_400_000) if dated else exactly(value)


def _times(form: Linear, factor: Fraction) -> Linear:
    return {name: factor * weight for name, weight in form.items()}


def _add(a: Linear, b: Linear, factor: Fraction | int = 1) -> Linear:
    return a | {name: a.get(name, 0) + factor * weight for name, weight in b.items()}


def _term(weight: int, name: str) -> str:
    return str(weight) if not name else name if weight == 1 else f"-{name}" if weight == -1 else f"{weight} * {name}"
