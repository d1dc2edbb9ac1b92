"""Numbers, dates and times read from folded text, as `data/` reads them. Text that is none gives null.

A cell is first matched whole, so that the steps which take it apart never cast what they cannot.
"""

import re
from collections.abc import Callable
from functools import partial

from satnet_cli.data.dates import SHORT_COMPACT
from satnet_cli.data.variables import DAY_FIRST, DECIMAL_COMMA, MONTH_FIRST, WRITTEN_LIKE, Variable
from satnet_cli.rules.backends.sql.matching import Matcher
from satnet_cli.rules.backends.sql.steps import Steps
from satnet_cli.rules.backends.sql.syntax import Condition, Expr, among, first_of, some, sql
from satnet_cli.rules.patterns import escaped

CURRENCIES = "$€£¥₹"
_MONTHS = (
    "jan(uary)?|feb(ruary)?|mar(ch)?|apr(il)?|may|june?|july?|aug(ust)?|sep(t|tember)?|oct(ober)?|(nov|dec)(ember)?"
)
_NAME = r"[a-z]{3,9}\.?"
_DAYS = (
    r"\d{4}(-\d\d?-|/\d\d?/|\.\d\d?\.)\d\d?",
    r"\d\d?(-\d\d?-|/\d\d?/)\d\d(\d\d)?",
    r"\d\d?\. ?\d\d?\. ?\d{4}|\d\d\.\d\d\.\d\d",
    rf"\d\d?(\.?[\- ]|\.){_NAME},?[\- ]\d\d(\d\d)?",
    rf"{_NAME} \d\d?,? \d{{4}}",
)
_TIME = r"(t|,? )([01]?\d|2[0-3]):[0-5]\d(:[0-5]\d(\.\d+)?)?( ?[ap]m)?( ?(z|utc|[+\-]\d\d(:?\d\d)?))?"
_DATE = rf"({'|'.join(_DAYS)})({_TIME})?|(19|20)\d\d-\d\d|{_NAME}[\- ]\d{{4}}"
_PAST_THE_HOUR = r":[0-5]\d(:[0-5]\d(\.\d{1,9})?)?"
_CLOCK = rf"(-?\d{{1,6}} days?,? \+?|-)?\d{{1,6}}{_PAST_THE_HOUR}|(0?\d|1[0-2]){_PAST_THE_HOUR} ?[ap]m"


