"""Made-up codes, names and addresses, which look like a column's values and are none of them."""

import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from itertools import accumulate, pairwise
from random import Random
from string import ascii_letters, digits, punctuation

from satnet_cli.data.cells import fold, tidy
from satnet_cli.data.missing import blank_test
from satnet_cli.data.people import GIVEN_NAMES
from satnet_cli.data.variables import CODES, Variable
from satnet_cli.reason.sample.fresh_numbers import FreshIntegers
from satnet_cli.rules.patterns import Characters, Pattern, automaton, parse_pattern

_TRIES = 12  # of each way to make a text
_PICKS = 5  # of a word from another value, before one is made up
_MOST_STUDIED = 5000  # values that words and letters are taken from
_COMMON = 5  # different values. A word or layout that fewer have could give one of them away
_NUMBERED_SHARE = 0.02  # of the values, which must differ in their digits alone to count as one series
_FIXED_SHARE = 0.9  # of the values, which must have one length to count as codes
_LONGEST_NUMBER = 100
_OPEN_REPEATS = 8  # how much longer than it must be a pattern's + or * is made
_GIVEN_NAMES, _VOWELS, _CONSONANTS = sorted(filter(str.isascii, GIVEN_NAMES)), "aeiou", "bdfghklmnprstv"
_DIGITS, _RUNS = re.compile(r"([0-9]+)"), re.compile(r"[0-9]+|[^\W\d_]+|.", re.S)

Series = tuple[tuple[str, ...], tuple[int, ...]]  # the text between runs of digits, and the widths of all but the first


class FreshText:
    """Each text matches all the `patterns`, and is not in `taken`, which holds folded texts and gains it."""

    def __init__(self, variable: Variable, patterns: Sequence[str], taken: set[str], random: Random) -> None:
        self._variable, self._patterns, self._taken, self._random = variable, patterns, taken, random
        self._is_blank, self._count = blank_test(variable), 0
        self._made: list[str] = []
        self._spent: dict[str, list[str]] = {}  # patterns that ran out of new texts, with those that were made
        self._series = _Series(variable.values, random)
        self._words = _Words(random.sample(variable.values, min(len(variable.values), _MOST_STUDIED)), random)

    def like(self, model: str | None) -> str | None:
        """Once a pattern has no new text left, one that was made before. None if there is none."""
        for attempt in range(2 * _TRIES * (model is not None and self._spent.keys().isdisjoint(self._patterns))):
            numbered = self._series.next_to(model or "") if attempt < _TRIES / 2 else None
            if self._takes(text := numbered or self._words.like(model or "", attempt / _TRIES / 2)):
                return text
        return self.matching(self._random.choice(self._patterns)) if self._patterns else self._placeholder()

    def matching(self, pattern: str) -> str | None:
        if pattern not in self._spent:
            parsed = parse_pattern(pattern)
            if text := next(filter(self._takes, (_instance(parsed, self._random) for _ in range(_TRIES**3))), None):
                return text
            self._spent[pattern] = list(filter(automaton(pattern).matches, self._made))
        return self._random.choice(self._spent[pattern]) if self._spent[pattern] else None

    def _placeholder(self) -> str:
        """The column's name and a count."""
        stem = "" if CODES in self._variable.reading else f"{tidy(self._variable.name)} "
        self._count += 1
        while fold(text := f"{stem}{self._count}") in self._taken:
            self._count += 1
        self._taken.add(fold(text))
        return text

    def _takes(self, text: str) -> bool:
        if text != tidy(text) or text.casefold() in self._taken or self._is_blank(text):
            return False
        if all(automaton(pattern).matches(text) for pattern in self._patterns):
            self._taken.add(text.casefold())
            self._made.append(text)
            return True
        return False


class _Series:
    """Codes that differ only in their digits, such as SO43701."""

    def __init__(self, values: Sequence[str], random: Random) -> None:
        members: dict[Series, list[str]] = defaultdict(list)
        for series, number in filter(None, map(_split, values)):
            members[series].append(number)
        least = max(_COMMON, _NUMBERED_SHARE * len(values))
        self._numbers = {
            series: (FreshIntegers(map(int, numbers), random), min(map(len, numbers)))
            for series, numbers in members.items()
            if len(numbers) >= least
        }

    def next_to(self, model: str) -> str | None:
        if (split := _split(model)) is None or split[0] not in self._numbers:
            return None
        ((between, widths), number), (fresh, shortest) = split, self._numbers[split[0]]
        new = str(fresh.near(int(number))).zfill(shortest)
        ends = accumulate([len(new) - sum(widths), *widths], initial=0)
        return between[0] + "".join(new[a:b] + text for (a, b), text in zip(pairwise(ends), between[1:], strict=True))


