"""A query as text that a person can read: a column a line, each rule above its test, and long lists in full lines."""

import re
from collections.abc import Iterator, Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

import sqlglot
from sqlglot import exp

from satnet_cli.rules.backends.sql.dialects import Dialect
from satnet_cli.rules.backends.sql.syntax import REMARK, Expr, chain, inert, node

_WIDTH, _MANY_ROWS = 116, 100
_STEPS = ("satnet_source", "satnet_step")
_READING = "The rest reads each cell as `satnet check` does, whatever its column's type, and then lists the failures."
_CLAUSES = {"SELECT", "FROM", "LEFT", "CROSS", "JOIN", "WHERE", "GROUP_BY", "HAVING", "ORDER_BY", "LIMIT", "OFFSET"}


class _Word(NamedTuple):
    kind: str
    text: str  # with the space before it, if it has one
    depth: int  # in brackets and CASEs


def printed(definitions: Sequence[Expr], select: Expr, dialect: Dialect) -> str:
    """The steps that read the cells are put inside the one that tests the rules, so that a reader meets those first."""
    names = [own.alias for own in definitions]
    lines = {own.alias: list(_statement(own.this, dialect, "  ")) for own in definitions}
    last = max(at for at, name in enumerate(names) if name.startswith(_STEPS))
    first = names.index(_STEPS[0])
    if first < last and not definitions[last].this.args.get("joins"):
        tests, source = lines[names[last]], definitions[last].this.args["from_"].this
        at = next(at for at, line in enumerate(tests) if line.startswith("  FROM "))
        shared = {own.name for own in definitions[last].find_all(exp.Table)} - {
            source.name
        }  # such as a pattern's moves
        nested = [own for own in definitions[first:last] if own.alias not in shared]
        inner = [*_with(nested, lines, dialect), f"SELECT * FROM {source.name}"]
        tests[at : at + 1] = [
            "  FROM (",
            f"    {comment(_READING)}",
            *(f"    {line}" for line in inner),
            f"  ) AS {source.alias}",
        ]
        definitions = [own for at, own in enumerate(definitions) if not first <= at < last or own.alias in shared]
    return "\n".join([*_with(definitions, lines, dialect), *_statement(select, dialect, "")])


def _with(definitions: Sequence[Expr], lines: Mapping[str, list[str]], dialect: Dialect) -> Iterator[str]:
    for at, own in enumerate(definitions):
        # DuckDB reads a few columns twice more quickly than it holds all of them.
        is_inlined = dialect.name == "duckdb" and own.alias.startswith(_STEPS)
        columns = f" ({', '.join(own.alias_column_names)})" if own.alias_column_names else ""
        yield f"{'), ' if at else 'WITH '}{own.alias}{columns} AS {'NOT MATERIALIZED ' * is_inlined}("
        yield from lines[own.alias]
    yield ")"


def comment(text: str) -> str:
    """Spark would take a backslash at the end to continue it."""
    return f"-- {inert(text)}" + "." * text.rstrip().endswith("\\")


