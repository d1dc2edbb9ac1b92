"""The kinds of rule. A line is offered to each in turn, so the most general come last."""

from satnet_cli.rules.kinds.base import Constraint
from satnet_cli.rules.kinds.case import Case
from satnet_cli.rules.kinds.dependency import Dependency
from satnet_cli.rules.kinds.different import AllDifferent
from satnet_cli.rules.kinds.equivalence import Equivalence
from satnet_cli.rules.kinds.helped import Helped
from satnet_cli.rules.kinds.implication import Exclusion, Implication
from satnet_cli.rules.kinds.one_of import OneOf
from satnet_cli.rules.kinds.relation import Relation

KINDS: tuple[type[Constraint], ...] = (
    Case,
    Helped,
    AllDifferent,
    OneOf,
    Dependency,
    Equivalence,
    Exclusion,
    Relation,
    Implication,
)
