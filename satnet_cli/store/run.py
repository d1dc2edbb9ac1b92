"""What every run stores, whatever learned it: its description, its rules and its report."""

from dataclasses import asdict
from typing import Any, NamedTuple

from satnet_cli.data.variables import Rows
from satnet_cli.rules.ruleset import RuleSet
from satnet_cli.rules.text import RulesFile
from satnet_cli.store.folder import DESCRIPTION, METRICS, RULES, WEIGHTS, RunFolder
from satnet_cli.store.rules import rules_from_json, rules_to_json
from satnet_cli.store.settings import Settings


class Prepared(NamedTuple):
    """What a recipe makes of the data before it learns."""

    options: dict[str, Any]  # all that is needed to make sense of the examples
    settings: Settings
    examples: bytes  # their file
    empty: RuleSet  # with their variables and notation
    rows: Rows | None  # those that will be learned from, if the user's rules are to be counted on them


def describe(
    task: str,
    options: dict[str, Any],
    settings: Settings,
    flags: dict[str, Any],
    sources: tuple[str | None, str | None],
    known: RulesFile | None,
) -> dict[str, Any]:
    """`options` are what the task made of its `flags`. `sources` name the training and test examples."""
    return {
        "task": task,
        "options": options,
        "settings": asdict(settings),  # named as their flags are, which cannot change
        "asked": flags,
        "data": sources[0],
        "test": sources[1],
        "rules": known and {"source": known.source, "text": known.text, "has_lines": known.has_lines},
    }


class StoredRun:
    def __init__(self, folder: RunFolder) -> None:
        self.folder, self.description = folder, folder.read_json(DESCRIPTION)
        with folder.reading(DESCRIPTION):
            self.task_name, self.settings = str(self.description["task"]), Settings(**self.description["settings"])
            self.options: dict[str, Any] = dict(self.description["options"])
            known = self.description.get("rules")
            self.known_file = known and RulesFile(known["source"], known["text"], known["has_lines"])

    @property
    def trains_layer(self) -> bool:
        """False for a table under the default recipe, which did so only in format 1."""
        return self.task_name != "table" or self.settings.recipe == "paper" or self.options.get("format_1", True)

    @property
    def has_weights(self) -> bool:
        """Whether something other than its rules has a say in its answers."""
        return self.folder.has(WEIGHTS)

    @property
    def metrics(self) -> dict[str, Any]:
        return self.folder.read_json(METRICS) if self.folder.has(METRICS) else {}

    def heading(self, data: str) -> dict[str, Any]:
        """What every report of an accuracy starts with."""
        learner = {"task": self.task_name, "model": self.settings.model, "recipe": self.settings.recipe}
        return {"run": str(self.folder.path), **learner, "data": data}

    def stored_rules(self) -> RuleSet:
        content = self.folder.read_json(RULES)
        with self.folder.reading(RULES):
            return rules_from_json(content)

    def store_rules(self, ruleset: RuleSet, before_weights: bool = False) -> None:
        """`before_weights` says that the search of the examples is among them, and need not be run again."""
        self.folder.write_json(RULES, rules_to_json(ruleset) | {"before_weights": before_weights})
