"""Patterns in SQL: as a regular expression that all engines read alike, or for SQLite as GLOBs or an automaton."""

import re
import sys
from collections.abc import Iterator
from functools import cached_property, lru_cache
from itertools import groupby, islice, product

from sqlglot import exp

from satnet_cli.rules.backends.sql.steps import Steps
from satnet_cli.rules.backends.sql.syntax import Condition, Expr, node, some, sql
from satnet_cli.rules.patterns import Automaton, Characters, Pattern, Repeat, parse_pattern

_MOST_REPEATS = 255  # in one count of PostgreSQL's
_MOST_GLOBS = 6
_WALK = """CASE WHEN x IS NOT NULL THEN EXISTS (
    WITH RECURSIVE walk(place, state) AS (
        SELECT 1, 0 UNION
        SELECT walk.place + 1, move.target FROM walk CROSS JOIN moves AS move
        WHERE move.state = walk.state AND SUBSTRING(x, walk.place, 1) GLOB move.class
    )
    SELECT 1 FROM walk WHERE walk.place = LENGTH(x) + 1 AND walk.state IN (0)
) END"""
_LOWER = """CASE WHEN x GLOB '*[^ -~]*' THEN (
    WITH RECURSIVE walk(done, rest) AS (
        SELECT '', x UNION ALL
        SELECT walk.done || SUBSTRING(SUBSTRING(walk.rest, 1, 1) || own.small,
            1 + INSTR(own.capital, SUBSTRING(walk.rest, 1, 1)), 1), SUBSTRING(walk.rest, 2)
        FROM walk CROSS JOIN letters AS own WHERE walk.rest <> ''
    )
    SELECT walk.done FROM walk WHERE walk.rest = ''
) ELSE x END"""


class Matcher:
    def __init__(self, steps: Steps) -> None:
        self._steps, self._moves = steps, dict[tuple[str, bool], Expr]()

    def matches(self, text: Expr, pattern: str, folded: bool = False) -> Condition:
        """Whether all of the text matches, in any letter case. If it is `folded`, only lower case need be tried."""
        dialect, parsed = self._steps.dialect, parse_pattern(pattern)
        if dialect.has("matches"):
            written = dialect.visible(_regex(parsed, folded))
            if dialect.name != "postgres":  # whose \d may take in other scripts' digits
                written = re.sub(r"(\\.)|\[0-9\]", lambda found: found[1] or r"\d", written)
            anchored = f"^({written})$" if len(parsed.alternatives) > 1 else f"^{written}$"
            return dialect("matches", text, pattern=written, anchored=anchored)
        if dialect.has("automaton"):
            return dialect("automaton", text, pattern=pattern)
        if (globs := _globs(parsed, folded)) is not None:
            return some(sql("x GLOB glob_", x=text, glob_=glob) for glob in globs)
        automaton = _Moves(parsed)
        if (pattern, folded) not in self._moves:
            name, moves = self._steps.name("pattern", "moves"), list(automaton.moves(folded))
            self._moves[pattern, folded] = self._steps.constants(name, ["state", "class", "target"], moves)
        walk = sql(_WALK, "sqlite", x=text)
        _reading(walk, "moves", self._moves[pattern, folded])
        walk.find(exp.In).set("expressions", list(map(node, automaton.final_states())))
        return walk

    def lower_case(self, text: Expr) -> Expr:
        """For SQLite, of the Latin, Greek and Cyrillic letters beyond ASCII."""
        return _reading(sql(_LOWER, "sqlite", x=text), "letters", self._letters)

    @cached_property
    def _letters(self) -> Expr:
        capitals = "".join(own for own in map(chr, range(0x80, 0x530)) if own != own.lower() and len(own.lower()) == 1)
        return self._steps.constants(
            "satnet_letters", ["capital", "small"], [(capitals, "".join(map(str.lower, capitals)))]
        )


def _reading(query: Expr, name: str, table: Expr) -> Expr:
    """With this table in place of the template's."""
    next(own for own in query.find_all(exp.Table) if own.name == name).set("this", table.this.copy())
    return query


class _Moves(Automaton):
    def moves(self, folded: bool) -> Iterator[tuple[int, str, int]]:
        classes = [_glob_class(own, folded) for own in self._characters]
        for state, followers in enumerate(self._follow):
            yield from ((state, own, target) for target, own in enumerate(classes) if followers >> target & 1)

    def final_states(self) -> list[int]:
        return [state for state in range(len(self._follow)) if self._final >> state & 1]