class Notations:
    """Of one column."""

    def __init__(self, steps: Steps, matcher: Matcher, variable: Variable, text: Expr) -> None:
        self._dialect, self._variable, self._text = steps.dialect, variable, text
        self._add: Callable[..., Expr] = partial(steps.add, variable.name)
        self._matches = partial(matcher.matches, folded=True)

    def digits(self) -> Expr:
        """An amount such as `($1,200.50)` as text that SQL can cast: `-1200.50`."""
        mark, other = ",." if DECIMAL_COMMA in self._variable.reading else ".,"
        written = " ".join(self._variable.texts(WRITTEN_LIKE)).casefold()
        words = re.findall(r"[^\W\d]+\$?", written)
        signs = "".join(dict.fromkeys(CURRENCIES + "".join(re.findall("[₩₽₺₪₫]", written))))
        unit = f"({'|'.join([f'[{signs}]', *map(escaped, words)])})" if words else f"[{signs}]"
        whole = rf"(\d{{1,40}}|[1-9]\d?\d?([{other} ']\d{{3}})+)" if self._dialect.has("matches") else ""
        whole = whole or rf"(\d+|[1-9]\d?\d?([{other} ']\d{{3}})+)"
        body = rf"({whole}([{mark}]\d*)?|[{mark}]\d+)(e(\+?|-[0-2]?)\d\d?)?( ?({unit}|%))?"
        pattern = rf"([+\-]?( ?{unit} ?)?|{unit} ?[+\-]|({unit} ?)?\( ?|\( ?{unit} ?){body}( ?\)|-)?"
        # Brackets come in pairs, and a minus at the end follows two decimals and no other sign.
        paired = sql(
            "(x LIKE '%(%') = (x LIKE '%)') AND (x NOT LIKE '%-' OR x LIKE owed AND x NOT LIKE '%-%-')",
            x=self._text,
            owed=f"%{mark}__-",
        )
        bare = sql("TRIM(x, frame)", x=self._text, frame=f"+-()% {signs}{''.join(words)}")
        for sign, new in ((other, ""), (" ", ""), ("'", ""), *[(",", ".")] * (mark == ",")):
            bare = sql("REPLACE(x, a, b)", x=bare, a=sign, b=new)
        negative = sql("x LIKE '%)' OR REPLACE(x, 'e-', '') LIKE '%-%'", x=self._text)
        signed = sql("s || x", s=first_of((negative, "-"), otherwise=""), x=bare)
        valid = first_of((self._is_plain(mark), True), (paired, self._matches(self._text, pattern)))
        infinite = first_of((negative, "-inf"), otherwise="inf")
        endless = among(self._text, [sign + word for sign in ("", "+", "-") for word in ("inf", "infinity", "∞")])
        if self._dialect.name == "sqlite":
            infinite = first_of((negative, "-9e999"), otherwise="9e999")
        return self._add("digits", first_of((valid, signed), (endless, infinite)))

    def _is_plain(self, mark: str) -> Condition:
        """A short cut for SQLite, whose patterns are slow."""
        if self._dialect.has("matches"):
            return False
        others, twice = f"*[^0-9{mark}]*", f"*{mark}*{mark}*"
        return sql("x GLOB '[0-9]*' AND NOT x GLOB a AND NOT x GLOB b", x=self._text, a=others, b=twice)

    def days(self) -> Expr:
        """Since 1970, in UTC."""
        short = SHORT_COMPACT in self._variable.texts(WRITTEN_LIKE)
        compact = self._matches(self._text, r"(\d{3,6}|\d{8})(\.0)?" if short else r"\d{8}(\.0)?")
        usual = not self._dialect.has("matches") and self._matches(
            self._text, r"\d{4}-\d\d-\d\d( [01]\d:[0-5]\d:[0-5]\d)?"
        )
        valid = first_of((usual, self._text), (some([compact, self._matches(self._text, _DATE)]), self._text))
        text = self._add("date", valid)
        colon = sql("STR_POSITION(x, ':')", x=text)
        day = sql("CASE WHEN c > 0 THEN RTRIM(SUBSTRING(x, 1, c - 3), ' ,t') ELSE x END", x=text, c=colon)
        for gap in ("-", "/", ".", ",", "  ", "  "):
            day = sql("REPLACE(x, gap, ' ')", x=day, gap=gap)
        ymd = self._add("yyyymmdd", self._yyyymmdd(self._add("day", day), text, short))
        y, m, d = (sql(own, x=ymd) for own in ("FLOOR(x / 10000)", "FLOOR(x / 100)", "x % 100"))
        y, m = self._add("year", sql("CAST(x AS BIGINT)", x=y)), self._add("month", sql("CAST(x AS BIGINT) % 100", x=m))
        on_calendar = sql(
            """y > 0 AND m BETWEEN 1 AND 12 AND d BETWEEN 1 AND CASE WHEN m IN (4, 6, 9, 11) THEN 30 WHEN m <> 2 THEN 31
            WHEN y % 4 = 0 AND y % 100 <> 0 OR y % 400 = 0 THEN 29 ELSE 28 END""",
            y=y,
            m=m,
            d=d,
        )
        time = self._add("time", sql("CASE WHEN c > 0 THEN LTRIM(SUBSTRING(x, c - 2), ' t') END", x=text, c=colon))
        zone = self._add("zone", sql("LTRIM(x, '0123456789:. apmzutc')", x=time))
        offset = sql(
            "CASE WHEN z LIKE '-%' THEN -60 ELSE 60 END * (60 * h + m)",
            z=zone,
            h=_integer(sql("SUBSTRING(z, 2, 2)", z=zone)),
            m=_integer(sql("SUBSTRING(REPLACE(z, ':', ''), 4)", z=zone)),
        )
        clock = self._add("clock", sql("RTRIM(SUBSTRING(x, 1, LENGTH(x) - LENGTH(z)), ' zutc')", x=time, z=zone))
        # Whole milliseconds are divided once, so that equal moments are equal numbers.
        moment = sql(
            "(CAST(days AS DOUBLE) * 86400000 + COALESCE(FLOOR(1000 * (seconds - o) + 0.0001), 0)) / 86400000",
            days=self._dialect("days", y=y, m=m, d=d),
            seconds=self._seconds_of(clock),
            o=self._add("offset", offset),
        )
        return first_of((on_calendar, moment))

    def _yyyymmdd(self, day: Expr, text: Expr, short: bool) -> Expr:
        """From a day's parts, with a space between them."""
        parts = [self._add(f"part_{n}", self._part(day, " ", n)) for n in (1, 2, 3)]
        named = [sql("x >= 'a'", x=part) for part in parts]
        numbers = (
            first_of((is_name, None), otherwise=_integer(own)) for is_name, own in zip(named, parts, strict=True)
        )
        one, two, three = (self._add(f"number_{at + 1}", own) for at, own in enumerate(numbers))
        year = sql("n + CASE WHEN LENGTH(x) = 4 THEN 0 WHEN n < 69 THEN 2000 ELSE 1900 END", n=three, x=parts[2])

        def date(y: Expr, m: Expr, d: Expr | int) -> Expr:
            return sql("10000 * y + 100 * m + d", y=y, m=m, d=d)

        name = self._add("name", first_of((named[0], parts[0]), (named[1], parts[1])))
        place = "CAST((STR_POSITION('janfebmaraprmayjunjulaugsepoctnovdec', SUBSTRING(x, 1, 3)) + 2) / 3 AS BIGINT)"
        month = self._add("named_month", first_of((self._matches(name, _MONTHS), sql(place, x=name))))
        reading, is_month = self._variable.reading, sql("x = ''", x=parts[2])
        # With no order given, a date is read only where it shows its own.
        day_first = DAY_FIRST in reading or (
            MONTH_FIRST not in reading and sql("a > 12 OR a = b OR x LIKE '%.%.%'", a=one, b=two, x=text)
        )
        return first_of(
            (named[0], first_of((is_month, date(two, month, 1)), otherwise=date(three, month, two))),
            (named[1], date(year, month, one)),
            (sql("LENGTH(x) = 8", x=parts[0]), one),
            (
                short and sql("LENGTH(x) > 2 AND y IN ('', '0')", x=parts[0], y=parts[1]),
                sql("n + CASE WHEN n < 690000 THEN 20000000 ELSE 19000000 END", n=one),
            ),
            (sql("LENGTH(x) = 4", x=parts[0]), date(one, two, first_of((is_month, 1), otherwise=three))),
            (day_first, date(year, two, one)),
            (MONTH_FIRST in reading or sql("b > 12", b=two), date(year, one, two)),
        )

    def seconds(self) -> Expr:
        """A duration, or a time of day."""
        text = self._add("duration", first_of((self._matches(self._text, _CLOCK), self._text)))
        word = sql("STR_POSITION(x, ' day')", x=text)
        clock = self._add("clock", sql("LTRIM(SUBSTRING(x, c + 1), 'days, +-')", x=text, c=word))
        days = sql("CAST(SUBSTRING(x, 1, c - 1) AS BIGINT)", x=text, c=word)
        seconds = self._seconds_of(clock)
        return first_of(
            (sql("c > 0", c=word), sql("86400 * d + s", d=days, s=seconds)),
            (sql("x LIKE '-%'", x=text), sql("-s", s=seconds)),
            otherwise=seconds,
        )

    def _seconds_of(self, clock: Expr) -> Expr:
        """Of `9:15`, `9:15:30.5` or `9:15 pm`."""
        digits = sql("RTRIM(x, ' apm')", x=clock)
        h, m, s = (self._add(role, self._part(digits, ":", n + 1)) for n, role in enumerate(("hh", "mm", "ss")))
        hours = sql(
            "CASE WHEN x LIKE '%am' THEN h % 12 WHEN x LIKE '%pm' THEN h % 12 + 12 ELSE h END", x=clock, h=_integer(h)
        )
        seconds = self._dialect("double", sql("'0' || s", s=s))
        total = sql("CASE WHEN x <> '' THEN 3600 * h + 60 * m + s END", x=clock, h=hours, m=_integer(m), s=seconds)
        return self._add("seconds", total)

    def _part(self, text: Expr, gap: str, n: int) -> Expr:
        return self._dialect("part", text, gap=gap, n=n, path=f"$[{n - 1}]")


def _integer(digits: Expr) -> Expr:
    """0 if there are none."""
    return sql("CAST('0' || x AS BIGINT)", x=digits)
