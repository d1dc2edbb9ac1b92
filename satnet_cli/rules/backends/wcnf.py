"""A whole set of rules as weighted partial MAXSAT."""

import math
from collections.abc import Iterator, Sequence
from fractions import Fraction

from satnet_cli.maxsat import writer
from satnet_cli.rules.backends.cnf import soft_clause, why_not_encodable
from satnet_cli.rules.backends.pseudo_boolean import is_weighted, weighted_literals
from satnet_cli.rules.cnf import Clause, Encoder, Weighted
from satnet_cli.rules.dimacs import header_comments
from satnet_cli.rules.formulas import blanks_of, formula_of
from satnet_cli.rules.ruleset import Objective, RuleSet
from satnet_cli.rules.sums import exactly, whole_weights

MOST_WEIGHT = 2**62  # of all soft clauses together, so that solvers can add them in 64 bits


def objective_costs(objective: Objective, encoder: Encoder) -> tuple[Weighted, Fraction] | None:
    """What to minimize: the positive weights of the true literals, plus the number. None if CNF cannot hold it.

    When maximizing, that is minus the objective.
    """
    if not is_weighted(objective.term, encoder.variables):
        return None
    weighted, offset = weighted_literals(objective.term, encoder)
    sign, net = -1 if objective.maximize else 1, dict[int, Fraction]()
    offset *= sign
    for weight, literal in weighted:
        offset += sign * weight * (literal < 0)
        net[abs(literal)] = net.get(abs(literal), 0) + sign * weight * (1 if literal > 0 else -1)
    offset += sum(weight for weight in net.values() if weight < 0)
    return [(abs(weight), x if weight > 0 else -x) for x, weight in net.items() if weight], offset


def free_numbers(ruleset: RuleSet, encoder: Encoder) -> list[int]:
    """The ranged variables that rules compute with and no formula gives. Unless bounded, an optimum runs off."""
    computed = {formula.target for rule in ruleset.binding if (formula := formula_of(rule)) and not formula.premises}
    return [index for index in encoder.binaries if encoder.variables[index].ranged and index not in computed]


def wcnf_lines(ruleset: RuleSet, comments: Sequence[str] = ()) -> Iterator[str]:
    """The objective ranks above all preferences together."""
    encoding = ruleset.encode()
    encoder, notes = encoding.encoder, list(comments)
    weights, soft = list[Fraction](), list[Clause]()
    valued = list[list[int]]()  # the columns whose values each speaks of, which cost nothing where they are blank
    for rule, text in zip(ruleset.soft, ruleset.soft_texts, strict=True):
        if reason := why_not_encodable(rule.constraint, encoder.variables):
            notes.append(f"left out, since {reason}: prefer {text}")
        elif rule.weight and (clause := soft_clause(rule.constraint, encoder)) is not None:
            weights.append(exactly(rule.weight))
            soft.append(clause)
            valued.append(sorted(set(rule.constraint.scope) - blanks_of(rule.constraint)))
    soft = [
        (*clause, *(encoder.blanks[v] for v in own if v in encoder.blanks))
        for clause, own in zip(soft, valued, strict=True)
    ]
    costs, bounds = Weighted(), list[Clause]()
    if ruleset.objective is not None:
        if (found := objective_costs(ruleset.objective, encoder)) is None:
            notes.append(f"left out, since it is not linear and has too many values: {ruleset.objective_text}")
        else:
            costs = found[0]
            bounds = [clause for index in free_numbers(ruleset, encoder) for clause in encoder.within_span(index)]
    ranks, _, exact = whole_weights([weight for weight, _ in costs], math.isqrt(MOST_WEIGHT) if soft else MOST_WEIGHT)
    whole, scale, also_exact = whole_weights(weights, MOST_WEIGHT // (sum(ranks) + 1))
    if soft:
        notes.append(f"a preference's weight here is {float(scale):.15g} times that in the rules")
    if not (exact and also_exact):
        notes.append("weights are rounded to fit in 64 bits, so rows of nearly equal cost may swap places")
    weighted = list(zip(soft, whole, strict=True))
    weighted += [((-literal,), rank * (sum(whole) + 1)) for (_, literal), rank in zip(costs, ranks, strict=True)]
    top = sum(weight for _, weight in weighted) + 1
    clauses = [(clause, top) for clause in encoding.clauses + bounds] + [pair for pair in weighted if pair[1]]
    yield from writer.comment_lines([*notes, *header_comments(ruleset, encoding)])
    yield from writer.wcnf_lines(clauses, encoder.top, len(clauses), top)
