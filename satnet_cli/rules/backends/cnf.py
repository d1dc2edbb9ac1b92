"""Rules as clauses. `why_not_encodable` says what CNF cannot hold, which is then left to evaluation."""

import math
from collections import defaultdict
from collections.abc import Hashable, Sequence
from fractions import Fraction
from itertools import combinations

from satnet_cli.data.variables import TEXT, Variable
from satnet_cli.rules.atoms import OPERATORS, Atom, Between, Blank, Compare, Is, Matches, Same
from satnet_cli.rules.backends.numpy import truth
from satnet_cli.rules.backends.pseudo_boolean import every_row, is_small, is_weighted, weighted_literals
from satnet_cli.rules.cnf import Clause, Encoder
from satnet_cli.rules.kinds import (
    AllDifferent,
    Case,
    Constraint,
    Dependency,
    Equivalence,
    Helped,
    Implication,
    OneOf,
    Relation,
    Required,
    Unique,
    Xor,
)
from satnet_cli.rules.sums import Sum, exactly
from satnet_cli.rules.terms import Coalesce, minus
from satnet_cli.rules.tree import Node, walk

Equality = tuple[list[tuple[Fraction | int, int]], Fraction | int]  # the weights of true literals add up to this

_MOST_LINES_IN_A_CLAUSE = 16  # of a decision list. Those above share a helper, so that its size stays linear


def why_not_encodable(rule: Constraint | Atom, variables: Sequence[Variable]) -> str | None:
    """None if a row keeps the rule just when it keeps its clauses. What a map says of other keys is no row's matter."""
    if isinstance(rule, Unique | Dependency) and rule.across_rows and not getattr(rule, "entries", ()):
        return "it compares rows"
    if isinstance(rule, Dependency) and any(variables[index].ranged for index in rule.scope):
        return "its map has a column of many numbers"
    if isinstance(rule, Case) and rule.usually:
        return None
    parts = [rule] if isinstance(rule, Atom | Dependency) else rule.parts
    return next(filter(None, (_obstacle(part, variables) for part in parts)), None)


def _obstacle(node: Node, variables: Sequence[Variable]) -> str | None:
    match node:
        case Blank() | Compare(Sum(), _, Sum()):
            return None
        case Between():
            return _obstacle(node.lower, variables) or _obstacle(node.upper, variables)
        case Compare() if any(isinstance(part, Coalesce) for part in walk(node)):
            return "it counts a blank as a number"
        case Compare(left, _, right) if not is_small(node, variables):
            if not is_weighted(minus(left, right), variables, exact=True):
                return "it is not linear, and its columns have too many values"
    for index in node.scope:
        if variables[index].kind == TEXT:
            return "it reads free text"
    return None


def clauses_of(rule: Constraint | Atom, encoder: Encoder) -> list[Clause]:
    """No clauses for a rule that is not encodable."""
    if why_not_encodable(rule, encoder.variables):
        return []
    return _atom(rule, encoder) if isinstance(rule, Atom) else _rule(rule, encoder)


def soft_clause(rule: Constraint | Atom, encoder: Encoder) -> Clause | None:
    """One clause that can be kept just when the rule is, so that it costs its weight once. None if it has none."""
    if not (clauses := clauses_of(rule, encoder)):
        return None
    return clauses[0] if len(clauses) == 1 and clauses[0] else (encoder.stand_in(clauses),)


def literal_of(atom: Atom, encoder: Encoder) -> int:
    return encoder.stand_in(_atom(atom, encoder))


