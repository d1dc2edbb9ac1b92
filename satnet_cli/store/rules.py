"""Rules as a run keeps them. Each rule is its line of text, so that there is one notation to keep stable."""

from dataclasses import replace
from typing import Any

from satnet_cli.rules.ruleset import Found, RuleSet
from satnet_cli.rules.text import RulesFile
from satnet_cli.store.variables import variable_from_json, variable_to_json


def rules_to_json(ruleset: RuleSet) -> dict[str, Any]:
    return {
        "examples": ruleset.examples,
        "false_alarms": ruleset.false_alarms,
        "notes": ruleset.notes,
        "rules": [
            {"text": text, "support": own.support, "exceptions": own.exceptions, "source": own.source, "warn": own.warn}
            for text, own in zip(ruleset.texts, ruleset.found, strict=True)
        ],
        "other_lines": list(ruleset.other_lines()),  # the objective, the preferences and the rules struck out
        "notation": ruleset.notation,
        "variables": [variable_to_json(variable) for variable in ruleset.variables],
        "places": None if ruleset.places is None else [list(bits) for bits in ruleset.places],
    }


def rules_from_json(stored: dict[str, Any]) -> RuleSet:
    """Format 2 has hard rules alone, none of which only warns."""
    text = "\n".join([*(rule["text"] for rule in stored["rules"]), *stored.get("other_lines", ())])
    ruleset = RulesFile("", text).parse_over([variable_from_json(variable) for variable in stored["variables"]])
    found = (
        Found(constraint, int(rule["support"]), int(rule["exceptions"]), str(rule["source"]), bool(rule.get("warn")))
        for constraint, rule in zip(ruleset.constraints, stored["rules"], strict=True)
    )
    return replace(
        ruleset,
        found=tuple(found),
        examples=stored["examples"],
        false_alarms=stored["false_alarms"],
        notes=tuple(stored["notes"]),
        places=stored["places"],
        notation=stored["notation"],
    )
