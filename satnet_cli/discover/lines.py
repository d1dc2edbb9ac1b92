"""Clauses as lines that read well: which side each literal goes on, and which clauses share a line."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from satnet_cli.discover.literals import Literals
from satnet_cli.rules.atoms import Atom, Compare, Is
from satnet_cli.rules.kinds import Constraint, Equivalence, Exclusion, Implication
from satnet_cli.variables import YES_NO, Variable

_MOST_ON_A_LINE = 8
_FEWEST_ON_A_LINE = 3  # two rules about different columns are easier to read, and to edit, as two lines


def forbidding(literals: Literals, clause: Sequence[int]) -> Constraint:
    """The rule that these literals are never all true."""
    ordered = sorted(clause, key=lambda literal: (literals.owner[literal], literal))
    atoms = [_plain(literals.atom(literal), literals.variables) for literal in ordered]
    premises = sorted((atom for atom in atoms if not _is_denial(atom)), key=lambda atom: isinstance(atom, Compare))
    conclusions = tuple(~atom for atom in atoms if _is_denial(atom))
    if conclusions:
        return Implication(tuple(premises), conclusions)
    return Exclusion.of(tuple(premises[:-1]), (premises[-1],))


def _plain(atom: Atom, variables: Sequence[Variable]) -> Atom:
    """Of a column with two values, the other value in place of a denial."""
    if isinstance(atom, Is) and atom.negated:
        variable = variables[atom.variable]
        if variable.kind != YES_NO and len(variable.values) == 2:
            return Is(atom.variable, (1 - atom.codes[0],))
    return atom


def _is_denial(atom: Atom) -> bool:
    return atom.negated if isinstance(atom, Is) else isinstance(atom, Compare) and "=" in atom.sign


def merged(rules: Sequence[Constraint], variables: Sequence[Variable]) -> Iterator[Constraint]:
    """The same clauses in fewer lines."""
    always: list[Atom] = []
    needs: dict[tuple[Atom, Atom], Constraint] = {}
    excludes: dict[tuple[Atom, Atom], Constraint] = {}
    others = []
    for rule in rules:
        if not isinstance(rule, Implication) or len(rule.premises) > 1 or len(rule.conclusions) > 1:
            others.append(rule)
        elif not rule.premises:
            always += rule.conclusions
        elif isinstance(rule, Exclusion):
            excludes[rule.premises[0], ~rule.conclusions[0]] = rule
        else:
            needs[rule.premises[0], rule.conclusions[0]] = rule
    for atoms in _lines_of(always):
        yield Implication((), atoms, every=len(atoms) > 1)
    yield from [_both_ways(rule, needs) for rule in others]
    for (hub, is_premise), spokes in _stars(needs, directed=True):
        for atoms in _lines_of(_gathered(spokes, variables) if not is_premise else spokes):
            several = len(atoms) > 1
            yield (
                Implication((hub,), atoms, every=several)
                if is_premise
                else Implication(atoms, (hub,), any_premise=several)
            )
    for (hub, _), spokes in _stars(excludes, directed=False):
        for atoms in _lines_of(_gathered(spokes, variables)):
            yield _excluding(hub, atoms, variables)
    yield from [*needs.values(), *excludes.values()]


def _both_ways(rule: Constraint, needs: dict[tuple[Atom, Atom], Constraint]) -> Constraint:
    """`a <-> b or c` or `a <-> b and c`, if the rules for the way back are there, which it then takes over."""
    if type(rule) is Implication and rule.premises and 1 in (len(rule.premises), len(rule.conclusions)):
        back = [(conclusion, premise) for premise in rule.premises for conclusion in rule.conclusions]
        if all(pair in needs for pair in back):
            for pair in back:
                del needs[pair]
            if len(rule.premises) == 1:
                return Equivalence(rule.premises[0], rule.conclusions)
            return Equivalence(rule.conclusions[0], rule.premises, every=True)
    return rule


def _stars(
    pairs: dict[tuple[Atom, Atom], Constraint], directed: bool
) -> Iterator[tuple[tuple[Atom, bool], list[Atom]]]:
    """Takes out the pairs that share an atom, most first. Gives that atom, whether it leads, and its partners."""
    stars = defaultdict(list)
    for pair in pairs:
        stars[pair[0], True].append(pair)
        stars[pair[1], not directed].append(pair)
    for (hub, leads), own in sorted(stars.items(), key=lambda star: -len(star[1])):
        own = [pair for pair in own if pair in pairs]
        spokes = [second if first == hub else first for first, second in own]
        if len(own) >= _FEWEST_ON_A_LINE or len(own) > len({spoke.scope for spoke in spokes}):
            for pair in own:
                del pairs[pair]
            yield (hub, leads), spokes


def _gathered(atoms: list[Atom], variables: Sequence[Variable]) -> list[Atom]:
    """Alternatives, with the values of one column in one atom."""
    codes = defaultdict(list)
    for atom in atoms:
        if isinstance(atom, Is):
            codes[atom.variable] += atom.codes
    return [Is(index, tuple(sorted(own))) for index, own in codes.items()] + [a for a in atoms if not isinstance(a, Is)]


def _excluding(hub: Atom, atoms: tuple[Atom, ...], variables: Sequence[Variable]) -> Constraint:
    """What is left of one column is shown instead, if it is less."""
    if len(atoms) == 1 and isinstance(atom := atoms[0], Is):
        left = tuple(code for code in range(len(variables[atom.variable].values)) if code not in atom.codes)
        if 0 < len(left) < len(atom.codes):
            return Implication((hub,), (Is(atom.variable, left),))
    return Exclusion.of((hub,), atoms)


def _lines_of(atoms: list[Atom]) -> Iterator[tuple[Atom, ...]]:
    ordered = sorted(atoms, key=lambda atom: atom.scope)
    return (tuple(ordered[start : start + _MOST_ON_A_LINE]) for start in range(0, len(ordered), _MOST_ON_A_LINE))
