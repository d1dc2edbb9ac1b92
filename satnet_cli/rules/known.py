"""The rules that the user gives a training."""

from dataclasses import replace

from satnet_cli.data.questions import recoded
from satnet_cli.data.variables import Rows
from satnet_cli.rules.ruleset import RuleSet
from satnet_cli.rules.text import RulesFile


def known_rules(empty: RuleSet, file: RulesFile | None, rows: Rows) -> RuleSet:
    """The file's rules over the variables of an empty set, with their record on the rows."""
    if file is None:
        return replace(empty, examples=len(rows))
    ruleset = file.parse_over(empty.variables, closed=empty.places is not None).written_as(empty)
    return ruleset.counted(recoded(rows, ruleset.variables))
