"""Guessing the code page of a file that is not Unicode, from the few words that a table has."""

# ruff: noqa: RUF001

import re
import warnings
from contextlib import suppress
from functools import partial

from satnet_cli.support.errors import InputError, excerpt

# The commonest letters of each alphabet, in falling order.
_ALPHABETS = {
    "cp1251": "оеаинтсрвлкмдпуяыьгзбчійхжшюцщэфєїъё",
    "cp1253": "αοιετνσηυρπκμλςίάόέωδγήύχθώφβξζψ",
    "cp1255": "יוהלארתבמשנעםדקחפסכגטצןזךףץ",
    "cp1256": "اليمونرتبةعدسفهكقأحجشطصىخإضزثذغئءظآؤ",
}
# The letters beyond ASCII that one language uses. The first of two that fit equally wins.
_LATIN = [
    ("cp1252", "àâæçéèêëîïôœùûü"),
    ("cp1252", "áàâãçéêíñóôõúü"),
    ("cp1252", "àèéìòù"),
    ("cp1252", "äöüßåæøé"),
    ("cp1250", "ąćęłńóśźż"),
    ("cp1250", "áčďéěíňóřšťúůýžäôľ"),
    ("cp1250", "áéíóöőúüű"),
    ("cp1250", "čćđšž"),
    ("cp1250", "ăâîşţ"),
    ("cp1254", "çğıİöşüâ"),
    ("cp1252", "áðéíóúýþæö"),
    ("cp1257", "ąčęėįšųūž"),
    ("cp1257", "āčēģīķļņšūž"),
]
# Each standard puts its common characters together: the range of their codes, and how little chance hits it.
_SYLLABLES = {
    "cp949": (0xB0A1, 0xC8FE, 0.97),
    "gbk": (0xB0A1, 0xD7F9, 0.95),
    "cp950": (0xA440, 0xC67E, 0.9),
    "cp932": (0x8140, 0x9872, 0.98),
}
_SIGNS = "€£¥°§©®™µ²³½«»‘’“”„–—…·×№\xa0"


def guess_code_page(data: bytes, source: object, line: int) -> str:
    """The one in which the words look most like a language. The choice is shown in a warning."""
    cells = list(dict.fromkeys(cell for cell in re.split(rb"[,;\t\r\n]", data) if not cell.isascii()))[:500]
    judges = [(page, partial(_as_latin, letters)) for page, letters in _LATIN]
    judges += [(page, partial(_as_alphabet, letters)) for page, letters in _ALPHABETS.items()]
    judges += [(page, partial(_as_syllables, page)) for page in _SYLLABLES]
    scores = []
    for page, judge in judges:
        with suppress(UnicodeError):
            data.decode(page)
            scores.append((judge(b" ".join(cells).decode(page)), page))
    if not scores:
        raise InputError("the text is in an unknown encoding. Pass --encoding, or save it as UTF-8.", source, line)
    best = max(scores, key=lambda scored: scored[0])[1]
    warnings.warn(
        f"{source}, line {line}: not UTF-8, and the code page is not marked. Read as {best}, which gives "
        f"{excerpt(cells[0].decode(best, 'replace'))}. If that is wrong, pass --encoding.",
        stacklevel=2,
    )
    return best


def _words(text: str) -> list[str]:
    """Those that are not ASCII. A sign at a word's edge is no part of it."""
    words = (word.strip(_SIGNS) for word in re.findall(r"[A-Za-z\x80-\U0010ffff]+", text.replace("’", " ")))
    return [word for word in words if not word.isascii()]


def _well_cased(word: str) -> bool:
    return word.isupper() or word[1:] == word[1:].lower()


def _as_latin(letters: str, text: str) -> float:
    fits = []
    for word in _words(text):
        accented = [letter for letter in word if not letter.isascii()]
        plausible = _well_cased(word) and len(accented) <= max(1, 0.75 * len(word))
        fits += [
            plausible * (1 if letter in letters + letters.upper() else 0.6 * letter.isalpha()) for letter in accented
        ]
    return sum(fits) / len(fits) if fits else 1.0


def _as_alphabet(letters: str, text: str) -> float:
    fits = []
    for word in _words(text):
        # Latin letters do not mix with these, and the final forms of Greek and Hebrew end a word.
        plausible = _well_cased(word) and not re.search("[A-Za-z]|[ςךםןףץ].|σ$", word)
        plausible &= not re.fullmatch("[бвгджзклмнпрстфхцчшщ]{3,}|[βγδζθκλμνξπρστφχψ]{3,}", word)  # no vowel
        ranks = [letters.find(letter) for letter in word.lower() if not letter.isascii()]
        fits += [plausible * (rank >= 0) * (1.08 - 0.4 * rank / len(letters)) for rank in ranks]
    return min(sum(fits) / len(fits), 1.0) if fits else 0.0


def _as_syllables(page: str, text: str) -> float:
    low, high, weight = _SYLLABLES[page]
    codes = [
        int.from_bytes(sign.encode(page))
        for sign in text
        if not sign.isascii() and not re.match("[、。（）：，]", sign)
    ]
    least_trail = low & 0xFF
    if page == "cp950" and all(code & 0x80 for code in codes):  # real Big5 often has a second byte in ASCII
        weight /= 2
    return weight * sum(low <= code <= high and code & 0xFF >= least_trail for code in codes) / max(len(codes), 1)
