"""Columns that are never blank, and blanks that another column explains: `rent is blank <-> tenure=owned`."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy import ndarray

from satnet_cli.data.variables import MISSING, YES_NO, Variable
from satnet_cli.discover import thresholds
from satnet_cli.discover.conditions import among
from satnet_cli.discover.evidence import apart, price, tolerated
from satnet_cli.discover.study import Proposal, Study
from satnet_cli.rules.atoms import Atom, Blank, Compare, Is
from satnet_cli.rules.backends.numpy import judge, truth
from satnet_cli.rules.kinds import Constraint, Equivalence, Implication, Required
from satnet_cli.rules.terms import column, number

_MOST_COLUMNS = 200  # with blanks, and that might explain them


class _Cause(NamedTuple):
    atom: Atom
    true: ndarray
    false: ndarray
    cost: float  # of having picked its values


def propose_required(study: Study) -> Iterator[Proposal]:
    counts = (study.rows.codes == MISSING).sum(axis=0).tolist()
    found = [(study.weigh_convention(len(study.rows), count), index) for index, count in enumerate(counts)]
    yield from (Proposal(Required((index,)), evidence) for evidence, index in study.best_of(found))


def without_explained(proposals: list[Proposal]) -> list[Proposal]:
    """A column is not required where another's value calls for its blanks, however few they are."""
    called_for = set[Constraint]()
    for rule in (own.constraint for own in proposals if own.source == "blanks"):
        demanded = rule.conclusions if isinstance(rule, Implication) else rule.parts
        if not all(isinstance(part, Blank) for part in rule.parts):
            called_for |= {Required(part.scope) for part in demanded if part == Blank(part.scope[0])}
    return [own for own in proposals if own.constraint not in called_for]


def propose(study: Study) -> Iterator[Proposal]:
    blank = study.rows.codes == MISSING
    counts = np.minimum(blank.sum(axis=0), (~blank).sum(axis=0))
    optional = [index for index in study.all_columns if counts[index] >= thresholds.LEAST_ROWS]
    labels = set(study.labels)
    # Of columns that are blank together, one with few values speaks for the rest.
    optional = sorted(optional, key=lambda index: (index not in labels, index))[:_MOST_COLUMNS]
    leaders: list[int] = []
    for index in optional:
        twins = (_Cause(Blank(own), blank[:, own], ~blank[:, own], 0) for own in leaders)
        if found := _both_ways(study, index, twins):
            yield found
        else:
            leaders.append(index)
    said = set[frozenset[Atom]]()
    for proposal in (proposal for index in leaders for proposal in _explained(study, index, leaders)):
        first, second = proposal.constraint.parts
        assert isinstance(first, Atom) and isinstance(second, Atom)
        if (clause := frozenset([~first, second])) not in said:  # it may be an earlier rule, the other way round
            said.add(clause)
            yield proposal


def _explained(study: Study, index: int, leaders: list[int]) -> Iterator[Proposal]:
    """One rule for both ways if there is one. Then the best cause of the blanks that are left, and of the cells."""
    is_blank = study.rows.codes[:, index] == MISSING
    causes = {side: list(_causes(study, index, leaders, is_blank == side)) for side in (True, False)}
    left = np.ones(len(is_blank), bool)
    if found := _both_ways(
        study, index, [c for c in causes[True] if not isinstance(c.atom, Blank) or c.atom.variable < index]
    ):
        yield found
        left = ~judge(found.constraint, study.rows).supports
    for side, own in causes.items():
        wanted = is_blank == side
        # With one way alone, a few exceptions are the sign of a tendency.
        sure = [cause for cause in own if study.noise.evident or not (cause.true & ~wanted).any()]
        if cause := max(sure, key=lambda cause: ((cause.true & left).sum(), -cause.true.sum()), default=None):
            evidence, wanted = _evidence(study, cause, cause.true, ~wanted), wanted & left
            least = max(thresholds.LEAST_EXPLAINED * wanted.sum(), thresholds.LEAST_GROUP / 3)
            if (cause.true & wanted).sum() >= least and study.accepts(evidence, 0):
                yield Proposal(Implication((cause.atom,), (Blank(index, not side),)), evidence)


def _both_ways(study: Study, index: int, causes: Iterator[_Cause] | list[_Cause]) -> Proposal | None:
    is_blank, found = study.rows.codes[:, index] == MISSING, []
    for cause in causes:
        ways = _evidence(study, cause, cause.true, ~is_blank), _evidence(study, cause, cause.false, is_blank)
        if study.accepts(min(ways), 0):
            found.append((cause.true.sum() + cause.false.sum(), isinstance(cause.atom, Is), min(ways), cause.atom))
    if not found:
        return None
    *_, evidence, atom = max(found, key=lambda own: own[:3])  # a value names the reason better than a blank does
    return Proposal(Equivalence(Blank(index), (atom,)), evidence)


def _evidence(study: Study, cause: _Cause, first: ndarray, second: ndarray) -> float:
    """That two events never meet, in the rows where the cause is known."""
    known = cause.true | cause.false
    has_first, has_second, both, among = map(np.count_nonzero, (first, second & known, first & second, known))
    cost = cause.cost + price(len(study.rows.variables), 2)
    return float(apart(has_first, has_second, both, among, has_first + has_second, study.noise)) - cost


def _zero(variable: Variable, index: int) -> list[Atom]:
    if variable.ranged:
        return [Compare(column(index), "=", number(0))]
    return [Is(index, (code,)) for code in np.flatnonzero(variable.numbers == 0).tolist()]


def _causes(study: Study, index: int, leaders: list[int], wanted: ndarray) -> Iterator[_Cause]:
    """Statements about other columns that are hardly ever true outside the wanted rows."""
    rows = study.rows
    for other in study.labels[:_MOST_COLUMNS]:
        size = len(rows.variables[other].values)
        inside, outside = (np.bincount(rows.codes[own, other] + 2, minlength=size + 2)[2:] for own in (wanted, ~wanted))
        codes = np.flatnonzero((inside > 2 * outside) & tolerated(outside, 2 * study.noise.share * inside))
        if other != index and len(codes):
            atom = among(rows, other, codes)
            yield _Cause(atom, *truth(atom, rows), price(size, len(codes)))
    amounts = [i for i in study.columns if rows.variables[i].numeric and rows.variables[i].kind != YES_NO]
    atoms: list[Atom] = [Blank(other, negated) for other in leaders for negated in (False, True)]
    zeros = [zero for i in amounts[:_MOST_COLUMNS] for zero in _zero(rows.variables[i], i)]
    atoms += [atom for zero in zeros for atom in (zero, ~zero)]
    for atom in (atom for atom in atoms if atom.scope != (index,)):
        true, false = truth(atom, rows)
        if false.any() and tolerated((true & ~wanted).sum(), 2 * study.noise.share * true.sum()):
            yield _Cause(atom, true, false, 0)
