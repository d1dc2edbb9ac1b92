"""Rules as a MiniZinc model, in which no cell is blank."""

import json
from collections.abc import Iterator, Sequence

from satnet_cli.rules.atoms import Atom, Between, Blank, Compare, Is, Matches, Same
from satnet_cli.rules.backends.minizinc_terms import LIMIT, Columns, Inexpressible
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
    Xor,
)
from satnet_cli.rules.patterns import automaton
from satnet_cli.rules.ruleset import RuleSet
from satnet_cli.rules.sums import exactly, whole_weights
from satnet_cli.support.errors import printable

_AND, _OR = " /\\ ", " \\/ "


def minizinc_lines(ruleset: RuleSet) -> Iterator[str]:
    """The whole model. A solution is printed as a line a column."""
    model, body = Columns(ruleset.variables), []

    def stated(text: str, rule: Constraint) -> str | None:
        body.append(_comment(text))
        try:
            return _rule(rule, model)
        except Inexpressible as reason:
            body.append(_comment(f"left out, since {reason}"))
            return None

    for text, found in zip(ruleset.texts, ruleset.found, strict=True):
        if found.warn:
            body.append(_comment(f"left out, since it only warns: {text}"))
        elif constraint := stated(text, found.constraint):
            body.append(f"constraint {constraint};\n")
            body += [_comment("what it says of other keys is left out")] * found.constraint.across_rows
    weights = []
    for text, soft in zip(ruleset.soft_texts, ruleset.soft, strict=True):
        if constraint := stated(f"prefer {soft.weight:g}: {text}", soft.constraint):
            weights.append(exactly(soft.weight))
            body.append(f"var bool: broken_{len(weights)};\nconstraint broken_{len(weights)} \\/ ({constraint});\n")
    goal, size = "", 0
    if ruleset.objective is not None:
        body.append(_comment(ruleset.objective_text))
        try:
            goal, size = model.objective(*ruleset.objective)
        except Inexpressible as reason:
            body.append(_comment(f"left out, since {reason}"))
    whole, _, exact = whole_weights(weights, LIMIT // (size + 1) - 1)
    body += [_comment("weights are rounded to fit in 32 bits, so rows of nearly equal cost may swap places")] * (
        not exact
    )
    costs = [f"{weight} * broken_{number}" for number, weight in enumerate(whole, 1)]
    costs += [f"{sum(whole) + 1} * ({goal})"] * bool(goal)  # so it ranks above all preferences together
    body.append(f"\nsolve minimize sum([{', '.join(costs)}]);\n" if costs else "\nsolve satisfy;\n")
    return iter([*_declarations(model), *body, *_output(model)])


def _declarations(model: Columns) -> Iterator[str]:
    yield 'include "alldifferent.mzn";\n\n'
    if model.labels:
        identifiers, spellings = zip(*model.labels.values(), strict=True)
        yield f"enum Label = {{{', '.join(identifiers)}}};\n"
        yield f"array[Label] of string: spelling = [{', '.join(map(_string, spellings))}];\n"
    for index, variable in enumerate(model.variables):
        reason = model.left_out.get(index)
        yield _comment(f"{variable.name} is left out, since {reason}") if reason else f"{model.declaration(index)}\n"
    yield from model.definitions
    yield "\n"


def _output(model: Columns) -> Iterator[str]:
    yield "\noutput [\n"
    for index, variable in enumerate(model.variables):
        if index not in model.left_out:
            yield f'  {_string(variable.name + " = ")}, {model.shown(index)}, "\\n",\n'
    yield "];\n"


def _rule(rule: Constraint, model: Columns) -> str | None:
    def joined(atoms: Sequence[Atom], word: str, lenient: bool = False) -> str:
        return f"({word.join(_atom(atom, model, lenient) for atom in atoms) or 'true'})"

    def entry(cells: tuple[float, ...]) -> str:
        *key, value = (model.holds(index, cell) for index, cell in zip(rule.scope, cells, strict=True))
        return f"{_AND.join(key)} -> {value}"

    match rule:
        case Required() | Case(usually=True):
            return None
        case Relation(atom):
            return _atom(atom, model, lenient=True)
        case Implication(premises, conclusions, every, any_premise):
            conditions = f"{joined(premises, _OR if any_premise else _AND)} -> " if premises else ""
            return conditions + joined(conclusions, _AND if every else _OR, lenient=True)
        case Equivalence(atom, options, every):
            forward = _rule(Implication((atom,), options, every=every), model)
            return f"({forward}){_AND}({_rule(Implication(options, (atom,), any_premise=not every), model)})"
        case OneOf(atoms, just_one, premises):
            count = f"sum([{joined(atoms, ', ')[1:-1]}]) {'=' if just_one else '<='} 1"
            return f"{joined(premises, _AND)} -> {count}" if premises else count
        case Xor(atoms):
            return " xor ".join(joined([atom], "") for atom in atoms)
        case AllDifferent(sums) if rule.is_numeric(model.variables):
            return f"alldifferent([{', '.join(model.sums(sums))}])"
        case AllDifferent(sums):
            return f"alldifferent([{', '.join(model.as_label(total.scope[0]) for total in sums)}])"
        case Dependency(entries=entries) if entries or not rule.across_rows:
            return f"forall([{', '.join(map(entry, entries)) or 'true'}])"
        case Case(_, premises, conclusion):
            taken = model.earlier_lines.fold(rule, lambda above, line: model.define(above + _OR + joined(line, _AND)))
            return f"not {taken}{_AND}{joined(premises, _AND)} -> {joined([conclusion], '', lenient=True)}"
        case Helped(helpers, clauses):
            texts = (
                _OR.join([*(joined([a], "", True) for a in atoms), *(f"{'not ' * (x < 0)}h[{abs(x)}]" for x in own)])
                for atoms, own in clauses
            )
            return f"let {{array[1..{helpers}] of var bool: h}} in forall([{', '.join(texts)}])"
    raise Inexpressible("it compares rows")


def _atom(atom: Atom, model: Columns, lenient: bool) -> str:
    """If `lenient`, a comparison that divides by zero holds."""
    match atom:
        case Is(variable, (code,), negated):
            return f"{model.name(variable)} {'!=' if negated else '='} {model.value(variable, code)}"
        case Is(variable, codes, negated):
            name, values = model.name(variable), ", ".join(model.value(variable, code) for code in codes)
            return f"{'not ' * negated}({name} in {{{values}}})"
        case Matches(variable, pattern, negated):
            matching = map(automaton(pattern).matches, model.variables[variable].values)
            return _atom(Is(variable, tuple(code for code, own in enumerate(matching) if own), negated), model, lenient)
        case Same(first, second, negated):
            return f"{model.as_label(first)} {'!=' if negated else '='} {model.as_label(second)}"
        case Between(lower, upper, negated):
            parts = (~lower, ~upper) if negated else (lower, upper)
            return f"({(_OR if negated else _AND).join(_atom(part, model, lenient) for part in parts)})"
        case Compare():
            return model.comparison(atom, lenient)
        case Blank():
            raise Inexpressible("it speaks of blanks")
    raise TypeError(atom)


def _comment(text: str) -> str:
    return f"% {printable(text)[:200]}\n"


def _string(text: str) -> str:
    return json.dumps(printable(text), ensure_ascii=False)
