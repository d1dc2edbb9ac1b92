"""Rules as lines of a rules file, which `grammar.py` reads back."""

from collections.abc import Sequence

from satnet_cli.data.variables import WIDE
from satnet_cli.rules.atoms import Atom, Between, Blank, Compare, Is, Matches, Same, is_two_valued
from satnet_cli.rules.kinds import (
    AllDifferent,
    Case,
    Constraint,
    Dependency,
    Equivalence,
    Exclusion,
    Helped,
    Implication,
    OneOf,
    Relation,
    Required,
    Unique,
    Xor,
)
from satnet_cli.rules.sums import Sum, Term, plain
from satnet_cli.rules.terms import Call, Coalesce, Indicator, Operation, Round, constant_of
from satnet_cli.rules.tree import Node
from satnet_cli.rules.words import Speller, write_pattern

_ADDS, _MULTIPLIES, _STANDS_ALONE = range(3)


def written(node: Node, speller: Speller) -> str:
    """A rule, an atom or a term."""
    if isinstance(node, Atom):
        return _atom(node, speller)
    if isinstance(node, Constraint):
        return _rule(node, speller)
    return _term(node, speller)


def map_entries(rule: Dependency, speller: Speller) -> list[str]:
    def cell(index: int, held: float) -> str:
        variable = speller.variables[index]
        if not variable.ranged:
            return speller.value(index, int(held))
        return speller.constant(variable.spell(held))

    spelled = (list(map(cell, rule.scope, entry)) for entry in rule.entries)
    return [f"{' and '.join(key)}: {value}" for *key, value in spelled]


def _rule(rule: Constraint, speller: Speller) -> str:
    def joined(nodes: Sequence[Node], word: str) -> str:
        return word.join([written(node, speller) for node in nodes])

    match rule:
        case Implication(premises, conclusions, every, any_premise):
            conditions = joined(premises, " or " if any_premise else " and ")
            if isinstance(rule, Exclusion):
                return f"{conditions} excludes {joined([~atom for atom in conclusions], ' or ')}"
            return f"{conditions} -> " * bool(premises) + joined(conclusions, " and " if every else " or ")
        case Relation(atom):
            return _atom(atom, speller)
        case Equivalence(atom, options, every):
            return f"{_atom(atom, speller)} <-> {joined(options, ' and ' if every else ' or ')}"
        case OneOf(atoms, _, premises):
            return f"{joined(premises, ' and ')} -> " * bool(premises) + f"{rule.kind} of {joined(atoms, ', ')}"
        case Xor(atoms):
            return joined(atoms, " xor ")
        case AllDifferent(sums):
            return f"all different {joined(sums, ', ')}"
        case Required(variables) | Unique(variables):
            return f"{rule.kind} {', '.join(map(speller.name, variables))}"
        case Dependency(sources, target, entries, is_open):
            head = f"{' and '.join(map(speller.name, sources))} decides {speller.name(target)}"
            listed = ", ".join(map_entries(rule, speller) + ["..."] * is_open)
            return head if is_open and not entries else f"{head} {{{listed}}}"
        case Case(earlier, premises, conclusion, usually):
            condition = f"if {joined(premises, ' and ')} then " * bool(premises)
            otherwise = "else " * bool(earlier or not premises)
            return f"{otherwise}{condition}{'usually ' * usually}{_atom(conclusion, speller)}"
        case Helped(helpers, clauses):
            stem = "h"
            while any(variable.name.lower().startswith(stem) for variable in speller.variables):
                stem += "_"
            texts = (
                " or ".join([*(_atom(a, speller) for a in atoms), *(f"{'not ' * (x < 0)}{stem}{abs(x)}" for x in own)])
                for atoms, own in clauses
            )
            return f"for some {', '.join(f'{stem}{x + 1}' for x in range(helpers))}: {'; '.join(texts)}"
    raise TypeError(rule)


