r"""The regular expressions of `matches`: characters, `.`, `\d \w \s`, `[a-z]`, `(a|b)`, and `? * + {n} {n,m}`.

There are no back-references or look-arounds, so an automaton matches a cell in one pass, and SQL engines share them.
"""

import re
from functools import lru_cache
from typing import NamedTuple

from satnet_cli.rules.words import Mistake

MOST_POSITIONS, MOST_DEPTH = 1000, 20
_MOST_CACHED_MOVES = 100_000
_COUNT = re.compile(r"[?*+]|\{(\d{1,4})(,(\d{0,4}))?\}", re.A)
_CLASSES = {
    "d": (("0", "9"),),
    "w": (("0", "9"), ("A", "Z"), ("_", "_"), ("a", "z")),
    "s": (("\t", "\r"), (" ", " ")),
}
_SPECIAL = "\\.^$|?*+()[]{}"


class Characters(NamedTuple):
    """One character that lies in one of the ranges, or if `negated` in none. Letter case is ignored."""

    ranges: tuple[tuple[str, str], ...]
    negated: bool = False

    def has(self, character: str) -> bool:
        cases = [case for case in (character, character.lower(), character.upper()) if len(case) == 1]
        return any(low <= case <= high for case in cases for low, high in self.ranges) != self.negated


class Repeat(NamedTuple):
    item: "Characters | Pattern"
    least: int = 1
    most: int | None = 1  # None for any number


class Pattern(NamedTuple):
    alternatives: tuple[tuple[Repeat, ...], ...]


def escaped(text: str) -> str:
    """A pattern that matches just this text."""
    return "".join("\\" * (character in _SPECIAL) + character for character in text)


@lru_cache(1 << 10)
def parse_pattern(text: str) -> Pattern:
    reader = _Reader(text)
    reader.takes("^")
    pattern = reader.pattern(0)
    if reader.at < len(text):
        raise Mistake(r"the pattern closes a bracket that it never opened. Write \) for the character.")
    if _positions(pattern) > MOST_POSITIONS:
        raise Mistake(f"the pattern's counts add up to over {MOST_POSITIONS:,} characters. Use + or * for long runs.")
    return pattern


def _positions(item: Characters | Pattern) -> int:
    if isinstance(item, Characters):
        return 1
    return 1 + sum(_positions(r.item) * max(r.most or r.least, 1) for own in item.alternatives for r in own)


