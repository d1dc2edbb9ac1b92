"""Rules as a MiniZinc model."""

from collections.abc import Iterator

from satnet_cli.rules.ruleset import RuleSet


def minizinc_lines(ruleset: RuleSet) -> Iterator[str]:
    return ruleset.minizinc()