def _statement(query: Expr, dialect: Dialect, indent: str) -> Iterator[str]:
    query, engine = query.copy(), sqlglot.Dialect.get_or_raise(dialect.name)
    remarks = {own.alias: own.meta[REMARK] for own in query.find_all(exp.Alias) if REMARK in own.meta}
    for ordered in query.find_all(exp.Ordered):  # none is null where it matters, so each engine may have its way
        ordered.set("nulls_first", engine.NULL_ORDERING == "nulls_are_small")
    for own in list(query.find_all(exp.Cast, exp.Literal)) if dialect.name == "sqlite" else ():
        own.replace(_for_sqlite(own))
    rows: list[Expr] = next(
        (own.expressions for own in query.find_all(exp.Values) if len(own.expressions) > _MANY_ROWS), []
    )
    texts, text = list(map(engine.generator().sql, rows)), engine.generate(query, copy=False)
    if texts and (around := text.partition(", ".join(texts)))[1]:  # a long map, which would be slow to take apart
        step = max(_WIDTH // (2 + max(map(len, texts))), 1)
        body = f",\n{indent}  ".join(", ".join(texts[at : at + step]) for at in range(0, len(texts), step))
        yield f"{indent}{around[0].rstrip()}\n{indent}  {body}{around[2]}"
        return
    words, line, is_listing = list(_words(text, engine)), list[_Word](), False
    for word, after in pairwise([*words, _Word("FROM", "", 0)]):
        line.append(word)
        is_listing |= (
            word.kind == "SELECT" and not word.depth and bool(remarks or len(words) > 40) and after.kind != "STAR"
        )
        ends_clause = after.kind in _CLAUSES and not after.depth and word.kind not in ("LEFT", "CROSS")
        if ends_clause or (is_listing and word.kind in ("COMMA", "SELECT") and not word.depth):
            own = indent + "  " * (is_listing and word.kind != "SELECT")
            if remark := remarks.get(line[-1 - (word.kind == "COMMA")].text.strip()):
                yield from (own + comment(part) for part in remark)
            yield from _wrapped(line, own)
            line, is_listing = [], is_listing and not ends_clause


def _words(text: str, engine: sqlglot.Dialect) -> Iterator[_Word]:
    depth, start, kind, ranges = 0, 0, "", list[int]()
    for token in engine.tokenize(text):
        before, kind = kind, token.token_type.name
        ranges += [depth] * (kind == "BETWEEN")
        if kind == "AND" and ranges[-1:] == [depth]:
            kind, _ = "TO", ranges.pop()
        depth -= kind in ("R_PAREN", "END")
        is_row = kind == "L_PAREN" and before in ("VALUES", "COMMA") and "VALUES" in text[:30]
        yield _Word("ROW" if is_row else kind, text[start : token.end + 1], depth)
        depth, start = depth + (kind in ("L_PAREN", "CASE")), token.end + 1


def _wrapped(words: Sequence[_Word], indent: str) -> Iterator[str]:
    """Broken at its outermost WHEN, OR, AND or THEN, or else wherever the line is full."""
    if len(indent) + sum(len(word.text) for word in words) > _WIDTH:
        joints = [("WHEN", "ELSE"), ("THEN",), ("OR",), ("AND",), ("ROW",)]
        ranks = [(word.depth, rank) for word in words[1:] for rank, own in enumerate(joints) if word.kind in own]
        if ranks and (best := min(ranks))[0] <= words[0].depth + 2:
            cuts = [
                at for at, word in enumerate(words) if at and word.depth == best[0] and word.kind in joints[best[1]]
            ]
            if len(cuts) < 100 or best[1] == 0:
                for start, end in pairwise([0, *cuts, len(words)]):
                    yield from _wrapped(words[start:end], indent + "  " * (start > 0))
                return
    line = indent + words[0].text.lstrip()
    for at, word in enumerate(words[1:], 1):
        if word.text.startswith(" ") and len(line) + len(word.text) + _glued(words, at) > _WIDTH:
            yield line
            line = f"{indent}   "
        line += word.text
    yield line


def _glued(words: Sequence[_Word], at: int) -> int:
    """The length of what follows a word with no space between."""
    length = 0
    while (at := at + 1) < len(words) and not words[at].text.startswith(" "):
        length += len(words[at].text)
    return length


def _for_sqlite(own: Expr) -> Expr:
    if isinstance(own, exp.Cast) and own.this.is_string and own.name.endswith("Infinity") and own.is_type("double"):
        return exp.Literal.number(own.name.replace("Infinity", "9e999"))
    if own.is_string and not own.name.isprintable():
        pieces = filter(None, re.split(r"([\x00-\x1f\xa0])", own.name))
        spelled = [part if part.isprintable() else exp.func("CHAR", *(node(ord(c)) for c in part)) for part in pieces]
        return spelled[0] if len(spelled) == 1 else exp.Paren(this=chain(exp.DPipe, spelled))
    return own