def _split(text: str) -> tuple[Series, str] | None:
    parts = _DIGITS.split(text)
    number = "".join(parts[1::2])
    return ((tuple(parts[::2]), tuple(map(len, parts[3::2]))), number) if 0 < len(number) <= _LONGEST_NUMBER else None


class _Words:
    """Recombines the values' common words, and makes up others from their letters. Codes recombine by character."""

    def __init__(self, values: Sequence[str], random: Random) -> None:
        self._random = random
        lengths = Counter(len(text) for text in values if " " not in text)
        self._by_character = max(lengths.values(), default=0) >= _FIXED_SHARE * len(values)
        self._alike: dict[object, list[Sequence[str]]] = defaultdict(list)
        self._holders, self._next = Counter[str](), defaultdict[str, list[str]](list)
        for text in values:
            self._alike[_layout(parts := self._parts(text))].append(parts)
            if self._by_character:
                self._alike[len(text)].append(parts)
            self._holders.update({run.lower() for run in _RUNS.findall(text)})
        for word in sorted(filter(str.isalpha, self._holders)):
            for at, letter in enumerate(word):
                for context in {f"^{word[:at]}"[-2:], f"^{word[:at]}"[-1:]}:
                    self._next[context].append(letter)

    def like(self, model: str, boldness: float) -> str:
        """`boldness` is the chance that even a common word is replaced by a made-up one."""
        parts = self._parts(model)
        groups = (self._alike.get(key, []) for key in (_layout(parts), len(model)))
        alike = next((group for group in groups if len(group) >= _COMMON), None)
        made = []
        for place, part in enumerate(parts):
            if alike:
                picks = [self._random.choice(alike)[place] for _ in range(1 if self._by_character else _PICKS)]
                part = next((pick for pick in picks if self._holders[pick.lower()] >= _COMMON), picks[0])
            is_safe = bool(alike) if self._by_character else self._holders[part.lower()] >= _COMMON
            is_constant = alike is not None and all(other[place] == part for other in alike[: _COMMON**2])
            is_kept = is_safe and (is_constant or self._random.random() >= boldness)
            made.append(part if is_kept or not part.isalnum() else self._made_up(part))
        return "".join(made)

    def _parts(self, text: str) -> Sequence[str]:
        return text if self._by_character else _RUNS.findall(text)

    def _made_up(self, model: str) -> str:
        """Another given name, or else digits or letters from a Markov chain, as many as the model has."""
        if not model.isalpha():
            first = self._random.choice(digits[model[0] != "0" :])
            return first + "".join(self._random.choices(digits, k=len(model) - 1))
        if model.lower() in GIVEN_NAMES and (name := self._random.choice(_GIVEN_NAMES)) not in self._holders:
            return name.upper() if model.isupper() else name.title() if model.istitle() else name
        for _ in range(_TRIES):
            word = "^"
            for _ in model:
                options = (self._next.get(context, []) for context in (word[-2:], word[-1:]))
                spoken = _CONSONANTS if word[-1] in _VOWELS else _VOWELS
                word += self._random.choice(next((own for own in options if len(own) >= _COMMON), spoken))
            if word[1:] not in self._holders:
                break
        return "".join(new.upper() if old.isupper() else new for old, new in zip(model, word[1:], strict=True))


def _layout(parts: Sequence[str]) -> str:
    return "".join("9" if part.isdigit() else "a" if part.isalpha() else part for part in parts)


def _instance(item: Pattern | Characters, random: Random) -> str:
    """A random text that matches."""
    if isinstance(item, Pattern):
        return "".join(
            _instance(inner, random)
            for inner, least, most in random.choice(item.alternatives)
            for _ in range(random.randint(least, least + _OPEN_REPEATS if most is None else most))
        )
    if item.negated:
        allowed = (list(filter(item.has, own)) for own in (ascii_letters[:26], digits, punctuation + " é"))
        return random.choice(next(filter(None, allowed), [""]))
    if item.has(" ") and item.has("\t") and not any(map(item.has, "a0")):
        return " "
    ranges = [range(ord(low), ord(high) + 1) for low, high in item.ranges]
    return chr(random.choice(random.choices(ranges, list(map(len, ranges)))[0]))
