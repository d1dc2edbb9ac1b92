"""Proving that one set of clauses implies another."""

import re
import time
from collections.abc import Iterator, Mapping, Sequence
from copy import copy
from typing import NamedTuple

from numpy import ndarray
from pysat.solvers import Solver

from satnet_cli.data.cells import fold, truth
from satnet_cli.data.variables import YES_NO, Variable
from satnet_cli.maxsat.interruptible import PUNCTUAL_SOLVER, solve
from satnet_cli.maxsat.literals import to_values
from satnet_cli.reason.wording import shortened
from satnet_cli.reason.xor_system import XorSystem
from satnet_cli.rules.backends.cnf import clauses_of, why_not_encodable
from satnet_cli.rules.backends.text import written
from satnet_cli.rules.cnf import Clause, Encoder
from satnet_cli.rules.dimacs import read_clauses, rules_of_dimacs
from satnet_cli.rules.kinds import Constraint, Helped
from satnet_cli.rules.ruleset import RuleSet
from satnet_cli.rules.text import RulesFile, read_bytes
from satnet_cli.support.errors import InputError
from satnet_cli.support.files import PathLike

_OURS = "the learned rules"
_MOST_NAMED = 20

Clauses = Sequence[Sequence[int]]


class Implication(NamedTuple):
    holds: bool | None  # None if time ran out
    clause: Sequence[int] | None = None  # the conclusion that failed or was undecided
    counterexample: ndarray | None = None  # keeps the premises and breaks `clause`


class Proof(NamedTuple):
    """One direction of a comparison of two sets of rules."""

    holds: bool | None  # None if it is undecided
    text: str


def implies(premises: Clauses, conclusions: Clauses, variables: int, seconds: float) -> Implication:
    deadline = time.monotonic() + seconds
    xors = XorSystem(premises)
    with Solver(name=PUNCTUAL_SOLVER) as solver:
        for clause in premises:
            solver.add_clause(clause)
        # Short clauses first: each one proved helps with the longer ones.
        for clause in sorted(conclusions, key=len):
            denial, follows = [-literal for literal in clause], xors.is_useful and xors.implies(clause)
            breakable = False if follows else solve(solver, denial, deadline - time.monotonic())
            if breakable is None:
                return Implication(None, clause)
            if breakable:
                return Implication(False, clause, to_values(solver.get_model(), variables))
            solver.add_clause(clause)
    return Implication(True)


class _Side(NamedTuple):
    title: str
    parts: list[tuple[str | None, list[Clause]]]  # each rule's text, if it is more than its clauses, and those
    negatable: bool = True
    left_out: Mapping[Constraint, str] = {}  # the text of each rule that the clauses lack, or hold only in part
    granted: Sequence[Clause] = ()  # what its form takes for granted, which the other side need not imply

    @property
    def clauses(self) -> list[Clause]:
        return list(dict.fromkeys(clause for _, clauses in self.parts for clause in clauses))


def compare(ruleset: RuleSet, path: PathLike, seconds: float) -> Iterator[Proof]:
    """Both directions, for the hard rules, against a rules file or a CNF.

    A CNF's variables are named as the columns or their bits, or else numbered as the yes/no columns or as the bits.
    """
    source, data, encoding, is_cnf = read_bytes(path)
    title = "the given rules" if path == "-" else f"the rules of {path}"
    clauses, _, names, _ = read_clauses(source, data, encoding) if is_cnf else ([], 0, {}, [])
    known = {fold(name) for name in (*ruleset.names, *(variable.name for variable in ruleset.variables))}
    named = bool(names) and all(fold(name) in known for name in names.values())
    highest = max((abs(literal) for clause in clauses for literal in clause), default=0)
    as_bits = highest <= len(ruleset.names) and all(ruleset.names[n - 1 : n] == (x,) for n, x in names.items())

    encoder, domains, own, _ = ruleset.encode()
    if is_cnf and (as_bits or not named):
        plain = re.sub(r"(?m)(?:^|(?<=\r))[ \t\ufeff]*c[^\r\n]*", "", data.decode(encoding, "replace"))
        theirs = _numbered(title, rules_of_dimacs(source, plain.encode(), "utf-8"), encoder, named, source)
    else:
        other = RulesFile.of(source, data, encoding, is_cnf).parse_over(ruleset.variables, closed=True)
        their_own = [[] if found.warn else clauses_of(found.constraint, encoder) for found in other.found]
        theirs = _side(title, other, domains, their_own)
    if is_cnf and not any(name.endswith(" is blank") for name in names.values()):
        theirs = theirs._replace(granted=[(-blank,) for blank in encoder.blanks.values()])
    ours = _side(_OURS, ruleset, domains, own)
    for premises, conclusions in [(ours, theirs), (theirs, ours)]:
        yield _qualified(_prove(premises, conclusions, encoder, ruleset.names, seconds), premises, conclusions)


