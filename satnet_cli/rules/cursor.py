"""A place in one line's tokens."""

from collections.abc import Callable
from functools import cached_property
from typing import TypeVar

from satnet_cli.rules.words import Mistake, Token
from satnet_cli.support.errors import excerpt

Item = TypeVar("Item")


class Cursor:
    def __init__(self, tokens: list[Token]) -> None:
        self.tokens, self.position = tokens, 0
        self._symbols = [token.text.lower() if token.kind in ("word", "sign") else None for token in tokens]

    @property
    def next(self) -> Token:
        return self.tokens[self.position]

    def peek(self, ahead: int) -> Token:
        return self.tokens[min(self.position + ahead, len(self.tokens) - 1)]

    def holds(self, *symbols: str) -> bool:
        """Whether one of these is anywhere in the line."""
        return any(symbol in self._symbols for symbol in symbols)

    def sees(self, *symbols: str, ahead: int = 0) -> bool:
        return self.position + ahead < len(self.tokens) and self._symbols[self.position + ahead] in symbols

    def takes(self, *phrase: str) -> bool:
        if found := tuple(self._symbols[self.position : self.position + len(phrase)]) == phrase:
            self.position += len(phrase)
        return found

    def one_of(self, *symbols: str) -> str | None:
        """Take the next symbol, if it is among these."""
        if (symbol := self._symbols[self.position]) not in symbols:
            return None
        self.position += 1
        return symbol

    def expect(self, *phrase: str) -> None:
        if not self.takes(*phrase):
            raise self.unexpected(f"'{' '.join(phrase)}'")

    def finish(self) -> None:
        if self.next.kind != "end":
            raise self.unexpected("the end of the rule")

    def unexpected(self, wanted: str) -> Mistake:
        if self.next.kind == "end":
            return Mistake(f"the line ends where {wanted} should be. Complete it.")
        found = f"expected {wanted}, and found {excerpt(self.next.text)}."
        return Mistake(f'{found} If that is part of a name or value, put all of it in quotes, as in city="New York".')

    def listed(self, item: Callable[[], Item], separator: str = ",") -> list[Item]:
        items = [item()]
        while self.takes(separator):
            items.append(item())
        return items

    def text(self, wanted: str = "a value") -> str:
        if self.next.kind in ("sign", "end"):
            raise self.unexpected(wanted)
        self.position += 1
        return self.tokens[self.position - 1].text

    def past_brackets(self) -> int:
        """How far ahead the token after the bracket that opens here is."""
        return self._closers.get(self.position, len(self.tokens)) + 1 - self.position

    def holds_outside_brackets(self, *symbols: str) -> bool:
        at = self.position
        while at < len(self.tokens) and self._symbols[at] not in symbols:
            at = self._closers.get(at, at) + 1
        return at < len(self.tokens)

    @cached_property
    def _closers(self) -> dict[int, int]:
        closers, opened = {}, []
        for at, symbol in enumerate(self._symbols):
            if symbol == "(":
                opened.append(at)
            elif symbol == ")" and opened:
                closers[opened.pop()] = at
        return closers
