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
            {"text": text, "support": found.support, "exceptions": found.exceptions, "source": found.source}
            for text, found in zip(ruleset.texts, ruleset.found, strict=True)
        ],
        "notation": ruleset.notation,
        "variables": [variable_to_json(variable) for variable in ruleset.variables],
        "places": None if ruleset.places is None else [list(bits) for bits in ruleset.places],
    }


def rules_from_json(stored: dict[str, Any]) -> RuleSet:
    text = "\n".join(rule["text"] for rule in stored["rules"])
    ruleset = RulesFile("", text).parse_over([variable_from_json(variable) for variable in stored["variables"]])
    found = (
        Found(constraint, int(rule["support"]), int(rule["exceptions"]), str(rule["source"]))
        for constraint, rule in zip(ruleset.constraints, stored["rules"], strict=True)
    )
    known = {name: stored[name] for name in ("examples", "false_alarms", "places", "notation")}
    return replace(ruleset, found=tuple(found), notes=tuple(stored["notes"]), **known)