def _side(title: str, ruleset: RuleSet, domains: list[Clause], own: list[list[Clause]]) -> _Side:
    negatable = not any(isinstance(constraint, Helped) for constraint in ruleset.binding)
    left_out = {
        rule: ruleset.head(index)
        for index, rule in enumerate(ruleset.constraints)
        if not ruleset.found[index].warn and (rule.across_rows or why_not_encodable(rule, ruleset.variables))
    }
    return _Side(title, [(None, domains), *zip(ruleset.texts, own, strict=True)], negatable, left_out)


def _numbered(title: str, formula: RuleSet, encoder: Encoder, as_bits: bool, source: str) -> _Side:
    """Variable i is column i if those are all yes/no and are enough, and otherwise bit i."""
    rules = formula.binding or [rule.constraint for rule in formula.soft]
    count = max((index + 1 for rule in rules for index in rule.scope), default=0)
    yes = [_yes_literal(variable, own) for variable, own in zip(encoder.variables, encoder.values, strict=True)]
    by_column = not as_bits and all(yes) and len(formula.variables) <= len(yes)
    if not by_column and count > encoder.visible:
        size = f"{len(yes):,} yes/no columns" if all(yes) else f"{encoder.visible:,} bits"
        advice = "Give rules over those, or name the variables in lines such as `c 7 name`"
        raise InputError(f"names variable {count:,}, and the run has {size}. {advice}.", source)
    # The formula's own encoder shares the helpers, so that both sides speak of the same variables.
    theirs = copy(encoder)
    theirs.variables, theirs.values = formula.variables, [[-x, x] for x in (yes if by_column else range(1, count + 1))]
    own = [(written(rule, formula.speller), clauses_of(rule, theirs)) for rule in rules]
    pairs = [bits for bits in encoder.values if by_column and len(bits) == 2 and bits[0] > 0]
    return _Side(title, [(None, [c for a, b in pairs for c in ((a, b), (-a, -b))]), *own])


def _yes_literal(variable: Variable, literals: Sequence[int]) -> int:
    """0 if the column is not yes/no. One that never varied in the examples may have one value only."""
    if variable.kind == YES_NO:
        return literals[1]
    said = [truth(fold(value)) for value in variable.values]
    if variable.ranged or not literals or None in said or len(set(said)) < len(said):
        return 0
    return literals[said.index(True)] if True in said else -literals[0]


def _prove(premises: _Side, conclusions: _Side, encoder: Encoder, names: Sequence[str], seconds: float) -> Proof:
    if not conclusions.negatable:
        return Proof(None, f"Undecided: {conclusions.title} have helper variables with no name, so cannot be negated.")
    given, definitions, deadline = (
        [*premises.clauses, *premises.granted],
        encoder.definitions,
        time.monotonic() + seconds,
    )
    # The helpers' definitions suppose one value for each variable, so that is proved first and without them.
    result = implies(given, conclusions.parts[0][1], len(names), seconds) if definitions else None
    if result is None or result.holds or conclusions.title != _OURS:
        result = implies([*given, *definitions], conclusions.clauses, len(names), deadline - time.monotonic())
    if result.holds:
        return Proof(
            True, f"Proved: {premises.title} imply {conclusions.title} ({len(conclusions.clauses):,} clauses)."
        )
    failed = tuple(result.clause or ())
    if all(abs(literal) <= len(names) for literal in failed):
        claim = " or ".join(f"{'not ' * (x < 0)}{names[abs(x) - 1]}" for x in failed) or "false"
    else:
        claim = next(text or "one value a column" for text, clauses in conclusions.parts if failed in clauses)
    if result.counterexample is None:
        return Proof(None, f"Undecided: whether {premises.title} imply ({claim}). Raise --time-limit.")
    true = " ".join(name for name, value in zip(names, result.counterexample, strict=True) if value) or "no variable"
    return Proof(False, f"Refuted: {premises.title} do not imply ({claim}).\n  Counterexample, true only for: {true}")


def _qualified(proof: Proof, premises: _Side, conclusions: _Side) -> Proof:
    """A rule that CNF cannot hold is unproved unless both sides have it. As a premise, it may void a refutation."""
    if proof.holds and (texts := [x for rule, x in conclusions.left_out.items() if rule not in premises.left_out]):
        head = f"Undecided: {premises.title} imply the rest of {conclusions.title}, but the proof left out:"
    elif proof.holds is False and (texts := list(premises.left_out.values())):
        head = f"{proof.text.replace('Refuted:', 'Undecided: as clauses,', 1)}\n  It may break a rule left out:"
    else:
        return proof
    more = [f"and {len(texts) - _MOST_NAMED:,} more"] * (len(texts) > _MOST_NAMED)
    return Proof(None, "\n    ".join([head, *map(shortened, texts[:_MOST_NAMED]), *more]))
