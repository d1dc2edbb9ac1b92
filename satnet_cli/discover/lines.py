"""Clauses as lines that read well: which side each literal goes on, and which clauses share a line."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import permutations

from satnet_cli.data.variables import YES_NO, Variable
from satnet_cli.discover.literals import Literals
from satnet_cli.rules.atoms import Atom, Between, Compare, Is
from satnet_cli.rules.kinds import Constraint, Equivalence, Exclusion, Implication, OneOf

Line = tuple[Constraint, str]  # with its source
Pairs = dict[tuple[Atom, Atom], Line]

_MOST_ON_A_LINE = 8
_FEWEST_ON_A_LINE = 3  # two rules about different columns are easier to read, and to edit, as two lines


def forbidding(literals: Literals, clause: Sequence[int]) -> Constraint:
    """The rule that these literals are never all true."""
    atoms = [plain(literals.atom(literal), literals.variables) for literal in literals.in_order(clause)]
    premises = sorted((atom for atom in atoms if not _is_denial(atom)), key=lambda atom: isinstance(atom, Compare))
    conclusions = tuple(~atom for atom in atoms if _is_denial(atom))
    if conclusions:
        return Implication(tuple(premises), conclusions)
    if isinstance(premises[-1], Compare):
        return Implication(tuple(premises[:-1]), (~premises[-1],))
    return Exclusion.of(tuple(premises[:-1]), (premises[-1],))


def plain(atom: Atom, variables: Sequence[Variable]) -> Atom:
    """Of a column with two values, the other value in place of a denial."""
    if isinstance(atom, Is) and atom.negated:
        variable = variables[atom.variable]
        if variable.kind != YES_NO and len(variable.values) == 2:
            return Is(atom.variable, (1 - atom.codes[0],))
    return atom


def merged(lines: Sequence[Line], variables: Sequence[Variable]) -> Iterator[Line]:
    """The same clauses in fewer lines. Each has the source of its first clause."""
    always: dict[str, list[Atom]] = defaultdict(list)
    needs: Pairs = {}
    excludes: Pairs = {}
    others = []
    for rule, source in lines:
        if not isinstance(rule, Implication) or len(rule.scope) != len(rule.premises) + 1 or len(rule.scope) > 2:
            others.append((rule, source))
        elif not rule.premises:
            always[source] += rule.conclusions
        elif isinstance(rule, Exclusion):
            excludes[rule.premises[0], ~rule.conclusions[0]] = rule, source
        else:
            needs[rule.premises[0], rule.conclusions[0]] = rule, source
    for source, own in always.items():
        yield from ((Implication((), atoms, every=len(atoms) > 1), source) for atoms in _lines_of(own))
    yield from [(_both_ways(rule, needs), source) for rule, source in others]
    yield from _rivals(excludes)
    for hub, leads, spokes, source in _stars(needs, directed=True):
        for atoms in _lines_of(_with_ranges(spokes) if leads else _gathered(spokes)):
            several = len(atoms) > 1
            rule = Implication((hub,), atoms, several) if leads else Implication(atoms, (hub,), any_premise=several)
            yield rule, source
    for hub, _, spokes, source in _stars(excludes, directed=False):
        yield from ((_excluding(hub, atoms, variables), source) for atoms in _lines_of(_gathered(spokes)))
    yield from [*needs.values(), *excludes.values()]


def _is_denial(atom: Atom) -> bool:
    return atom.negated if isinstance(atom, Is) else isinstance(atom, Compare) and "=" in atom.sign


def _both_ways(rule: Constraint, needs: Pairs) -> Constraint:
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


def _rivals(excludes: Pairs) -> Iterator[Line]:
    """Takes out the sets of three or more atoms that all exclude each other, where that saves lines."""
    rivals: dict[Atom, dict[Atom, None]] = defaultdict(dict)  # in order, unlike a set
    for a, b in excludes:
        rivals[a][b] = rivals[b][a] = None
    for pair in list(excludes):
        members, others = list(pair), [atom for atom in rivals[pair[0]] if atom in rivals[pair[1]]]
        while others and pair in excludes:
            members.append(max(others, key=lambda atom: len(rivals[atom].keys() & others)))
            others = [atom for atom in others if atom in rivals[members[-1]]]
        taken = [own for own in permutations(members, 2) if own in excludes]
        if len(members) > 2 and len(taken) >= len(members):
            yield OneOf(tuple(sorted(members, key=lambda atom: atom.scope)), exactly=False), excludes[pair][1]
            for own in taken:
                del excludes[own]


def _stars(pairs: Pairs, directed: bool) -> Iterator[tuple[Atom, bool, list[Atom], str]]:
    """Takes out the pairs that share an atom, most first. Gives that atom, whether it leads, and its partners."""
    stars = defaultdict(list)
    for pair in pairs:
        stars[pair[0], True].append(pair)
        stars[pair[1], not directed].append(pair)
    for (hub, leads), star in sorted(stars.items(), key=lambda item: -len(item[1])):
        own = [pair for pair in star if pair in pairs]
        spokes = [second if first == hub else first for first, second in own]
        if len(own) >= _FEWEST_ON_A_LINE or len(own) > len({spoke.scope for spoke in spokes}):
            sources = [pairs.pop(pair)[1] for pair in own]
            yield hub, leads, spokes, sources[0]


def _with_ranges(atoms: list[Atom]) -> list[Atom]:
    """Conditions that all hold, with a floor and a ceiling on one column as `18 <= age < 65`."""
    bounds = [atom for atom in atoms if isinstance(atom, Compare) and atom.left.is_variable and not atom.right.scope]
    floors, ceilings = ({atom.scope: atom for atom in bounds if atom.sign[0] == sign} for sign in "><")
    ranges = [Between(floor, ceilings[scope]) for scope, floor in floors.items() if scope in ceilings]
    return [*(atom for atom in atoms if not any(atom in own.parts for own in ranges)), *ranges]


def _gathered(atoms: list[Atom]) -> list[Atom]:
    """Alternatives, with the values of one column in one atom."""
    codes: dict[int, list[int]] = defaultdict(list)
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
