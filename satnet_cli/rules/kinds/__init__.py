"""The kinds of rule."""

from satnet_cli.rules.kinds.base import Constraint
from satnet_cli.rules.kinds.case import Case
from satnet_cli.rules.kinds.dependency import Dependency, Unique
from satnet_cli.rules.kinds.row import (
    AllDifferent,
    Equivalence,
    Exclusion,
    Helped,
    Implication,
    OneOf,
    Relation,
    Required,
    Xor,
)

__all__ = [
    "AllDifferent",
    "Case",
    "Constraint",
    "Dependency",
    "Equivalence",
    "Exclusion",
    "Helped",
    "Implication",
    "OneOf",
    "Relation",
    "Required",
    "Unique",
    "Xor",
]
