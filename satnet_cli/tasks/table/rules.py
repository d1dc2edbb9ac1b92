"""A table's rules, in the names of its columns and values."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import product

import numpy as np
from numpy import ndarray
from pysat.solvers import Solver as SatSolver

from satnet_cli.examples import Examples, Schema
from satnet_cli.layer.inference import Solver
from satnet_cli.layer.module import SATNet
from satnet_cli.reason.pairs import confirmed_pairs
from satnet_cli.reason.probing import MOST_RULES, Premise, forbidden_triples, matching, predictions, to_codes
from satnet_cli.reason.rules import Clause, Rule, Rules, group_clauses
from satnet_cli.variables import Variable


def table_rules(
    layer: SATNet, examples: Examples, schema: Schema, columns: Sequence[Variable], target: int | None
) -> Rules:
    """With a target, the rules that decide it. Without, the combinations that never occur."""
    writer, solver = _Writer(schema, columns, to_codes(examples, schema)), Solver(layer)
    excluded = _exclusions(confirmed_pairs(layer, examples, schema)[0].literals, schema)
    rules = []
    if target is not None:
        excluded = {pair for pair in excluded if target in schema.unit_of[list(pair)]}
        rules = [writer.rule(p.premise, target, (p.value,)) for p in predictions(solver, schema, writer.codes, target)]
    with SatSolver(name="minisat22", bootstrap_with=group_clauses(schema)) as known:

        def is_new(bits: Sequence[int]) -> bool:
            return known.solve([bit + 1 for bit in bits])

        known.append_formula([clause for rule in rules for clause in rule.clauses])
        rules += writer.merge(set(filter(is_new, excluded)), target)
        known.append_formula([clause for rule in rules for clause in rule.clauses])
        most = len(rules) + MOST_RULES
        for *premise, bit in forbidden_triples(solver, schema, writer.codes) if target is None else ():
            if len(rules) < most and is_new([*premise, bit]):
                rules.append(writer.excludes(premise, [bit], prefer_arrow=False))
                known.append_formula(rules[-1].clauses)
    return Rules(rules, schema, len(examples), assume_groups=True)


def _exclusions(clauses: ndarray, schema: Schema) -> set[tuple[int, int]]:
    """Two-literal clauses as pairs of values that cannot occur together."""

    def falsifying(literal: int) -> list[int]:
        bit = abs(literal) - 1
        return [bit] if literal < 0 else [other for other in schema.groups[schema.unit_of[bit]] if other != bit]

    across = [(a, b) for a, b in clauses.tolist() if schema.unit_of[abs(a) - 1] != schema.unit_of[abs(b) - 1]]
    return {(min(pair), max(pair)) for a, b in across for pair in product(falsifying(a), falsifying(b))}


class _Writer:
    def __init__(self, schema: Schema, columns: Sequence[Variable], codes: ndarray) -> None:
        self.schema, self.columns, self.codes = schema, columns, np.asfortranarray(codes)

    def merge(self, excluded: set[tuple[int, int]], target: int | None) -> Iterator[Rule]:
        """One rule for all that a value excludes in one column, largest first."""
        unit_of, stars = self.schema.unit_of, defaultdict(list)
        for pair in sorted(excluded):
            for bit, other in (pair, pair[::-1]):
                if unit_of[bit] != target:
                    stars[bit, unit_of[other]].append(other)
        for (bit, _), others in sorted(stars.items(), key=lambda star: (-len(star[1]), star[0])):
            pairs = {(min(bit, other), max(bit, other)) for other in others}
            if pairs & excluded:
                excluded = excluded - pairs
                yield self.excludes([bit], others, prefer_arrow=target is not None or len(others) > 1)

    def excludes(self, premise: Sequence[int], bits: Sequence[int], prefer_arrow: bool) -> Rule:
        groups, unit_of = self.schema.groups, self.schema.unit_of
        group = unit_of[bits[0]]
        allowed = tuple(code for code, bit in enumerate(groups[group]) if bit not in bits)
        conditions: Premise = {int(unit_of[bit]): (groups[unit_of[bit]].index(bit),) for bit in premise}
        return self.rule(conditions, group, allowed, arrow=prefer_arrow and 0 < len(allowed) <= len(bits))

    def rule(self, premise: Premise, group: int, allowed: tuple[int, ...], arrow: bool = True) -> Rule:
        members, column = self.schema.groups[group], self.columns[group]
        banned = [code for code in range(len(members)) if code not in allowed]
        conditions = " and ".join(_describe(self.columns[g], values) for g, values in premise.items())
        text = (
            f"{conditions} -> {_describe(column, allowed)}"
            if arrow
            else f"{conditions} excludes {_describe(column, banned)}"
        )
        escapes = tuple(literal for g, values in premise.items() for literal in self._outside(g, values))
        clauses = tuple((*escapes, -members[code] - 1) for code in banned)
        outcomes = self.codes[matching(self.codes, premise), group]
        counts = (int(np.isin(outcomes, codes).sum()) for codes in (allowed, banned))
        return Rule("implies" if arrow else "excludes", text, clauses, *counts)

    def _outside(self, group: int, values: tuple[int, ...]) -> Clause:
        """Literals of which one is true just when the group has none of these values."""
        members = self.schema.groups[group]
        if len(values) == 1:
            return (-members[values[0]] - 1,)
        return tuple(bit + 1 for code, bit in enumerate(members) if code not in values)


def _describe(column: Variable, chosen: Sequence[int]) -> str:
    if len(chosen) == 1:
        return column.names[chosen[0]]
    return f"({' or '.join(column.names[code] for code in chosen)})"
