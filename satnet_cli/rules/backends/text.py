"""Rules as lines of a rules file."""

from satnet_cli.rules.atoms import Atom
from satnet_cli.rules.kinds.base import Constraint
from satnet_cli.rules.words import Speller


def written(rule: Constraint | Atom, speller: Speller) -> str:
    return rule.text(speller)
