"""How cells and rules appear in the results that people read."""

from collections.abc import Sequence

from satnet_cli.data.variables import Rows
from satnet_cli.rules.backends.text import written
from satnet_cli.rules.ruleset import RuleSet
from satnet_cli.rules.words import write_name, write_value
from satnet_cli.support.errors import printable

_RULE_WIDTH = 160
_MOST_RULES = 2


def shown(value: str) -> str:
    return write_value(value) if value else "blank"


def cell_text(column: str, value: str) -> str:
    return f"{write_name(column)}={write_value(value)}"


def rule_text(ruleset: RuleSet, rule: int, rows: Rows, row: int) -> str:
    """A rule, or the part of it that this row's known cells pick out."""
    whole = ruleset.constraints[rule]
    part = whole.about(rows, row)
    return written(part, ruleset.speller) if part is not whole and part.is_whole else ruleset.texts[rule]


def shortened(rule: str) -> str:
    """A rule, cut if it is long, and then at its map if it has one."""
    if len(rule) <= _RULE_WIDTH:
        return printable(rule)
    head, brace, _ = rule[:_RULE_WIDTH].partition(" {")
    return printable(head) + (" {...}" if brace else "...")


def brief(rules: Sequence[str]) -> str:
    more = f"; and {len(rules) - _MOST_RULES:,} more" * (len(rules) > _MOST_RULES)
    return "; ".join(map(shortened, rules[:_MOST_RULES])) + more