class _Reader:
    def __init__(self, text: str) -> None:
        self.text, self.at = text, 0

    def takes(self, sign: str) -> bool:
        if found := self.text.startswith(sign, self.at):
            self.at += len(sign)
        return found

    def pattern(self, depth: int) -> Pattern:
        if depth > MOST_DEPTH:
            raise Mistake(f"the pattern's brackets are over {MOST_DEPTH} deep. Simplify it.")
        alternatives: list[list[Repeat]] = [[]]
        while self.at < len(self.text) and self.text[self.at] != ")":
            if self.takes("|"):
                alternatives.append([])
            elif not (self.at == len(self.text) - 1 and self.takes("$")):
                alternatives[-1].append(Repeat(self._item(depth), *self._count()))
        return Pattern(tuple(map(tuple, alternatives)))

    def _item(self, depth: int) -> Characters | Pattern:
        if self.takes("(?:") or self.takes("("):
            inner = self.pattern(depth + 1)
            if not self.takes(")"):
                raise Mistake(r"a bracket in the pattern is never closed. Write \( for the character.")
            return inner
        if self.takes("["):
            return self._class()
        if self.takes("."):
            return Characters((), negated=True)
        if (sign := self.text[self.at]) in "?*+{^$":
            raise Mistake(f"the pattern cannot have {sign} at character {self.at + 1}. Write \\{sign} for itself.")
        for letter, ranges in _CLASSES.items():
            if self.takes("\\" + letter.upper()):
                return Characters(ranges, negated=True)
        return Characters(self._ranges())

    def _class(self) -> Characters:
        negated, ranges = self.takes("^"), list[tuple[str, str]]()
        while not (ranges and self.takes("]")):
            own = self._ranges()
            if len(own) == 1 and own[0][0] == own[0][1] and not self.text.startswith("-]", self.at) and self.takes("-"):
                last = self._ranges()
                if len(last) > 1 or not own[0][0] <= last[0][0] == last[0][1]:
                    raise Mistake("a range in the pattern does not rise. Write one such as [a-z], with any - last.")
                own = ((own[0][0], last[0][0]),)
            ranges += own
        return Characters(tuple(ranges), negated)

    def _ranges(self) -> tuple[tuple[str, str], ...]:
        is_escape = self.takes("\\")
        if self.at >= len(self.text):
            raise Mistake(r"the pattern ends after \ or inside [ ]. Complete it.")
        character, self.at = self.text[self.at], self.at + 1
        if is_escape and character in _CLASSES:
            return _CLASSES[character]
        if is_escape and character.isalnum():
            raise Mistake(rf"a pattern has no \{character} here. Use \d, \w, \s, or a class such as [A-F].")
        return ((character, character),)

    def _count(self) -> tuple[int, int | None]:
        if not (match := _COUNT.match(self.text, self.at)):
            return 1, 1
        self.at = match.end()
        if not match[1]:
            return int(match[0] == "+"), 1 if match[0] == "?" else None
        least = int(match[1])
        most = least if not match[2] else int(match[3]) if match[3] else None
        if most is not None and most < least:
            raise Mistake(f"the count {match[0]} in the pattern does not rise. Put the smaller number first.")
        return least, most


class Automaton:
    """Glushkov's automaton, made deterministic as cells are read. A state is a set of positions, as an int's bits."""

    def __init__(self, pattern: Pattern) -> None:
        self._characters, self._follow = [Characters(())], [0]  # position 0 is the start
        self._final = self._after(1, pattern)
        self._moves: dict[tuple[int, str], int] = {}

    def matches(self, text: str) -> bool:
        state, moves = 1, self._moves
        for character in text:
            if not (state := moves.get((state, character)) or self._move(state, character)):
                return False
        return bool(state & self._final)

    def _move(self, state: int, character: str) -> int:
        reachable = 0
        for position in _members(state):
            reachable |= self._follow[position]
        after = sum(1 << position for position in _members(reachable) if self._characters[position].has(character))
        if len(self._moves) < _MOST_CACHED_MOVES:
            self._moves[state, character] = after
        return after

    def _after(self, ends: int, item: Characters | Pattern) -> int:
        """Let the item follow these positions, and give those at which it can end."""
        if isinstance(item, Characters):
            self._link(ends, position := 1 << len(self._follow))
            self._characters.append(item)
            self._follow.append(0)
            return position
        final = 0
        for sequence in item.alternatives:
            own = ends
            for repeat in sequence:
                own = self._repeated(own, repeat)
            final |= own
        return final

    def _repeated(self, ends: int, repeat: Repeat) -> int:
        final = ends if not repeat.least else 0
        for count in range(1, 1 + (max(repeat.least, 1) if repeat.most is None else repeat.most)):
            before, start = ends, len(self._follow)
            ends = self._after(ends, repeat.item)
            final |= ends if count >= repeat.least else 0
        if repeat.most is None:
            first = self._follow[before.bit_length() - 1] >> start << start
            self._link(ends >> start << start, first)
        return final

    def _link(self, ends: int, followers: int) -> None:
        for position in _members(ends):
            self._follow[position] |= followers


def _members(positions: int) -> list[int]:
    return [position for position, bit in enumerate(reversed(f"{positions:b}")) if bit == "1"]


@lru_cache(1 << 8)
def automaton(text: str) -> Automaton:
    return Automaton(parse_pattern(text))
