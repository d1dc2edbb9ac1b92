"""Typing slips, as `discover/slips.py` finds them: rare, new, and one edit from a known value."""

import re
from typing import NamedTuple

from rapidfuzz.distance import OSA
from rapidfuzz.process import extract
from sqlglot import exp

from satnet_cli.rules.backends.sql.cells import Cells
from satnet_cli.rules.backends.sql.steps import Steps, left_join
from satnet_cli.rules.backends.sql.syntax import Condition, Expr, among, every, negation, node, some, sql

_WORD = re.compile(r"\w+")
# One edit leaves the start or the end as it was. That test is cheap, and rules out nearly all pairs.
_NEAR = """ABS(LENGTH(a) - LENGTH(b)) <= 1 AND (SUBSTRING(a, 1, n) = SUBSTRING(b, 1, n)
    OR SUBSTRING(a, LENGTH(a) - n + 1) = SUBSTRING(b, LENGTH(b) - n + 1))"""
_ONE_EDIT = """SUBSTRING(a, 1, i - 1) = SUBSTRING(b, 1, i - 1) AND (SUBSTRING(a, i + 1) = SUBSTRING(b, i + 1)
    OR SUBSTRING(a, i) = SUBSTRING(b, i + 1) OR SUBSTRING(a, i + 1) = SUBSTRING(b, i)
    OR SUBSTRING(a, i) = SUBSTRING(b, i + 1, 1) || SUBSTRING(b, i, 1) || SUBSTRING(b, i + 2))"""


class Spelling(NamedTuple):
    """The thresholds of the same names in `discover`."""

    shortest_word: int
    rare: int
    rarer: float


def misspelled(steps: Steps, cells: Cells, limits: Spelling) -> Condition:
    """How rare a value is goes by the whole table."""
    name, keys = cells.variable.name, cells.variable.keys
    if not (long := [key for key in keys if len(key) >= limits.shortest_word]):
        return False
    counted = exp.Select(expressions=[node(cells.key).as_("word"), sql("COUNT(*) AS uses")]).group_by(node(cells.key))
    counts = steps.table(steps.name(name, "counts"), counted)
    rows = ((key, place, (len(key) - 1) // 2) for place, key in enumerate(long))
    known = steps.constants(steps.name(name, "known"), ["word", "place", "half"], rows)
    places = steps.constants(steps.name(name, "places"), ["place"], ([i + 1] for i in range(max(map(len, long)) + 1)))

    new, meant, uses = (exp.column("word", "seen"), exp.column("word", "known"), exp.column("uses", "seen"))
    is_slip = every(
        [
            sql("a <= rare OR a * rarer <= COALESCE(b, 0)", a=uses, b=exp.column("uses", "usual"), **limits._asdict()),
            not re.search(r"\d", "".join(long)) or sql("a <> b", a=_unnumbered(new), b=_unnumbered(meant)),
        ]
    )
    # Of several known values at one edit, the first is taken to be meant.
    place = exp.column("place", "known")
    decided = sql("MIN(p) = MIN(CASE WHEN slip THEN p END)", p=place, slip=is_slip)
    slips = (
        exp.select(new)
        .from_(counts.as_("seen"))
        .join(known.as_("known"), on=sql(_NEAR, a=new, b=meant, n=exp.column("half", "known")))
        .join(places.as_("edit"), on=sql(_ONE_EDIT, a=new, b=meant, i=exp.column("place", "edit")))
        .join(counts.as_("usual"), on=sql("a = b", a=exp.column("word", "usual"), b=meant), join_type="left")
        .where(negation(some([among(new, [*keys, *_remixes(keys)])])))
        .group_by(new)
        .having(decided)
    )
    table = steps.table(steps.name(name, "slips"), slips)
    found = exp.column("word", table.name)
    return steps.add(name, "slip", sql("x IS NOT NULL", x=found), left_join(table, sql("a = b", a=cells.key, b=found)))


def _unnumbered(word: Expr) -> Expr:
    """With 0 for each number, since another number makes a new value."""
    for old in (*"123456789", "0000", "00", "00", "00"):
        word = sql("REPLACE(x, old, '0')", x=word, old=old)
    return word


def _remixes(keys: tuple[str, ...]) -> list[str]:
    """Known words in a new mix, one edit from a known value. These are new values too."""
    words = sorted({word for key in keys for word in _WORD.findall(key)})
    near = {word: extract(word, words, scorer=OSA.distance, score_cutoff=1, limit=None) for word in words}
    return [
        key[: found.start()] + other + key[found.end() :]
        for key in keys
        for found in _WORD.finditer(key)
        for other, distance, _ in near[found[0]]
        if distance and not (other + found[0]).isdigit()
    ]
