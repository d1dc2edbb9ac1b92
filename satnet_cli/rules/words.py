"""The words of a rules file: how any name or value is written, and how a line is cut into tokens."""

import re
from collections.abc import Container, Sequence
from functools import cached_property
from typing import NamedTuple

from satnet_cli.data.cells import fold
from satnet_cli.data.variables import Variable

KEYWORDS = frozenset(
    {"all", "and", "at", "column", "columns", "decides", "else", "exactly", "excludes", "if", "in", "not", "numbers"}
    | {"or", "then", "usually", "yes/no", "...", "-"}
)
NUMBER = re.compile(r"-?(\d+\.?\d*|\.\d+)(e-?\d{1,2})?", re.A | re.I)
# A hyphen belongs to a word, as in `marital-status`, so subtraction needs spaces.
_WORD = r"""(?!['“‘])(?:[^\s"`#,;:{}()\[\]=!<>*+\-→≠≤≥]|-(?!>))+"""  # noqa: RUF001
_TOKEN = re.compile(
    r"""\s*(?:(?P<end>\#.*|$)|"(?P<text>(?:[^"\\]|\\.)*)"|'(?P<single>(?:[^'\\]|\\.)*)'|“(?P<curly>[^”]*)”"""
    rf"""|`(?P<name>(?:[^`\\]|\\.)*)`|(?P<sign><->|<=>|->|=>|[=!<>]=|<>|[,;:{{}}()\[\]=<>*+→≠≤≥])|(?P<word>{_WORD}))""",
    re.S,
)
_SAME_SIGN = {"==": "=", "<>": "!=", "=>": "->", "<=>": "<->", "→": "->", "≠": "!=", "≤": "<=", "≥": ">="}
_BARE = re.compile(_WORD)
_ESCAPE = re.compile(r"\\(x[0-9a-f]{2}|u[0-9a-f]{4}|U00(?:0[0-9a-f]|10)[0-9a-f]{4}|[ntr\\\"'`])")
_CONTROLS = {"n": "\n", "t": "\t", "r": "\r"}


class Mistake(Exception):
    """Something wrong in one line. Whoever reads the file adds its name and the line's number."""


class Token(NamedTuple):
    kind: str  # word, sign, text (in quotes), name (in backticks) or end
    text: str


def tokens(line: str) -> list[Token]:
    found: list[Token] = []
    position = 0
    while match := _TOKEN.match(line, position):
        kind = match.lastgroup or "end"
        if kind == "end":
            return [*found, Token("end", "")]
        if kind == "word" and (pieces := _around_slash(match[kind], found, line[match.end() : match.end() + 1])):
            found += [Token("word", piece) for piece in pieces if piece]
        elif kind in ("sign", "word"):
            found.append(Token(kind, _SAME_SIGN.get(match[kind], match[kind])))
        else:
            found.append(Token("name" if kind == "name" else "text", _ESCAPE.sub(_unescape, match[kind])))
        position = match.end()
    if (stray := line[position:].lstrip()[0]) == "!":
        raise Mistake("'!' stands alone. Write 'not', or '!=' for different.")
    raise Mistake(f"a quote ({stray}) is never closed. Close it.")


def _around_slash(word: str, before: list[Token], after: str) -> list[str]:
    """A slash belongs to a word, as in `km/h`, unless it touches a bracket, as in `(a + b)/c`."""
    if word.startswith("/") and before[-1:] == [Token("sign", ")")]:
        return ["/", word[1:]]
    return [word[:-1], "/"] if word.endswith("/") and after == "(" else []


def _unescape(match: re.Match[str]) -> str:
    return chr(int(match[1][1:], 16)) if len(match[1]) > 1 else _CONTROLS.get(match[1], match[1])


def in_quotes(text: str, quote: str = '"') -> str:
    text = text.replace("\\", "\\\\").replace(quote, f"\\{quote}")
    return quote + "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in text) + quote


def write_pattern(text: str) -> str:
    """In quotes, with a backslash doubled only where it would be read as an escape."""
    return re.sub(
        r"\\\\([^xuUntr\\\"'`])|\\.", lambda found: f"\\{found[1]}" if found[1] else found[0], in_quotes(text)
    )


def file_name(text: str) -> str:
    return re.sub(r"[^a-z0-9]+", "-", text.lower())[:60].strip("-")


def _is_bare(text: str) -> bool:
    return bool(_BARE.fullmatch(text)) and text.isprintable() and text.lower() not in KEYWORDS


def write_value(text: str) -> str:
    return text if _is_bare(text) else in_quotes(text)


def write_name(text: str) -> str:
    return text if _is_bare(text) and not NUMBER.fullmatch(text) else in_quotes(text, "`")


class Speller:
    """Writes names and values so that none can be taken for the other."""

    def __init__(self, variables: Sequence[Variable], bare: Container[int] = ()) -> None:
        self.variables, self.bare = variables, bare  # a bare yes/no variable is written `a` or `not a`

    @cached_property
    def _names(self) -> set[str]:
        return {fold(variable.name) for variable in self.variables}

    def name(self, index: int) -> str:
        return write_name(self.variables[index].name)

    def name_beside(self, index: int, other: int) -> str:
        """A name that stands where a value of `other` could."""
        name = self.variables[index].name
        return self.name(index) if self.variables[other].code(name) is None else in_quotes(name, "`")

    def value(self, index: int, code: int) -> str:
        return self.constant(self.variables[index].values[code])

    def constant(self, text: str) -> str:
        return in_quotes(text) if fold(text) in self._names and not NUMBER.fullmatch(text) else write_value(text)
