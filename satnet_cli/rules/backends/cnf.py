"""Rules as clauses."""

from satnet_cli.rules.atoms import Atom
from satnet_cli.rules.cnf import Clause, Encoder
from satnet_cli.rules.kinds.base import Constraint


def clauses_of(rule: Constraint | Atom, encoder: Encoder) -> list[Clause]:
    return rule.clauses(encoder)
