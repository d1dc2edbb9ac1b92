"""Proving that one set of clauses implies another."""

import time
from collections.abc import Iterator, Sequence
from typing import NamedTuple

from numpy import ndarray
from pysat.solvers import Solver

from satnet_cli.data.cells import fold
from satnet_cli.maxsat.interruptible import solve
from satnet_cli.maxsat.literals import to_values
from satnet_cli.reason.xor_system import XorSystem
from satnet_cli.rules.backends.cnf import clauses_of
from satnet_cli.rules.cnf import Clause
from satnet_cli.rules.dimacs import read_clauses
from satnet_cli.rules.kinds import Helped
from satnet_cli.rules.ruleset import RuleSet
from satnet_cli.rules.text import RulesFile, read_bytes
from satnet_cli.support.errors import InputError
from satnet_cli.support.files import PathLike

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
    with Solver(name="glucose4") as solver:
        for clause in premises:
            solver.add_clause(clause)
        # Short clauses first: each one proved helps with the longer ones.
        for clause in sorted(conclusions, key=len):
            if xors.is_useful and xors.implies(clause):
                solver.add_clause(clause)
                continue
            breakable = solve(solver, [-literal for literal in clause], deadline - time.monotonic())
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

    @property
    def clauses(self) -> list[Clause]:
        return list(dict.fromkeys(clause for _, clauses in self.parts for clause in clauses))


def compare(ruleset: RuleSet, path: PathLike, seconds: float) -> Iterator[Proof]:
    """Both directions, against a rules file, or a CNF whose variables are numbered as the bits or named as columns."""
    source, data, encoding, is_cnf = read_bytes(path)
    title = "the given rules" if path == "-" else f"the rules of {path}"
    clauses, _, names, _ = read_clauses(source, data, encoding) if is_cnf else ([], 0, {}, [])
    known = {fold(name) for name in (*ruleset.names, *(variable.name for variable in ruleset.variables))}
    highest = max((abs(literal) for clause in clauses for literal in clause), default=0)
    named = bool(names) and all(fold(name) in known for name in names.values())
    numbered = highest <= len(ruleset.names) and all(ruleset.names[n - 1 : n] == (x,) for n, x in names.items())

    if is_cnf and (numbered or not named):
        if highest > len(ruleset.names):
            message = f"names variable {highest:,}, and the run has {len(ruleset.names):,}. Give rules over its bits."
            raise InputError(message, source)
        encoding_, theirs = ruleset.encode(), _Side(title, [(None, clauses)])
    else:
        other = RulesFile.of(source, data, encoding, is_cnf).parse_over(ruleset.variables, closed=True)
        encoding_ = ruleset.encode()
        theirs = _side(
            title, other, encoding_.domains, [clauses_of(rule, encoding_.encoder) for rule in other.constraints]
        )
    ours = _side("the learned rules", ruleset, encoding_.domains, encoding_.own)
    for premises, conclusions in [(ours, theirs), (theirs, ours)]:
        yield _prove(premises, conclusions, encoding_.encoder.definitions, ruleset.names, seconds)


def _side(title: str, ruleset: RuleSet, domains: list[Clause], own: list[list[Clause]]) -> _Side:
    negatable = not any(isinstance(constraint, Helped) for constraint in ruleset.constraints)
    return _Side(title, [(None, domains), *zip(ruleset.texts, own, strict=True)], negatable)


def _prove(premises: _Side, conclusions: _Side, definitions: Clauses, names: Sequence[str], seconds: float) -> Proof:
    if not conclusions.negatable:
        return Proof(None, f"Undecided: {conclusions.title} have helper variables with no name, so cannot be negated.")
    # The helpers' definitions suppose one value for each variable, so that is proved first and without them.
    result = implies(premises.clauses, conclusions.parts[0][1], len(names), seconds) if definitions else None
    if result is None or result.holds or conclusions.title != "the learned rules":
        result = implies([*premises.clauses, *definitions], conclusions.clauses, len(names), seconds)
    if result.holds:
        return Proof(
            True, f"Proved: {premises.title} imply {conclusions.title} ({len(conclusions.clauses):,} clauses)."
        )
    failed = tuple(result.clause or ())
    if all(abs(literal) <= len(names) for literal in failed):
        claim = " or ".join(f"{'not ' * (x < 0)}{names[abs(x) - 1]}" for x in failed) or "false"
    else:
        claim = next((text for text, clauses in conclusions.parts if text and failed in clauses), "one value a column")
    if result.counterexample is None:
        return Proof(None, f"Undecided: whether {premises.title} imply ({claim}). Raise --time-limit.")
    true = " ".join(name for name, value in zip(names, result.counterexample, strict=True) if value) or "no variable"
    return Proof(False, f"Refuted: {premises.title} do not imply ({claim}).\n  Counterexample, true only for: {true}")
