"""What each cell means, as `data/columns.py` has it, whatever the column's type."""

import re
from collections import Counter
from collections.abc import Iterable, Mapping
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np
from sqlglot import exp

from satnet_cli.data.cells import INFINITIES, TICKS, TRUTH, UNKNOWN, fold, number, number_key, truth
from satnet_cli.data.databases import FLOAT, INTEGER, INTERVAL, MOMENT, NUMBER_TYPES, OTHER, STRING, Column
from satnet_cli.data.missing import AMONG_NUMBERS, USUAL, blank_test
from satnet_cli.data.variables import (
    BLANK_IS_NO,
    CASE_SENSITIVE,
    CATEGORIES,
    CODES,
    FEW_NUMBERS,
    IS_MISSING,
    MOST_DIGITS,
    TEXT,
    WIDE,
    YES_NO,
    Variable,
    iso_days,
)
from satnet_cli.rules.backends.sql.matching import Matcher
from satnet_cli.rules.backends.sql.notations import Notations
from satnet_cli.rules.backends.sql.steps import Steps, stored
from satnet_cli.rules.backends.sql.syntax import (
    Condition,
    Expr,
    among,
    call,
    every,
    first_of,
    negation,
    node,
    some,
    sql,
)
from satnet_cli.rules.patterns import escaped

_SPACES = "[\t-\r\x1c- \x85\xa0\u1680\u2000-\u200a\u2028\u2029\u202f\u205f\u3000]+"
_INVISIBLE = "[\ufeff\u200b\u200e\u200f\xad]"
_TYPES: Mapping[str, tuple[str, ...]] = {
    "is_number": NUMBER_TYPES,
    "is_float": (FLOAT,),
    "is_moment": (MOMENT,),
    "is_interval": (INTERVAL,),
}
_TRUTHS = TRUTH | {
    f"{int(said)}{mark}{zeros}": said for said in (False, True) for mark in ".," for zeros in ("0", "00")
}