def _atom(atom: Atom, speller: Speller) -> str:
    match atom:
        case Is():
            return _is(atom, speller)
        case Same(first, second, negated):
            return f"{speller.name(first)} {'!=' if negated else '='} {speller.name_beside(second, first)}"
        case Compare(left, sign, right, tolerance):
            is_listed = left.is_variable and not speller.variables[left.scope[0]].ranged
            if is_listed and sign in ("=", "!=") and constant_of(right) is not None and not tolerance:
                return f"{_term(right, speller)} {sign} {_term(left, speller)}"  # `a = 5` would name one of its values
            slack = f" within {plain(tolerance)}" if tolerance else ""
            return f"{_term(left, speller)} {sign} {_beside(right, left, speller)}{slack}"
        case Between(lower, upper, negated):
            bound = _beside(lower.right, lower.left, speller)
            return f"{'not ' * negated}{bound} {lower.sign.replace('>', '<')} {_atom(upper, speller)}"
        case Blank(variable, negated):
            return f"{speller.name(variable)} is {'not ' * negated}blank"
        case Matches(variable, pattern, negated):
            return f"{'not ' * negated}{speller.name(variable)} matches {write_pattern(pattern)}"
    raise TypeError(atom)


def _is(atom: Is, speller: Speller) -> str:
    variable, name = speller.variables[atom.variable], speller.name(atom.variable)
    if len(atom.codes) > 1:
        values = ", ".join(speller.value(atom.variable, code) for code in atom.codes)
        return f"{name} {'not in' if atom.negated else 'in'} {{{values}}}"
    if not is_two_valued(variable):
        return f"{name}{'!=' if atom.negated else '='}{speller.value(atom.variable, atom.codes[0])}"
    code = int(atom.codes[0]) ^ atom.negated
    if atom.variable in speller.bare or variable.values[1].lower() == "true":
        return name if code else f"not {name}"
    return f"{name}={speller.value(atom.variable, code)}"


def _beside(term: Term, other: Term, speller: Speller) -> str:
    """A number that is compared with a variable is written as its cells are, such as a date."""
    if isinstance(other, Call) and other.function == "date":
        other = other.arguments[0]
    if other.is_variable and (constant := constant_of(term)) is not None and abs(constant) < WIDE:
        return speller.constant(speller.variables[other.scope[0]].spell(constant))
    return _term(term, speller)


def _term(term: Node, speller: Speller) -> str:
    match term:
        case Sum(terms, constant):
            parts = [(c, f"{f'{plain(abs(c))} * ' * (abs(c) != 1)}{speller.name(v)}") for c, v in terms]
            if constant or not parts:
                leads = constant > 0 and bool(terms) and terms[0][0] < 0  # as in `1 - discount`
                parts.insert(0 if leads else len(parts), (constant, plain(abs(constant))))
            lead = "" if parts[0][0] >= 0 else "- " if terms else "-"
            return lead + parts[0][1] + "".join(f" {'-' if sign < 0 else '+'} {part}" for sign, part in parts[1:])
        case Operation(left, sign, right):
            first, second, own = _term(left, speller), _term(right, speller), _precedence(term)
            first = f"({first})" if _precedence(left) < own else first
            return f"{first} {sign} {f'({second})' if _precedence(right) <= own else second}"
        case Round(inner, digits):
            return f"round({_term(inner, speller)}{f', {digits}' * bool(digits)})"
        case Call(function, arguments):
            return f"{function}({', '.join(_term(argument, speller) for argument in arguments)})"
        case Coalesce(variable, default):
            return f"({speller.name(variable)} or {plain(default)})"
        case Indicator(variable, code):
            return f"({speller.name(variable)}={speller.value(variable, code)})"
    raise TypeError(term)


def _precedence(term: Term) -> int:
    if isinstance(term, Operation):
        return _ADDS if term.sign in "+-" else _MULTIPLIES
    if isinstance(term, Sum) and term.terms and not term.is_variable:
        return _ADDS if term.constant or len(term.terms) > 1 or term.terms[0][0] < 0 else _MULTIPLIES
    return _STANDS_ALONE
