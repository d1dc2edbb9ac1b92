"""What a rule is about. Two rules on one topic are versions of each other, such as two ceilings on one column."""

from collections.abc import Iterable

from satnet_cli.rules.atoms import Atom, Between, Compare, Matches
from satnet_cli.rules.formulas import blanks_of, formula_of
from satnet_cli.rules.kinds import Constraint, Dependency, Implication, Relation, Required, Unique

Topic = tuple[str, frozenset[int]]


def topics_of(rule: Constraint) -> set[Topic]:
    """Empty for a rule of logic, where a solver tells what is new."""
    if isinstance(rule, Required):
        return {("required", frozenset([index])) for index in rule.scope}
    if isinstance(rule, Unique):
        return {("unique", frozenset(rule.scope))}
    if isinstance(rule, Dependency):
        return {(f"decides {rule.target}", frozenset(rule.sources))}
    if formula := formula_of(rule):
        return {("formula", frozenset([formula.target, *formula.term.scope]))}
    if blanks_of(rule):
        return {("blanks", frozenset(rule.scope))}
    is_fact = isinstance(rule, Implication) and not rule.premises and (rule.every or len(rule.conclusions) == 1)
    return set(_of_atoms(rule.parts)) if is_fact or isinstance(rule, Relation) else set()


def _of_atoms(atoms: Iterable[object]) -> Iterable[Topic]:
    for atom in atoms:
        assert isinstance(atom, Atom)
        if isinstance(atom, Between):
            yield from _of_atoms(atom.parts)
        elif isinstance(atom, Matches):
            yield "shape", frozenset(atom.scope)
        elif isinstance(atom, Compare) and atom.sign[0] in "<>":
            is_ceiling = (atom.sign[0] == "<") == bool(atom.left.scope)
            yield "order" if len(atom.scope) > 1 else "ceiling" if is_ceiling else "floor", frozenset(atom.scope)
