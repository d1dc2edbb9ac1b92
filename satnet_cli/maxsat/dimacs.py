"""Reading DIMACS: CNF, WCNF with a header, and the headerless WCNF of 2022, each with or without XOR lines."""

import codecs
import re
import warnings
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy import ndarray

from satnet_cli.maxsat import scanner
from satnet_cli.maxsat.formula import MAX_VARIABLES, Formula
from satnet_cli.maxsat.names import read_names
from satnet_cli.maxsat.xor import expand_xors
from satnet_cli.support.errors import InputError, excerpt
from satnet_cli.support.files import PathLike, Source, open_source

MAX_BYTES = 512 << 20
_COMMENTS = re.compile(rb"(?:\s+|c[^\n]*)*+")
_HEADER = re.compile(rb"p\s+(?:(cnf)\s+(\d+)\s+(\d+)|wcnf\s+(\d+)\s+(\d+)(?:\s+(\d+))?)\s*(?:\sc.*)?", re.I)
_CAUSES = {
    scanner.BAD_WORD: "expected a whole number, found {}. Is this a DIMACS CNF or WCNF file?",
    scanner.NEGATIVE_WEIGHT: "the weight {} is negative. Weights are 0 or more, and a plain CNF needs a `p cnf` line.",
    scanner.HUGE_WEIGHT: "the weight {} is past the limit of 2^63 - 1. Scale the weights down.",
    scanner.HUGE_VARIABLE: f"the variable {{}} is past the limit of {MAX_VARIABLES:,}. Number the variables from 1.",
    scanner.UNFINISHED: "the clause that starts with {} has no closing 0. Add it, or check that the file is whole.",
    scanner.UNWEIGHTED_XOR: "expected a weight, found {}. In a WCNF, write a XOR as `h x1 2 0` or `5 x1 2 0`.",
    scanner.TRAILER: "{} ends the formula, but more follows. Start comments with `c`.",
}


class _Header(NamedTuple):
    weighted: bool
    variables: int
    clauses: int
    top: int


@dataclass
class DimacsFile:
    """`formula` is `written` with each XOR replaced by clauses. `origins` has their positions in `written`."""

    formula: Formula
    written: Formula
    is_xor: ndarray
    origins: ndarray | None
    names: dict[int, str]

    def false_clauses(self, assignment: ndarray) -> list[dict[str, Any]]:
        false = self.formula.falsified(assignment)
        false = false if self.origins is None else self.origins[false]
        return [
            {"number": index + 1, "weight": weight, "literals": clause} | ({"xor": True} if self.is_xor[index] else {})
            for index, (clause, weight) in zip(false.tolist(), self.written.clauses_at(false), strict=True)
        ]


def read_dimacs(path: PathLike) -> Formula:
    """Read a file, or standard input for `-`, plain or compressed. The clauses of a plain CNF are soft."""
    with open_source(path) as source:
        return read_formula(source)


def read_formula(source: Source) -> Formula:
    return read_file(source).formula


def read_file(source: Source, with_names: bool = False) -> DimacsFile:
    encoding = source.encoding()
    _refuse_other_text(_plain(source.head(), encoding), source)
    text = _plain(source.whole(MAX_BYTES), encoding)
    if text.isspace():
        raise InputError(
            "is empty, as a failed download or command leaves a file. A formula with no clauses needs a header or a "
            "comment.",
            source,
        )
    header, body = _read_header(text, source)
    if header is None and re.search(r"\.cnf(\.\w+)?$", source.name, re.I) and re.match(rb"\d", text[body : body + 1]):
        raise _error(
            "there is no `p cnf` line, so each clause's first number may be a weight or a literal. "
            "Add the line, or name the file .wcnf.",
            text, body, source,
        )  # fmt: skip

    # Untouched pages cost nothing, so these can be as long as the worst case.
    most = len(text) // 2 + 2
    literals, starts, weights = np.zeros(most, np.int32), np.zeros(most, np.int64), np.zeros(most, np.int64)
    is_xor = np.zeros(most, bool)
    weighted, top = (True, 0) if header is None else (header.weighted, header.top)
    end, at, count = scanner.scan(
        np.frombuffer(text, np.uint8)[body:], weighted, np.uint64(top), literals, starts, weights, is_xor
    )
    at += body
    if end == scanner.UNFINISHED and header and header.clauses == count + 1 and starts[count + 1] > starts[count]:
        warnings.warn(f"{source}: the last clause has no closing 0. It is read as it stands.", stacklevel=2)
        count += 1
    elif end != scanner.DONE and not (end == scanner.TRAILER and re.fullmatch(rb"%(?:[\s0]+|c[^\n]*)*+", text[at:])):
        raise _error(_CAUSES[end], text, at, source)

    literals = literals[: starts[count]].copy()
    variables = int(np.abs(literals).max(initial=0))
    # Some writers count the XOR lines in the header, and some do not.
    if header and (header.clauses not in (count, count - is_xor[:count].sum()) or header.variables < variables):
        warnings.warn(
            f"{source}: the header promises {header.variables:,} variables and {header.clauses:,} clauses, but the "
            f"body has {variables:,} and {count:,}. The body is used.",
            stacklevel=2,
        )
    variables = max(variables, header.variables if header else 0)
    written = Formula._from_arrays(literals, starts[: count + 1].copy(), weights[:count].copy(), variables)
    formula, origins = expand_xors(written, is_xor) if is_xor[:count].any() else (written, None)
    return DimacsFile(
        formula, written, is_xor[:count].copy(), origins, read_names(text, variables) if with_names else {}
    )


def _plain(data: bytes, encoding: str | None) -> bytes:
    if encoding and encoding != "utf-8-sig":
        data = data.decode(encoding, "replace").encode()
    data = data.replace(codecs.BOM_UTF8, b"").replace("\xa0".encode(), b" ").rstrip(b"\x1a")
    return data.replace(b"\r\n", b"\n").replace(b"\r", b"\n") + b"\n"


def _first_word(text: bytes) -> int:
    comments = _COMMENTS.match(text)
    return comments.end() if comments else 0


def _refuse_other_text(head: bytes, source: Source) -> None:
    """Before reading what may be a very long file of something else."""
    at = _first_word(head)
    if at < len(head) and head[at] not in b"pPhx%+-0123456789":
        raise _error(_CAUSES[scanner.BAD_WORD], head, at, source)


def _read_header(text: bytes, source: Source) -> tuple[_Header | None, int]:
    at = _first_word(text)
    if text[at : at + 1].lower() != b"p":
        return None, at
    end = text.index(b"\n", at)
    match = _HEADER.fullmatch(text[at:end]) if end - at < 4000 else None
    if not match:
        raise _error("expected `p cnf VARIABLES CLAUSES` or `p wcnf VARIABLES CLAUSES [TOP]`.", text, at, source)
    variables, clauses, *top = (int(number) for number in match.groups()[1:] if number)
    if variables > MAX_VARIABLES:
        raise _error(f"{variables:,} variables are past the limit of {MAX_VARIABLES:,}.", text, at, source)
    if top == [0]:
        raise _error("a top weight of 0 would make every clause hard. Raise it or leave it out.", text, at, source)
    return _Header(not match[1], variables, clauses, min(top[0], scanner.SATURATED) if top else 0), end


def _error(cause: str, text: bytes, at: int, source: Source) -> InputError:
    word = (text[at : at + 60].split() or [b""])[0].decode(errors="replace")
    return InputError(cause.format(excerpt(word)), source, text.count(b"\n", 0, at) + 1)
