"""What a cell means, however it was typed."""

import re
import unicodedata
from collections.abc import Iterable, Sequence
from decimal import Decimal
from functools import lru_cache

from satnet_cli.support.errors import printable

UNKNOWN = ("", "?")
TRUTH = dict.fromkeys(["yes", "y", "true", "t", "1"], True) | dict.fromkeys(["no", "n", "false", "f", "0"], False)
TICKS = frozenset({"1", "yes", "y", "true", "t", "x", "\u2713", "\u2714", "\u2714\ufe0f", "\u2611", "\u2705"})
INFINITIES = {
    sign + word: float(f"{sign}inf") for sign in ("", "+", "-") for word in ("inf", "inf.", "infinity", "\u221e")
}
_FORMULA_STARTS = tuple("=+-@\t\r")
_INVISIBLE = dict.fromkeys(map(ord, "\ufeff\u200b\u200e\u200f\u00ad")) | {0x2212: "-", 0x2019: "'"}
_CURRENCY = r"(?:(?:us|[rac])?\$|[€£¥₹₩₽₺₪₫]|usd|eur|gbp|chf|jpy|cny|inr|cad|aud|sek|nok|dkk|pln|kr\.?|zł|kč)"
_UNITS = re.compile(rf"^([+(-]?) ?{_CURRENCY} ?| ?(?:{_CURRENCY}|%)(?=\)?$)")
_SIGNED = re.compile(r"-\d+:[\d:.]+|[-+]inf(inity)?", re.I)
_OWED = re.compile(r"\( ?([\d.,][^()]*?) ?\)|(\d.*[.,]\d\d)-")  # as accounts write a negative amount
_NUMBERS = {
    mark: re.compile(
        rf"[+-]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[{other} ']\d{{3}})+)(?:[{mark}]\d*)?|[{mark}]\d+)"
        rf"(?:e\+?\d\d?|e-\d{{1,3}})?",
        re.A,
    )
    for mark, other in (".,", ",.")
}


@lru_cache(1 << 16)
def tidy(cell: str) -> str:
    """Without stray spaces, or the apostrophe that keeps a spreadsheet from reading a formula."""
    text = " ".join((cell if cell.isascii() else unicodedata.normalize("NFC", cell).translate(_INVISIBLE)).split())
    return text[1:] if text.startswith("'") and text[1:].startswith(_FORMULA_STARTS) else text


def fold(cell: str) -> str:
    return tidy(cell).casefold()


def spelling(cell: str) -> str:
    """A cell as a value is written: tidy, but with the spaces inside it as they were."""
    return cell.strip(" ") if cell.isascii() and cell.isprintable() and "  " in cell.strip() else tidy(cell)


def truth(text: str) -> bool | None:
    """Whether folded text says yes or no, as a word or as a number such as 1.0."""
    if text in TRUTH:
        return TRUTH[text]
    return text[0] == "1" if re.fullmatch(r"[01][.,]0{1,2}", text) else None


def number(text: str, mark: str) -> Decimal | None:
    """The value of folded text under a decimal mark."""
    text = _UNITS.sub(r"\1", unicodedata.normalize("NFKC", text))
    if len(text) <= 60 and (owed := _OWED.fullmatch(text)):
        text = f"-{owed[1] or owed[2]}"
    if len(text) > 60 or not _NUMBERS[mark].fullmatch(text):
        return None
    return Decimal(re.sub(rf"[^\de+{mark}-]", "", text).replace(mark, "."))


def number_key(value: Decimal) -> str:
    text = f"{value:f}"
    return (text.rstrip("0").rstrip(".") if "." in text else text) if value else "0"


def as_text(cell: str) -> str:
    """A cell that a spreadsheet will not run as a formula."""
    if not cell.startswith(_FORMULA_STARTS):
        return cell
    plain = len(cell) == 1 or _SIGNED.fullmatch(cell) or any(number(cell.lower(), mark) is not None for mark in ".,")
    return f"'{cell}" if not plain else cell


def nearest(text: str, known: Iterable[str]) -> str | None:
    """The known name or value that was probably meant: one spelled much like this, or that is a part of it."""
    from rapidfuzz import fuzz, process

    wanted, spellings = fold(text)[:200], {fold(name)[:200]: name for name in known}
    if close := process.extractOne(wanted, list(spellings), scorer=fuzz.ratio, score_cutoff=60):
        return spellings[close[0]]
    words = set(re.findall(r"[^\W_]+", wanted))
    parts = [key for key in spellings if (own := set(re.findall(r"[^\W_]+", key))) and (own <= words or words < own)]
    return spellings[parts[0]] if words and len(parts) == 1 else None


def listed(names: Sequence[str], most: int = 12) -> str:
    return ", ".join(map(quoted, names[:most])) + (f" and {len(names) - most:,} more" if len(names) > most else "")


def quoted(name: str) -> str:
    return f"'{printable(name[:60])}'"
