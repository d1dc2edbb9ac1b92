"""Rules judged on rows."""

from numpy import ndarray

from satnet_cli.data.variables import Rows
from satnet_cli.rules.atoms import Atom, Truth
from satnet_cli.rules.kinds.base import Constraint, Verdict
from satnet_cli.rules.kinds.case import Case


def truth(atom: Atom, rows: Rows) -> Truth:
    return atom.truth(rows)


def judge(rule: Constraint, rows: Rows) -> Verdict:
    return rule.judge(rows)


def reaches(case: Case, rows: Rows) -> ndarray:
    return case.reaches(rows)


def guess_of(rule: Constraint, rows: Rows) -> tuple[Atom, ndarray] | None:
    return rule.guess(rows)
