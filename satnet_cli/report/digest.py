"""A set of rules in brief, as a training reports it."""

from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice
from typing import Any

from satnet_cli.data.variables import Rows
from satnet_cli.rules.ruleset import RuleSet, Soft

_FIRST_RULES, _WHOLE_LIST, _FIRST_PREFERENCES = 12, 20, 5


def short_texts(ruleset: RuleSet) -> Iterator[str]:
    """Each hard rule as a short page has it, with no map that is long or may be personal, and without its record."""
    found = tuple(replace(own, support=0, exceptions=0) for own in ruleset.found)
    return replace(ruleset, found=found, examples=0).rule_lines(short=True)


def rules_report(ruleset: RuleSet, tested: Rows | None) -> dict[str, Any]:
    """A decision list means nothing in part, so it is given whole."""
    heaviest = ruleset.weightiest(_FIRST_PREFERENCES)
    weightiest = tuple(Soft(soft.constraint, soft.weight) for soft in heaviest)
    return {
        "count": len(ruleset),
        "kinds": dict(Counter(constraint.kind for constraint in ruleset.constraints).most_common()),
        "sources": dict(Counter(found.source for found in ruleset.found).most_common()),
        "first": list(islice(short_texts(ruleset), _FIRST_RULES if ruleset.target is None else _WHOLE_LIST)),
        "preferences": len(ruleset.soft),
        "weightiest": list(replace(ruleset, soft=weightiest, objective=None, struck=()).other_lines()),
        "false_alarms": ruleset.false_alarms,
        "notes": list(ruleset.notes),
    } | ({} if tested is None else {"test_broken": len(set(ruleset.broken(tested)[0].tolist()))})