class Cells:
    """One variable's cells. `column` is None if the table lacks it. If `any_notation`, each shows what it holds."""

    def __init__(
        self, steps: Steps, matcher: Matcher, variable: Variable, column: Column | None, any_notation: bool = False
    ) -> None:
        self.variable, self._steps, self._dialect, self._matcher = variable, steps, steps.dialect, matcher
        self._type, self._any_notation = column.type if column else STRING, any_notation
        self._stored = stored(column.name) if column else exp.cast(exp.null(), "text")

    def _add(self, role: str, value: Any) -> Expr:
        return self._steps.add(self.variable.name, role, value)

    def _typed(self, test: str) -> Condition:
        """Whether the column has a type. If that is not known here, the engine says."""
        if not self._dialect.has(test) or self._type not in (None, *_TYPES[test]):
            return False
        return (self._type is not None and test != "is_float") or self._dialect(test, self._stored)

    # Text

    @cached_property
    def text(self) -> Expr:
        """Without stray spaces."""
        dialect = self._dialect
        text = self._stored if self._type == STRING else dialect("text", self._stored)
        if self.variable.kind in (TEXT, CATEGORIES):
            text = first_of((self._typed("is_float"), dialect("float_text", self._stored)), otherwise=text)
        elif self.variable.kind != YES_NO and dialect.name not in ("duckdb", "spark"):
            # These engines would otherwise read every typed cell as text too.
            text = first_of((negation(self._is_typed), text))
        if self._type not in (None, STRING, OTHER):
            return self._add("text", text)
        if dialect.has("tidy"):
            return self._add("text", dialect("tidy", text))
        if not dialect.has("substitute"):
            # Each space becomes a pair of marks, and then the inner marks of each run cancel out.
            spaces = [*((own, " ") for own in "\t\n\r\xa0"), (" ", "\x01\x02"), ("\x02\x01", ""), ("\x01\x02", " ")]
            spaced = _replaced(text, [*spaces, ("\u2212", "-"), ("\u2019", "'")])
            return self._add("text", dialect("unguard", self._add("spaced", sql("TRIM(x)", x=spaced))))
        tidy = dialect("substitute", dialect("nfc", text), pattern=dialect.visible(_INVISIBLE), new="")
        tidy = _replaced(
            dialect("substitute", tidy, pattern=dialect.visible(_SPACES), new=" "), [("\u2212", "-"), ("\u2019", "'")]
        )
        tidy = dialect("unguard", sql("TRIM(x)", x=tidy))
        # Free text has many different cells, and most need nothing done.
        plain = not self.variable.values and self._matcher.matches(text, "[!-&(-~][!-~]*( [!-~]+)*", folded=True)
        return self._add("text", first_of((plain, text), otherwise=tidy))

    @cached_property
    def folded(self) -> Expr:
        """And without letter case."""
        if self._dialect.has("fold"):
            return self._add("folded", self._dialect("fold", self.text))
        text = self.text if self.variable.numeric or self._filled is None else self._filled
        folded = sql("LOWER(x)", x=text)
        if self.variable.kind not in (TEXT, CATEGORIES) and "".join(self.variable.values).isascii():
            return self._add("folded", folded)
        # Lower case is all that most engines have, and SQLite has it only for ASCII.
        if self._dialect.name == "sqlite":
            folded = self._add("lower", self._matcher.lower_case(folded))
        return self._add("folded", _replaced(folded, [("ß", "ss"), ("ς", "\u03c3")]))

    # Blanks

    @cached_property
    def _blank_words(self) -> tuple[list[str], list[str]]:
        """Folded, and then the spellings of those that are names instead."""
        is_blank, sentinels = blank_test(self.variable), [fold(text) for text in self.variable.texts(IS_MISSING)]
        usual = AMONG_NUMBERS if self.variable.numeric else USUAL
        words = sorted(filter(is_blank, {*UNKNOWN, *usual, *sentinels, *(f"{text}.0" for text in sentinels)}))
        return words, [name for name in ("Na", "Nan") if fold(name) in words and not is_blank(name)]

    @cached_property
    def _filled(self) -> Expr | None:
        """The text, or '' for a blank. DuckDB works that out once for each different cell, unlike CASE or a long IN."""
        words, names = self._blank_words
        if self._dialect.name != "duckdb" or "" not in words:
            return None
        any_case = "|".join(escaped(word) for word in words if word and word.title() not in names)
        cased = ("".join(own) for name in names for own in product(*zip(name.lower(), name.upper(), strict=True)))
        pattern = "|".join([f"(?i:{any_case})", *(own for own in cased if own not in names)])
        filled = self._dialect("substitute", self.text, pattern=self._dialect.visible(f"^({pattern})$"), new="")
        if not self.variable.values:  # most free text is too long to be one of those words
            is_long = sql("LENGTH(x) > n", x=self.text, n=max(map(len, words)))
            filled = first_of((is_long, self.text), otherwise=filled)
        return self._add("filled", filled)

    @cached_property
    def blank(self) -> Condition:
        """Never null."""
        variable, (words, names) = self.variable, self._blank_words
        if self._filled is not None:
            by_word = sql("COALESCE(x = '', TRUE)", x=self._filled)
        else:
            is_word = every([among(self.folded, words), not names or negation(among(self.text, names))])
            by_word = sql("COALESCE(x, empty)", x=is_word, empty="" in words)
        if variable.kind == YES_NO or (variable.values and not variable.numeric):
            return self._add("blank", by_word)
        sentinels = [fold(text) for text in variable.texts(IS_MISSING)]
        numbers = [float(own) for text in sentinels if (own := number(text, ".")) is not None]
        numbers += [days for text in sentinels if variable.dated and (days := iso_days(text)) is not None]
        numbers += [INFINITIES[text] for text in sentinels if text in INFINITIES]
        value = self._as_number if variable.numeric else self._stored_number
        no_number = some([_is_null(value), bool(numbers) and among(value, numbers)])
        return self._add("blank", first_of((self._is_typed, no_number), otherwise=by_word))

    @cached_property
    def no_value(self) -> Condition:
        """Text among numbers, or a value that a closed variable does not have."""
        variable = self.variable
        if variable.closed and not variable.ranged and variable.kind != TEXT:
            unknown = negation(self._is_one_of(range(variable.learned)))
            return unknown if variable.kind != FEW_NUMBERS else sql("COALESCE(x, NOT b)", x=unknown, b=self.blank)
        if variable.ranged or variable.kind == FEW_NUMBERS:
            unread = every([_is_null(self.number), negation(self.blank)])
            return self._is_typed is not True and self._add("unread", every([negation(self._is_typed), unread]))
        return False

    # Numbers

    @cached_property
    def _stored_number(self) -> Expr:
        value = self._dialect("stored_number", self._stored)
        return value if self._type == INTEGER else self._dialect("not_nan", value)

    @cached_property
    def _typed_values(self) -> list[tuple[Condition, Expr]]:
        """The types that need not be read as text, and the number of each."""
        variable, stored = self.variable, self._stored
        return [
            (not variable.dated and self._typed("is_number"), self._stored_number),
            ((variable.dated or self._any_notation) and self._typed("is_moment"), self._dialect("stored_days", stored)),
            (
                (variable.clocked or self._any_notation) and self._typed("is_interval"),
                self._dialect("stored_seconds", stored),
            ),
        ]

    @cached_property
    def _is_typed(self) -> Condition:
        return some(test for test, _ in self._typed_values)

    @cached_property
    def _notations(self) -> Notations:
        return Notations(self._steps, self._matcher, self.variable, self.folded)

    @cached_property
    def _digits(self) -> Expr:
        return self._notations.digits()

    @cached_property
    def number(self) -> Expr:
        """A double, or null."""
        variable = self.variable
        if variable.kind == YES_NO:
            return self._add("number", sql("CAST(CASE x WHEN '0' THEN 0 WHEN '1' THEN 1 END AS DOUBLE)", x=self.key))
        if not variable.texts(IS_MISSING):
            return self._as_number
        return self._add("known", first_of((self.blank, None), otherwise=self._as_number))

    @cached_property
    def _as_number(self) -> Expr:
        """Even if it is one that stands for a blank."""
        variable = self.variable
        read = [] if variable.dated or variable.clocked else [self._dialect("double", self._digits)]
        read += [self._notations.days()] if variable.dated or self._any_notation else []
        read += [self._notations.seconds()] if variable.clocked or self._any_notation else []
        if variable.kind == FEW_NUMBERS and set(variable.keys) <= {"0", "1"}:
            read.append(first_of(*((among(self.folded, _words(said)), int(said)) for said in (False, True))))
        return self._add("number", first_of(*self._typed_values, otherwise=call(exp.Coalesce, read)))

    @cached_property
    def greatest(self) -> float:
        """The size of the largest whole number that the declaration leads one to expect."""
        variable = self.variable
        if variable.dated or variable.clocked or variable.kind == YES_NO:
            return 1
        if variable.span is not None:
            return max(map(abs, variable.span[:2]))
        return np.inf if variable.ranged or not variable.values else float(np.nanmax(np.abs(variable.numbers)))

    @cached_property
    def whole(self) -> Expr:
        """The number as an exact integer, or null if it is none or is longer than those that are kept exactly."""
        whole = self._dialect("whole", sql("CAST(CAST(x AS BIGINT) AS TEXT)", x=self.number))
        small = sql("ABS(x) < wide", x=self.number, wide=WIDE), first_of((sql("x = FLOOR(x)", x=self.number), whole))
        if self.greatest <= 1:
            return first_of(small)
        digits = first_of((self._typed("is_number"), self._dialect("text", self._stored)), otherwise=self._digits)
        digits = self._add("wide", first_of((sql("ABS(x) >= wide", x=self.number, wide=WIDE), digits)))
        is_whole = self._matcher.matches(digits, rf"-?\d{{1,{MOST_DIGITS}}}(\.0*)?", folded=True)
        wide = self._dialect("whole", self._dialect("part", digits, gap=".", n=1, path="$[0]"))
        return first_of(small, (is_whole, wide))

    # Values

    @cached_property
    def key(self) -> Expr:
        """As `Variable.key` has it, or null. A ranged variable has none."""
        variable = self.variable
        if variable.kind == FEW_NUMBERS:
            known = [(self.has([code]), key) for code, key in enumerate(variable.keys)]
            other = call(exp.Coalesce, [self._dialect("text", own) for own in (self.whole, self.number)])
            return self._add("key", first_of(*known, otherwise=other))
        text = self.text if variable.kind == CATEGORIES and CASE_SENSITIVE in variable.reading else self.folded
        if variable.kind == YES_NO:
            text = sql("COALESCE(x, '')", x=text)
            words = sorted({*_TRUTHS, *TICKS, *map(fold, variable.values)})
            spellings = {key: [word for word in words if variable.key(word) == key] for key in "01"}
            spellings["0"] += [""] * (BLANK_IS_NO in variable.reading)
            others = [(among(text, own), key) for key, own in spellings.items()]
        else:
            others = self._other_spellings if variable.kind == CATEGORIES else []
        if text is self.folded and self._filled is not None and not variable.numeric:
            return self._add("key", first_of(*others, otherwise=sql("NULLIF(x, '')", x=text)))
        return self._add("key", first_of((self.blank, None), *others, otherwise=text))

    @cached_property
    def _other_spellings(self) -> list[tuple[Condition, Any]]:
        """1.0 and true are the value 1, where no other value means the same. So is a stored 1 the value 01."""
        variable, arms = self.variable, list[tuple[Condition, Any]]()
        if CASE_SENSITIVE in variable.reading:
            return arms
        keys, meanings = set(variable.keys), {key: _meaning(key) for key in variable.keys}
        loose = self._typed("is_number") if CODES in variable.reading and "." in "".join(keys) else True
        counts = Counter(meanings.values())
        meanings = {key: meaning for key, meaning in meanings.items() if meaning is not None and counts[meaning] == 1}
        for key, meaning in meanings.items():
            if meaning in ("0", "1") and (truth(key) is not None):
                words = [
                    word for word in _words(meaning == "1") if word not in keys and not re.fullmatch("[ynft]", word)
                ]
                arms.append((every([loose, among(self.folded, words)]), key))
            elif meaning != key:
                is_stored = sql("x = n", x=self._stored_number, n=float(meaning or 0))
                arms.append((every([self._typed("is_number"), is_stored]), key))
        if wholes := [key for key, meaning in meanings.items() if key == meaning and "." not in key]:
            bare = sql("RTRIM(RTRIM(x, '0'), '.')", x=self.folded)
            dotted = [own for own in keys if "." in own]
            listed = bool(dotted) and among(self.folded, sorted(dotted))
            arms.append(
                (every([loose, sql("x LIKE '%.%0'", x=self.folded), negation(listed), among(bare, wholes)]), bare)
            )
        return arms

    @cached_property
    def identity(self) -> list[Expr]:
        """What is the same in two rows just when they have the same value. The first is null for no value."""
        if not self.variable.ranged and self.variable.kind != FEW_NUMBERS:
            return [
                self._stored
                if self._type == INTEGER and not self.variable.values and not self.variable.reading
                else self.key
            ]
        if self.greatest < WIDE / 1000:
            return [self.number]
        return [self.number, self._add("exact", sql("COALESCE(x, 0)", x=self.whole))]

    def has(self, codes: Iterable[int]) -> Condition:
        """Whether the cell is one of these values. In a closed yes/no column, a third value is neither."""
        own = self._is_one_of(codes)
        return (
            first_of((negation(_is_null(self.number)), own))
            if self.variable.kind == YES_NO and self.variable.closed
            else own
        )

    def _is_one_of(self, codes: Iterable[int]) -> Condition:
        variable = self.variable
        if variable.kind != FEW_NUMBERS:
            return among(self.key, [variable.keys[code] for code in codes])
        numbers = [own for code in codes if (own := variable.exact_number(variable.values[code])) is not None]
        wide = [own for own in numbers if isinstance(own, int)]
        narrow = among(self.number, [own for own in numbers if own not in wide])
        return some([narrow, bool(wide) and among(self.identity[-1], wide)])

    def indicator(self, code: int) -> Expr:
        return sql("CAST(CAST(x AS INT) AS DOUBLE)", x=self._is_one_of([code]))

    def constant(self, cell: float) -> Any:
        """A map's cell, which is a code or a ranged variable's number, as the first of `identity` would have it."""
        variable = self.variable
        if variable.ranged or variable.kind == FEW_NUMBERS:
            return float(cell if variable.ranged else variable.numbers[int(cell)])
        return variable.keys[int(cell)]


def _is_null(value: Expr) -> Condition:
    return sql("x IS NULL", x=value)


def _words(said: bool) -> list[str]:
    return [word for word, meaning in _TRUTHS.items() if meaning == said]


def _meaning(key: str) -> str | None:
    if (said := truth(key)) is not None:
        return str(int(said)) if len(key) > 1 or key.isdigit() else None
    return None if (value := number(key, ".")) is None else number_key(value)


def _replaced(text: Expr, pairs: Iterable[tuple[str, str]]) -> Expr:
    for old, new in pairs:
        text = sql("REPLACE(x, a, b)", x=text, a=old, b=new)
    return node(text)