def _rule(rule: Constraint, encoder: Encoder) -> list[Clause]:
    match rule:
        case Implication(premises, conclusions, every, any_premise):
            unless = [[~atom] for atom in premises] if any_premise else [[~atom for atom in premises]]
            options = [[atom] for atom in conclusions] if every else [list(conclusions)]
            return [c for escapes in unless for option in options for c in _any_clauses(escapes + option, encoder)]
        case Relation() | Required():
            return [clause for atom in rule.parts for clause in _atom(atom, encoder)]
        case Equivalence(atom, alternatives, every):
            forward = Implication((atom,), alternatives, every=every)
            return _rule(forward, encoder) + _rule(Implication(alternatives, (atom,), any_premise=not every), encoder)
        case OneOf(atoms, just_one, premises):
            escapes = _any_clause([~atom for atom in premises], encoder)
            literals = [literal_of(atom, encoder) for atom in atoms]
            return [escapes + clause for clause in [tuple(literals)] * just_one + encoder.at_most_one(literals)]
        case Xor(atoms):
            return encoder.odd([literal_of(atom, encoder) for atom in atoms])
        case AllDifferent(sums):
            if (takers := _takers(rule, encoder)) is None:
                return [c for a, b in combinations(sums, 2) for c in _atom(Compare(a, "!=", b), encoder)]
            # That every value is then taken follows, but only by a pigeonhole argument, which solvers are poor at.
            taken = [tuple(literals) for literals in takers] if len(takers) == len(sums) else []
            return taken + [clause for literals in takers for clause in encoder.at_most_one(literals)]
        case Dependency(entries=entries):
            cells = ([encoder.values[v][int(code)] for v, code in zip(rule.scope, e, strict=True)] for e in entries)
            return [(*(-literal for literal in key), value) for *key, value in cells]
        case Case(usually=True):
            return []
        case Case(_, premises, conclusion):

            def step(above: Clause, line: tuple[Atom, ...]) -> Clause:
                above = (encoder.any(above),) if len(above) >= _MOST_LINES_IN_A_CLAUSE else above
                return (*above, encoder.stand_in(clause for atom in line for clause in _atom(atom, encoder)))

            own = _any_clause([*(~atom for atom in premises), conclusion], encoder)
            return [(*encoder.earlier_lines.fold(rule, step), *own)]
        case Helped(helpers, clauses):
            fresh = [encoder.fresh() for _ in range(helpers)]
            return [
                (*_any_clause(atoms, encoder), *(fresh[x - 1] if x > 0 else -fresh[-x - 1] for x in own))
                for atoms, own in clauses
            ]
    raise TypeError(rule)


def _atom(atom: Atom, encoder: Encoder) -> list[Clause]:
    match atom:
        case Is(variable, codes, negated):
            literals = encoder.values[variable]
            if negated and len(codes) == 1:
                return [(-literals[codes[0]],)]
            if negated:
                return [tuple(literal for code, literal in enumerate(literals) if code not in codes)]
            return [tuple(literals[code] for code in codes)]
        case Same():
            first, second = map(encoder.by_key, atom.scope)
            if atom.negated:
                return [(-literal, -second[key]) for key, literal in first.items() if key in second]
            return [(-literal, second[key]) if key in second else (-literal,) for key, literal in first.items()]
        case Blank(variable, negated):
            return [(-encoder.blank(variable) if negated else encoder.blank(variable),)]
        case Between(lower, upper, negated):
            return (
                [_any_clause([~lower, ~upper], encoder)] if negated else _atom(lower, encoder) + _atom(upper, encoder)
            )
        case Compare(Sum() as left, sign, Sum() as right, 0):
            return _sums(left, sign, right, encoder)
        case Compare(left, sign, right, tolerance) if not is_small(atom, encoder.variables):
            weighted, offset = weighted_literals(minus(left, right), encoder)
            return [(encoder.against_zero(weighted, offset, OPERATORS[sign], exactly(tolerance)),)]
        case Compare() | Matches():
            return _tabulated(atom, encoder)
    raise TypeError(atom)


def _sums(left: Sum, sign: str, right: Sum, encoder: Encoder) -> list[Clause]:
    holds = OPERATORS[sign]
    edges = encoder.variables[left.scope[0]].edges if left.is_variable and not right.terms else ()
    if sign in ("<", ">=") and right.constant in edges:
        above = edges.index(right.constant) + 1
        ranges = range(above) if sign == "<" else range(above, len(edges) + 1)
        return _atom(Is(left.scope[0], tuple(ranges)), encoder)
    own = encoder.outcomes(left)
    others = None if own is None else encoder.outcomes(right)
    if own is None or others is None:
        return [(encoder.in_binary(left - right, holds),)]
    if not left.terms or not right.terms:  # a number's one outcome has the literal 0
        kept = tuple(x or y for a, x in own.items() for b, y in others.items() if holds(a, b))
        return [] if 0 in kept else [kept]
    if sign == "!=":
        return [(-literal, -others[value]) for value, literal in own.items() if value in others]
    return [(-literal, *(other for b, other in others.items() if holds(a, b))) for a, literal in own.items()]