@lru_cache(1)
def _cased_letters() -> list[str]:
    return [own for own in map(chr, range(min(sys.maxunicode, 0x1F000))) if own.lower() != own.upper()]


@lru_cache(1 << 10)
def _ranges(characters: Characters, folded: bool) -> list[tuple[str, str]]:
    """In order and apart, with both cases of each letter, since engines differ in how they ignore case."""
    points = {point for low, high in characters.ranges for point in range(max(ord(low), 1), ord(high) + 1)}
    if not folded:
        letters = map(chr, range(128)) if max(points, default=0) < 128 else _cased_letters()
        points |= {ord(letter) for letter in letters if Characters(characters.ranges).has(letter)}
    runs = ([point for _, point in run] for _, run in groupby(enumerate(sorted(points)), lambda at: at[1] - at[0]))
    return [(chr(run[0]), chr(run[-1])) for run in runs]


def _regex(item: Characters | Pattern, folded: bool) -> str:
    if isinstance(item, Pattern):
        return "|".join("".join(_repeated(repeat, folded) for repeat in own) for own in item.alternatives)
    if not (ranges := _ranges(item, folded)):
        return "."
    if len(ranges) == 1 and ranges[0][0] == ranges[0][1] and not item.negated:
        return _escaped(ranges[0][0], r"\.^$|?*+()[]{}")
    ends = ((_escaped(low, r"\^-[]&"), _escaped(high, r"\^-[]&"), ord(high) - ord(low)) for low, high in ranges)
    return f"[{'^' * item.negated}{''.join(a + '-' * (width > 1) + b * (width > 0) for a, b, width in ends)}]"


def _escaped(character: str, special: str) -> str:
    return "\\" * (character in special) + character


def _repeated(repeat: Repeat, folded: bool) -> str:
    item, least, most = repeat
    if (most or least) > _MOST_REPEATS:
        first = Repeat(item, min(least, _MOST_REPEATS), _MOST_REPEATS)
        rest = Repeat(item, least - first.least, most and most - _MOST_REPEATS)
        return _repeated(first, folded) + _repeated(rest, folded)
    counts = {(1, 1): "", (0, 1): "?", (0, None): "*", (1, None): "+"}
    count = counts.get((least, most), f"{{{least}}}" if least == most else f"{{{least},{most or ''}}}")
    return (f"({_regex(item, folded)})" if isinstance(item, Pattern) else _regex(item, folded)) + count


def _glob_class(characters: Characters, folded: bool) -> str:
    """GLOB has no escapes. `]` is itself only at the start, `-` only at the end, and `^` anywhere but the start."""
    if not (ranges := _ranges(characters, folded)):
        return "?"
    if len(ranges) == 1 and ranges[0][0] == ranges[0][1] and not characters.negated:
        return f"[{ranges[0][0]}]" if ranges[0][0] in "*?[" else ranges[0][0]
    special, body = {sign for sign in "]^-" for low, high in ranges if low <= sign <= high}, ""
    for low, high in ranges:
        start, end = ord(low), ord(high)
        while start <= end and chr(start) in special:
            start += 1
        while start <= end and chr(end) in special:
            end -= 1
        body += f"{chr(start)}-{chr(end)}" if start < end else chr(start) * (start == end)
    listed = "]" * ("]" in special) + body + "^" * ("^" in special) + "-" * ("-" in special)
    return f"[{'^' * characters.negated}{'-^' if listed == '^-' else listed}]"


def _globs(item: Characters | Pattern, folded: bool) -> list[str] | None:
    """GLOBs of which one matches just when the pattern does, if a few are enough."""
    if isinstance(item, Characters):
        return [_glob_class(item, folded)]
    globs: list[str] = []
    for sequence in item.alternatives:
        parts = []
        for inner, least, most in sequence:
            if (own := _globs(inner, folded)) is None or (most is None and own != ["?"]):
                return None
            counts = range(least, (least if most is None else most) + 1)
            ways = ("".join(way) + "*" * (most is None) for count in counts for way in product(own, repeat=count))
            parts.append(list(islice(ways, _MOST_GLOBS + 1)))
        globs += islice(map("".join, product(*parts)), _MOST_GLOBS + 1)
    return globs if len(globs) <= _MOST_GLOBS else None
