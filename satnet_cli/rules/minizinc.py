"""Variables in MiniZinc. Numbers become whole ones, counted in steps, since few of its solvers take fractions."""

import json
import math
import re
import unicodedata
from collections.abc import Iterator, Sequence
from fractions import Fraction

from satnet_cli.data.variables import Variable
from satnet_cli.rules.cnf import common_step, span_of
from satnet_cli.rules.sums import Sum, exactly, plain
from satnet_cli.support.errors import printable


class MiniZinc:
    def __init__(self, variables: Sequence[Variable]) -> None:
        self.variables, self._taken = variables, set[str]()
        # The prefixes keep clear of the language's own names.
        self.names = [self._identifier("x", variable.name) for variable in variables]
        self._labels: dict[str, tuple[str, str]] = {}  # by key: its identifier and its spelling
        self._steps = [self._step(variable) for variable in variables]
        for index, variable in enumerate(variables):
            for code in () if variable.numeric else range(len(variable.values)):
                self._label(index, code)

    def value(self, index: int, code: int) -> str:
        variable = self.variables[index]
        return self._count(index, variable.numbers[code]) if variable.numeric else self._label(index, code)

    def as_label(self, index: int) -> str:
        """A variable as a member of the enum, which lets text be compared with numbers."""
        if not self.variables[index].numeric:
            return self.names[index]
        codes = range(len(self.variables[index].values))
        cases = (f"{self.names[index]} = {self.value(index, code)} then {self._label(index, code)}" for code in codes)
        return f"(if {' elseif '.join(cases)} else {self._label(index, 0)} endif)"

    def sums(self, sums: Sequence[Sum]) -> list[str]:
        """The sums, all multiplied by the least number that makes them whole."""
        parts = [
            [(exactly(c) * self._steps[v], self.names[v]) for c, v in total.terms] + [(exactly(total.constant), "")]
            for total in sums
        ]
        scale = math.lcm(*(weight.denominator for terms in parts for weight, _ in terms))
        written = ([_term(int(weight * scale), name) for weight, name in terms if weight] for terms in parts)
        return [" + ".join(terms).replace("+ -", "- ") or "0" for terms in written]

    def lines(self, constraints: Sequence[tuple[str, str | None]]) -> Iterator[str]:
        """The whole model, from each rule's text and its constraint. A solution is printed as a line a column."""
        yield 'include "alldifferent.mzn";\n\n'
        if self._labels:
            identifiers, spellings = zip(*self._labels.values(), strict=True)
            yield f"enum Label = {{{', '.join(identifiers)}}};\n"
            yield f"array[Label] of string: spelling = [{', '.join(map(_string, spellings))}];\n"
        for index, (name, step) in enumerate(zip(self.names, self._steps, strict=True)):
            yield f"var {self._domain(index)}: {name};{f'  % in steps of {plain(float(step))}' * (step != 1)}\n"
        yield "\n"
        for text, constraint in constraints:
            yield f"% {printable(text)[:200]}\n" + (f"constraint {constraint};\n" if constraint else "")
        yield "\nsolve satisfy;\n\noutput [\n"
        for variable, name, step in zip(self.variables, self.names, self._steps, strict=True):
            shown = f"show({name})" if step == 1 else f"show(fix({name}) / {step.denominator})"
            shown = shown if variable.numeric else f"spelling[fix({name})]"
            yield f'  {_string(variable.name + " = ")}, {shown}, "\\n",\n'
        yield "];\n"

    def _domain(self, index: int) -> str:
        variable = self.variables[index]
        if variable.ranged:
            return "..".join(self._count(index, end) for end in span_of(variable)[:2])
        return f"{{{', '.join(self.value(index, code) for code in range(len(variable.values)))}}}"

    def _count(self, index: int, number: float) -> str:
        return str(int(exactly(number) / self._steps[index]))

    def _label(self, index: int, code: int) -> str:
        key, spelling = self.variables[index].keys[code], self.variables[index].values[code]
        if key not in self._labels:
            self._labels[key] = self._identifier("v", spelling), spelling
        return self._labels[key][0]

    def _identifier(self, prefix: str, text: str) -> str:
        letters = unicodedata.normalize("NFKD", text).encode("ascii", "ignore").decode()
        name = f"{prefix}_{re.sub(r'[^A-Za-z0-9]+', '_', letters)[:40]}"
        if name in self._taken:
            name = f"{name}__{len(self._taken)}"
        self._taken.add(name)
        return name

    @staticmethod
    def _step(variable: Variable) -> Fraction:
        if not variable.numeric:
            return Fraction(1)
        return common_step(span_of(variable) if variable.ranged else variable.numbers.tolist())


def _term(weight: int, name: str) -> str:
    return str(weight) if not name else name if weight == 1 else f"-{name}" if weight == -1 else f"{weight} * {name}"


def _string(text: str) -> str:
    return json.dumps(printable(text), ensure_ascii=False)