def _tabulated(atom: Atom, encoder: Encoder) -> list[Clause]:
    """From its truth table: for each value of the other variables, those that the widest may then have."""
    *others, widest = sorted(atom.scope, key=lambda index: len(encoder.values[index]))
    rows, choices = every_row([*others, widest], encoder.variables), encoder.values[widest]
    false = truth(atom, rows).false.reshape(math.prod(len(encoder.values[v]) for v in others), len(choices))
    return [
        (
            *(-encoder.values[index][rows.codes[at * len(choices), index]] for index in others),
            *(literal for literal, barred in zip(choices, own, strict=True) if not barred),
        )
        for at, own in enumerate(false.tolist())
        if any(own)
    ]


def _any_clause(atoms: Sequence[Atom], encoder: Encoder) -> Clause:
    """One clause that says that at least one of the atoms is true."""
    literals: list[int] = []
    for atom in atoms:
        clauses = _atom(atom, encoder)
        literals += clauses[0] if len(clauses) == 1 else [encoder.stand_in(clauses)]
    return tuple(dict.fromkeys(literals))


def _any_clauses(atoms: Sequence[Atom], encoder: Encoder) -> list[Clause]:
    """The same, with the last atom spelled out, which saves it a helper variable."""
    others = _any_clause(atoms[:-1], encoder)
    return [tuple(dict.fromkeys(others + clause)) for clause in _atom(atoms[-1], encoder)]


def _takers(rule: AllDifferent, encoder: Encoder) -> list[list[int]] | None:
    """For each value, the literals that say that a sum has it. None if the values are too many to list."""
    numeric = rule.is_numeric(encoder.variables)
    takers: dict[Hashable, list[int]] = defaultdict(list)
    for total in rule.sums:
        outcomes = encoder.outcomes(total) if numeric else encoder.by_key(total.scope[0])
        if outcomes is None or not total.terms:
            return None
        for value, literal in outcomes.items():
            takers[value].append(literal)
    return [sorted(literals) for literals in takers.values()]


def equalities(rule: Constraint, encoder: Encoder) -> list[Equality] | None:
    """The same rule as linear equalities over the values' bits, if it is nothing more. The layer holds those."""
    if why_not_encodable(rule, encoder.variables):
        return None
    match rule:
        case AllDifferent(sums) if all(len(total.terms) == 1 for total in sums):
            if (takers := _takers(rule, encoder)) is not None and len(takers) == len(sums):
                return [([(1, literal) for literal in literals], 1) for literals in takers]
        case Equivalence(atom, (option,)):
            left, right = _indicator(atom, encoder), _indicator(option, encoder)
            if left is not None and right is not None:
                return [([*((1, literal) for literal in left), *((-1, literal) for literal in right)], 0)]
        case OneOf(atoms, True, ()):
            if None not in (parts := [_indicator(atom, encoder) for atom in atoms]):
                return [([(1, literal) for part in parts for literal in part or ()], 1)]
        case Relation(Compare(Sum() as first, "=", Sum() as second, 0)):
            if not any(encoder.variables[index].ranged for index in rule.scope):
                gap = first - second
                return [([pair for term in gap.terms for pair in encoder.scaled(*term)], -exactly(gap.constant))]
    return None


def _indicator(atom: Atom, encoder: Encoder) -> Clause | None:
    """Values' literals that add up to 1 when the atom is true, and to 0 when it is not."""
    clauses = _atom(atom, encoder)
    plain = len(clauses) == 1 and len(atom.scope) == 1 and all(abs(x) <= encoder.visible for x in clauses[0])
    return clauses[0] if plain else None
