"""Confirmed pairs as readable rules, with exclusions merged into sets of which one member is true."""

import numpy as np
from numpy import ndarray

from satnet_cli.examples import Examples, Schema
from satnet_cli.layer.module import SATNet
from satnet_cli.reason.pairs import LEAST_EXPECTED, confirmed_pairs, within_noise
from satnet_cli.reason.rules import Rule, Rules, list_names, literal_name, one_of_clauses


def pairwise_rules(layer: SATNet, examples: Examples, schema: Schema) -> Rules:
    pairs, noise = confirmed_pairs(layer, examples, schema)
    exclusion = (pairs.literals < 0).all(axis=1)
    cliques = _cover_with_cliques(-pairs.literals[exclusion] - 1, schema)
    bits, labelled = np.ascontiguousarray(examples.bits.T), np.ascontiguousarray(examples.labelled.T)
    rules = [_clique_rule(clique, bits[clique], labelled[clique], schema, noise) for clique in cliques]
    known = {frozenset(clause) for rule in rules for clause in rule.clauses}
    others = pairs.select(np.flatnonzero(~exclusion))
    for (a, b), tested, broken in zip(others.literals.tolist(), others.tested, others.broken, strict=True):
        if frozenset((a, b)) not in known:
            a, b = sorted((a, b))
            text = f"{literal_name(-a, schema.names)} -> {literal_name(b, schema.names)}"
            rules.append(Rule("implies", text, ((a, b),), int(tested - broken), int(broken)))
    return Rules(rules, schema, len(examples))


def _cover_with_cliques(edges: ndarray, schema: Schema) -> list[list[int]]:
    """Maximal cliques, found greedily, that between them hold every edge."""
    adjacent = np.zeros((len(schema.names),) * 2, bool)
    adjacent[edges[:, 0], edges[:, 1]] = adjacent[edges[:, 1], edges[:, 0]] = True
    uncovered, cliques = adjacent.copy(), []

    def add(clique: list[int]) -> None:
        uncovered[np.ix_(clique, clique)] = False
        cliques.append(sorted(clique))

    for group in schema.groups:
        if len(group) > 1 and adjacent[np.ix_(group, group)].sum() == len(group) * (len(group) - 1):
            add(list(group))
    for first in range(len(adjacent)):
        while uncovered[first].any():
            clique = [first, int(uncovered[first].argmax())]
            candidates = np.flatnonzero(adjacent[clique].all(axis=0))
            while candidates.size:
                best = int(candidates[adjacent[np.ix_(candidates, candidates)].sum(axis=1).argmax()])
                clique.append(best)
                candidates = candidates[adjacent[best, candidates]]
            add(clique)
    return cliques


def _clique_rule(clique: list[int], bits: ndarray, labelled: ndarray, schema: Schema, noise: float) -> Rule:
    true, whole = (bits & labelled).sum(axis=0), labelled.all(axis=0)
    none, several = (whole & (true == 0)).sum(), int((true > 1).sum())
    shares = (bits & labelled).sum(axis=1) / np.maximum(labelled.sum(axis=1), 1)
    expected = whole.sum() * np.prod(1 - shares)
    exactly = bool(expected >= LEAST_EXPECTED and within_noise(none, expected, 2 * noise))
    names = [schema.names[bit] for bit in clique]
    kind = "exactly one" if exactly else "at most one" if len(clique) > 2 else "excludes"
    text = " excludes ".join(names) if kind == "excludes" else f"{kind} of {list_names(names)}"
    return Rule(kind, text, one_of_clauses(clique, exactly), int((true == 1).sum()), several + int(none) * exactly)
