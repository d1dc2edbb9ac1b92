"""A solver's output as a table: each model that its `v` lines give is a row of the columns x1, x2 and so on."""

import io
import re
from collections.abc import Iterable, Iterator
from itertools import chain, groupby
from typing import NamedTuple

from satnet_cli.data.records import Batch
from satnet_cli.data.sheet import check_size
from satnet_cli.support.errors import InputError, excerpt

_REMARK = re.compile(r"\s*(c( .*|[-=*_#]{2}.*)?|s [A-Z][A-Z _]*|o -?\d+)?\s*")
_STATUS = re.compile(r"^s (UNSATISFIABLE|SATISFIABLE|UNKNOWN|OPTIMUM FOUND)\s*$", re.M)
_VALUES = re.compile(r"\s*v( +(-?x?\d{1,9}|[01]+))*\s*")

Model = tuple[int, list[str]]  # its first line, and its cells


class _Line(NamedTuple):
    number: int
    answer: int  # how many `s` and `o` lines are above it
    words: list[str]


def sniff_solver_output(blocks: Iterator[str]) -> tuple[bool, Iterator[str]]:
    """Whether the first line that is no remark is a `v` line, and the same text again."""
    read: list[str] = []
    for block in blocks:
        read.append(block)
        for line in io.StringIO(block, newline=None):
            if not _REMARK.fullmatch(line):
                return bool(_VALUES.fullmatch(line) and line.split()[1:]), chain(read, blocks)
    return bool(_STATUS.search("".join(read))), iter(read)


def model_batches(blocks: Iterator[str], source: object) -> Iterator[Batch]:
    """A header, and a row for each model. A variable that a model leaves out is blank."""
    lines = list(_value_lines("".join(blocks), source))
    words = [word for line in lines for word in line.words]
    as_bits = len(words) == len(lines) and not any(word.strip("01") for word in words)
    models = list(_of_bits(lines, source) if as_bits else _of_literals(lines, source))
    if not models:
        raise InputError("is a solver's output with no `v` line. Have the solver print its models.", source)
    width = max(len(cells) for _, cells in models)
    check_size(len(models), width, source)
    header = [f"x{variable}" for variable in range(1, width + 1)]
    yield [0, *(line for line, _ in models)], [header, *(cells + [""] * (width - len(cells)) for _, cells in models)]


def _value_lines(text: str, source: object) -> Iterator[_Line]:
    answers = 0
    for number, line in enumerate(io.StringIO(text, newline=None), 1):
        if _VALUES.fullmatch(line):
            yield from [_Line(number, answers, words)] if (words := line.split()[1:]) else ()
        elif _REMARK.fullmatch(line):
            answers += line.lstrip().startswith(("s", "o"))
        else:
            raise InputError(f"expected a line such as `v 1 -2 3 0`, not {excerpt(line.strip())}.", source, number)


def _of_literals(lines: Iterable[_Line], source: object) -> Iterator[Model]:
    """A model ends at a 0 or with its answer. MAXSAT solvers print no 0, so it also ends where a variable recurs."""
    for _, own in groupby(lines, key=lambda line: line.answer):
        first, values = 0, dict[int, str]()
        for line in own:
            if any(len(word) > 11 or word[0] == "0" != word for word in line.words):
                raise InputError("this line holds bits, and others literals. Keep to one form.", source, line.number)
            for literal in (int(word.replace("x", "")) for word in line.words):
                if values and (not literal or abs(literal) in values):
                    yield first, _cells(values, source)
                    values = {}
                if literal:
                    first = first if values else line.number
                    values[abs(literal)] = "01"[literal > 0]
        if values:
            yield first, _cells(values, source)


def _cells(values: dict[int, str], source: object) -> list[str]:
    check_size(1, max(values), source)
    return [values.get(variable, "") for variable in range(1, max(values) + 1)]


def _of_bits(lines: list[_Line], source: object) -> Iterator[Model]:
    """Each line is a model, unless the lines of each answer look like the parts of one."""
    answers = [list(own) for _, own in groupby(lines, key=lambda line: line.answer)]
    even = len({len(line.words[0]) for line in lines}) == 1
    if even and (len(answers) == 1 or len(set(map(len, answers))) > 1):
        answers = [[line] for line in lines]
    models = [(own[0].number, "".join(line.words[0] for line in own)) for own in answers]
    for line, bits in models:
        if len(bits) != len(models[0][1]):
            cause = f"this model has {len(bits):,} values, and the first has {len(models[0][1]):,}"
            raise InputError(f"{cause}. Give the models of one formula.", source, line)
        yield line, list(bits)
