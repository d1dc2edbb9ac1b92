"""Variables by name, from DIMACS comments such as `c 7 roof=open`."""

import re
from collections.abc import Sequence

from satnet_cli.support.errors import InputError, excerpt

_NAME = re.compile(rb"^[ \t]*c[ \t]+(\d{1,9})[ \t]+(\S.*)", re.M)
_NUMBERS = re.compile(r"[-+]?\d{1,18}(?:[\s,]+[-+]?\d{1,18})*")
_NEGATION = re.compile(r"(?:[-~!]|not\s)\s*(.+)", re.I)
_TRUTH = {"1": 1, "true": 1, "yes": 1, "0": -1, "false": -1, "no": -1}


def read_names(text: bytes, variables: int) -> dict[int, str]:
    names = {int(number): _decoded(name).strip() for number, name in _NAME.findall(text)}
    return {number: name for number, name in names.items() if 0 < number <= variables}


def _decoded(name: bytes) -> str:
    try:
        return name.decode()
    except UnicodeDecodeError:
        return name.decode("cp1252", "replace")


def parse_literals(texts: Sequence[str], names: dict[int, str], variables: int) -> list[int]:
    """Each text is numbers, or a name: `rack`, `-rack`, `not rack`, `rack=0`, `roof=open` or `roof!=open`."""
    literals: list[int] = []
    for text in map(str.strip, texts):
        numeric = _NUMBERS.fullmatch(text)
        found = [int(word) for word in re.split(r"[\s,]+", text)] if numeric else [_named_literal(text, names)]
        if not all(0 < abs(literal) <= variables for literal in found):
            raise InputError(
                f"--assume {excerpt(text)} is not in this formula, whose variables go from 1 to {variables:,}."
            )
        literals += found
    return literals


def _named_literal(text: str, names: dict[int, str]) -> int:
    for name, sign in _readings(text):
        numbers = [number for number, known in names.items() if known == name]
        numbers = numbers or [number for number, known in names.items() if _folded(known) == _folded(name)]
        if len(numbers) > 1:
            raise InputError(
                f"--assume {excerpt(text)} could be variable {numbers[0]} or {numbers[1]}. Give the number."
            )
        if numbers:
            return sign * numbers[0]
    if not names:
        raise InputError(
            f"--assume {excerpt(text)} is not a number, and the file names no variable. Give a literal such as 7 or "
            "-7, or add comments such as `c 7 name`."
        )
    from rapidfuzz import fuzz, process

    nearest = process.extract(text, list(names.values()), scorer=fuzz.ratio, limit=3)
    listed = ", ".join(excerpt(name) for name, *_ in nearest)
    raise InputError(f"--assume {excerpt(text)} names no variable of this formula. The nearest names are {listed}.")


def _readings(text: str) -> list[tuple[str, int]]:
    """Names that the text may mean, with their signs, the most literal first."""
    readings = [(text, 1)]
    if negation := _NEGATION.fullmatch(text):
        readings.append((negation[1], -1))
    readings += [(name.replace("!=", "=", 1), -sign) for name, sign in readings if "!=" in name]
    for name, sign in readings.copy():
        column, _, value = name.rpartition("=")
        if _folded(value) in _TRUTH:
            readings.append((column, sign * _TRUTH[_folded(value)]))
    return readings


def _folded(name: str) -> str:
    return re.sub(r"\s*=\s*", "=", name.strip()).casefold()
