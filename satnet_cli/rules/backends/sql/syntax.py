"""Building SQLGlot expressions from fixed templates, in which a bare name stands for an argument."""

import math
import re
from collections.abc import Iterable, Sequence
from functools import cache, reduce
from typing import Any, TypeAlias

import sqlglot
from sqlglot import exp

from satnet_cli.support.errors import printable

Expr: TypeAlias = Any  # a node of SQLGlot's tree
Condition: TypeAlias = Any  # one that is true, false or null, or a bool where that is known beforehand

# Where dbt's Jinja, or Spark's substitution of variables, would take over from SQL.
TEMPLATE_START = re.compile(r"(?<=\{)(?=[{%#])|(?<=\$)(?=\{)")
REMARK = "remark"
_LONGEST_CHAIN = 50  # SQLite's expressions are at most 1,000 deep
_PRECEDENCE: tuple[tuple[type, ...], ...] = (
    (exp.Or,),
    (exp.And,),
    (exp.Not,),
    (exp.Predicate,),
    (exp.DPipe,),
    (exp.Add, exp.Sub),
    (exp.Mul, exp.Div, exp.Mod),
    (exp.Neg,),
)


class Inexpressible(Exception):
    """Says why a dialect cannot state a rule."""


@cache
def _parsed(template: str, dialect: str | None) -> Expr:
    return sqlglot.parse_one(template, read=dialect)


def sql(template: str, dialect: str | None = None, /, **arguments: Any) -> Expr:
    """An argument is an expression, or a Python value that becomes a literal."""
    tree = _parsed(template, dialect).copy()
    for slot in [own for own in tree.find_all(exp.Column) if own.name in arguments]:
        slot.replace(_bracketed(node(arguments[slot.name]), slot.parent, slot.arg_key == "this"))
    return tree


def node(value: Any) -> Expr:
    if isinstance(value, str):
        first, *rest = map(exp.Literal.string, _pieces(value))
        return chain(exp.DPipe, [first, *rest]) if rest else first
    if value is None or isinstance(value, bool):
        return exp.convert(value)
    if not isinstance(value, int | float):
        return value.copy()
    if math.isinf(value):
        return exp.cast(exp.Literal.string("Infinity" if value > 0 else "-Infinity"), "double")
    number = exp.Literal.number(repr(abs(value if isinstance(value, int) else float(value))).removesuffix(".0"))
    return exp.Neg(this=number) if value < 0 else number


def _pieces(text: str) -> list[str]:
    if "\0" in text:
        raise Inexpressible("SQL text cannot hold a NUL character")
    return TEMPLATE_START.split(text)


def _rank(expression: Expr) -> int | None:
    return next((rank for rank, kinds in enumerate(_PRECEDENCE) if isinstance(expression, kinds)), None)


def _bracketed(part: Expr, parent: Expr, is_left: bool) -> Expr:
    inner, outer = _rank(part), _rank(parent)
    if inner is None or outer is None:
        return part
    chains = is_left and not isinstance(part, exp.Predicate | exp.Neg | exp.Not)
    if isinstance(part, exp.Connector) and type(part) is type(parent):
        return part
    clearer = isinstance(part, exp.Binary) and isinstance(parent, exp.Not) and not isinstance(part, exp.Is)
    clearer = clearer or (isinstance(parent, exp.Or) and isinstance(part, exp.And))
    needed = (
        inner < outer or (inner == outer and not chains) or isinstance(part, exp.DPipe) != isinstance(parent, exp.DPipe)
    )
    return exp.Paren(this=part) if needed or clearer else part


def chain(kind: type, parts: Sequence[Any]) -> Expr:
    """The parts joined by one operator, such as `exp.Add`."""
    if len(parts) > _LONGEST_CHAIN:
        groups = (parts[start : start + _LONGEST_CHAIN] for start in range(0, len(parts), _LONGEST_CHAIN))
        return chain(kind, [exp.Paren(this=chain(kind, group)) for group in groups])
    if len(parts) == 1:
        return node(parts[0])
    nodes = (_bracketed(node(part), kind(), not at) for at, part in enumerate(parts))
    return reduce(lambda a, b: kind(this=a, expression=b), nodes)


def every(parts: Iterable[Condition]) -> Condition:
    own = [part for part in parts if part is not True]
    return False if any(part is False for part in own) else chain(exp.And, own) if own else True


def some(parts: Iterable[Condition]) -> Condition:
    own = [part for part in parts if part is not False]
    return True if any(part is True for part in own) else chain(exp.Or, own) if own else False


def negation(condition: Condition) -> Condition:
    if isinstance(condition, bool):
        return not condition
    if isinstance(condition, exp.Not):
        return condition.this.unnest().copy()
    if isinstance(condition, exp.And | exp.Or):  # by De Morgan's laws, so that an engine can stop at the first part
        return (some if isinstance(condition, exp.And) else every)(map(negation, condition.flatten()))
    if isinstance(condition, exp.In) and len(condition.expressions) < 6:  # which DuckDB tests sooner one by one
        return every(sql("x <> y", x=condition.this, y=option) for option in condition.expressions)
    pairs = [(exp.EQ, exp.NEQ), (exp.LTE, exp.GT), (exp.GTE, exp.LT)]
    opposite = {a: b for pair in pairs for a, b in (pair, pair[::-1])}.get(type(condition))
    return opposite(**condition.copy().args) if opposite else sql("NOT x", x=condition)


def first_of(*arms: tuple[Condition, Any], otherwise: Any = None) -> Expr:
    """CASE, without the arms that are known not to apply."""
    ifs = []
    for condition, value in arms:
        if condition is True:
            otherwise = value
            break
        if condition is not False:
            ifs.append(exp.If(this=node(condition), true=node(value)))
    return exp.Case(ifs=ifs, default=None if otherwise is None else node(otherwise)) if ifs else node(otherwise)


def among(value: Expr, options: Iterable[Any]) -> Condition:
    """Null where the value is."""
    own = list(dict.fromkeys(options))
    if len(own) < 2:
        return sql("x = y", x=value, y=own[0]) if own else sql("x <> x", x=value)
    return exp.In(this=_bracketed(node(value), exp.In(), True), expressions=list(map(node, own)))


def call(function: type, parts: Sequence[Any]) -> Expr:
    """Of a function such as `exp.Coalesce`, which gives back a lone argument."""
    first, *rest = map(node, parts)
    return function(this=first, expressions=rest) if rest else first


def named(expression: Expr, name: str, *remarks: str) -> Expr:
    """`expression AS name`, which is printed below the remarks."""
    alias = exp.Alias(this=expression, alias=exp.to_identifier(name))
    alias.meta[REMARK] = remarks
    return alias


def inert(text: str) -> str:
    """On one line, with nothing that would act on a terminal or start a template."""
    return TEMPLATE_START.sub(" ", printable(text))
