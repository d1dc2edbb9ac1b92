"""Values that look as if they identify people: e-mail addresses, phone and account numbers, and full names."""

import re
from collections.abc import Sequence

_SAMPLE, _FEWEST_NAMES, _MOST = 12, 5, 0.8
_ADDRESS, _WORD = re.compile(r"\S+@\S+\.\S+"), re.compile(r"[^\W\d_](?:[^\W\d_]|['.-])*,?")
_FEWEST_DIGITS = 9  # a date has eight


def look_personal(values: Sequence[str]) -> bool:
    sample = values[:: len(values) // _SAMPLE + 1]
    numbered = sum(bool(_ADDRESS.fullmatch(value)) or _is_long_number(value) for value in sample)
    if numbered > len(sample) / 2:
        return True
    # Titles such as "First Class" and "Second Class" share their words far more than names do.
    names = [words for words in map(str.split, sample) if _is_name(words)]
    different = min(len({words[at] for words in names}) for at in (0, -1))
    return different >= max(_MOST * len(sample), _FEWEST_NAMES)


def _is_long_number(value: str) -> bool:
    return sum(map(str.isdigit, value)) >= _FEWEST_DIGITS and not re.search(r"[,:$]|\s-\s", value)


def _is_name(words: list[str]) -> bool:
    return 2 <= len(words) <= 3 and all(_WORD.fullmatch(word) and word[0].isupper() for word in words)
