"""What a cell means, however it was typed."""

import re
import unicodedata
from collections.abc import Sequence
from decimal import Decimal
from functools import lru_cache

from satnet_cli.errors import printable

UNKNOWN = ("", "?")
NOT_A_NUMBER = ("na", "n/a", "#n/a", "nan", "null", "none", "-")
TRUTH = dict.fromkeys(["yes", "y", "true", "t", "1"], True) | dict.fromkeys(["no", "n", "false", "f", "0"], False)
_FORMULA_STARTS = tuple("=+-@\t\r")
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u00ad")) | {0x2212: "-", 0x2019: "'"}
_UNITS = re.compile(r"^([+-]?) ?[$€£¥] ?| ?[$€£¥%]$")
_NUMBERS = {
    mark: re.compile(
        rf"[+-]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[{other} ']\d{{3}})+)(?:[{mark}]\d*)?|[{mark}]\d+)(?:e[+-]?\d\d?)?", re.A
    )
    for mark, other in (".,", ",.")
}


@lru_cache(1 << 16)
def tidy(cell: str) -> str:
    """Without stray spaces, or the apostrophe that keeps a spreadsheet from reading a formula."""
    text = " ".join(unicodedata.normalize("NFC", cell).translate(_INVISIBLE).split())
    return text[1:] if text.startswith("'") and text[1:].startswith(_FORMULA_STARTS) else text


def fold(cell: str) -> str:
    return tidy(cell).casefold()


def number(text: str, mark: str) -> Decimal | None:
    """The value of folded text under a decimal mark."""
    text = _UNITS.sub(r"\1", unicodedata.normalize("NFKC", text))
    if len(text) > 60 or not _NUMBERS[mark].fullmatch(text):
        return None
    return Decimal(re.sub(rf"[^\de+{mark}-]", "", text).replace(mark, "."))


def number_key(value: Decimal) -> str:
    text = f"{value:f}"
    return (text.rstrip("0").rstrip(".") if "." in text else text) if value else "0"


def as_text(cell: str) -> str:
    """A cell that a spreadsheet will not run as a formula."""
    plain = len(cell) == 1 or any(number(cell.lower(), mark) is not None for mark in ".,")
    return f"'{cell}" if cell.startswith(_FORMULA_STARTS) and not plain else cell


def listed(names: Sequence[str], most: int = 12) -> str:
    return ", ".join(map(quoted, names[:most])) + (f" and {len(names) - most:,} more" if len(names) > most else "")


def quoted(name: str) -> str:
    return f"'{printable(name[:60])}'"
