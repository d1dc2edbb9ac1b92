"""Reading one line as a rule. A word such as `unique` or `prefer` starts a form only where a column could not."""

from typing import NamedTuple

from satnet_cli.data.variables import WIDE
from satnet_cli.rules.atoms import OPERATORS, Atom, Compare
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
from satnet_cli.rules.parser import ARITHMETIC, Parser
from satnet_cli.rules.ruleset import Objective
from satnet_cli.rules.sums import Sum
from satnet_cli.rules.words import NUMBER, Mistake

HARD, WARN, PREFER, NEVER_LEARN = "", "warn", "prefer", "never learn"
_LOGIC = (*OPERATORS, "->", "<->", "and", "or", "in", "excludes", "decides")


class Statement(NamedTuple):
    form: str
    constraint: Constraint
    weight: float = 0


def parse_line(parser: Parser, previous: Case | None) -> Statement | Objective:
    """`previous` is the last line of the decision list so far."""
    if _sees_objective(parser):
        maximize = parser.text().lower().startswith("max")
        return parse_objective(parser, maximize)
    form, weight = HARD, 0.0
    if parser.takes("warn", ":"):
        form = WARN
    elif parser.takes("never", "learn", ":"):
        form = NEVER_LEARN
    elif parser.sees("prefer") and (parser.sees(":", ahead=1) or parser.sees(":", ahead=2)):
        form, _ = PREFER, parser.text()
        if parser.sees(":") or (weight := float(parser.number())) < 0:
            raise Mistake("'prefer' needs a weight of 0 or more, as in: prefer 2.5: roof=open -> not rack")
        parser.expect(":")
    if form in (PREFER, NEVER_LEARN) and parser.sees("else"):
        raise Mistake(f"a line of a decision list cannot follow '{form}'. Write its conditions out, with ->.")
    constraint = parse_constraint(parser, previous)
    if form == PREFER and constraint.across_rows:
        raise Mistake("'prefer' takes a rule about one row, and this one compares rows. Use 'warn:' instead.")
    return Statement(form, constraint, weight)


def _sees_objective(parser: Parser) -> bool:
    if not parser.sees("minimize", "maximize", "minimise", "maximise") or parser.peek(1).kind == "end":
        return False
    is_column = parser.sees("xor", "is", "matches", ahead=1) and parser.peek(2).kind in ("word", "name", "text")
    return not (is_column and not parser.sees(*ARITHMETIC, ahead=2)) and not parser.holds_outside_brackets(*_LOGIC)


def parse_objective(parser: Parser, maximize: bool) -> Objective:
    term = parser.term()
    parser.finish()
    if not term.scope:
        raise Mistake("an objective needs a column, as in: minimize price + 20 * delay")
    return Objective(term, maximize)


def parse_constraint(parser: Parser, previous: Case | None = None) -> Constraint:
    rule: Constraint
    if parser.sees("if", "else"):
        rule = _case(parser, previous)
    elif parser.takes("for", "some"):
        rule = _helped(parser)
    elif parser.takes("all", "different"):
        rule = _all_different(parser)
    elif parser.sees("required", "unique") and _sees_list_of_names(parser):
        kind = Required if parser.text().lower() == "required" else Unique
        rule = kind(tuple(dict.fromkeys(parser.listed(parser.variable))))
    elif _sees_dependency(parser):
        rule = _dependency(parser)
    else:
        rule = _one_of(parser, ()) or _logic(parser)
    parser.finish()
    return rule


def _sees_list_of_names(parser: Parser) -> bool:
    return parser.peek(1).kind not in ("sign", "end") and (parser.sees(",", ahead=2) or parser.peek(2).kind == "end")


def _sees_dependency(parser: Parser) -> bool:
    ahead = 1
    while parser.sees("and", ahead=ahead):
        ahead += 2
    return parser.sees("decides", ahead=ahead)


def _logic(parser: Parser) -> Constraint:
    first, word = parser.junction()
    if word == "xor":
        return Xor(first)
    if not (link := parser.one_of("->", "<->", "excludes")):
        is_relation = len(first) == 1 and isinstance(first[0], Compare)
        return Relation(first[0]) if is_relation else Implication((), first, word == "and")  # type: ignore[arg-type]
    if link == "->" and (counted := _one_of(parser, first)):
        if word == "or":
            raise Mistake("the conditions before 'one of' are joined by 'and'. Write a rule for each.")
        return counted
    second, second_word = parser.junction()
    if second_word == "xor":
        raise Mistake(f"'xor' makes a rule of its own, and cannot follow {link}. For two, use 'exactly one of a, b'.")
    if link == "->":
        return Implication(first, second, second_word == "and", word == "or")
    if link == "excludes":
        if second_word == "and":
            raise Mistake("'excludes b and c' has two readings. Write 'excludes b or c', or 'a and b excludes c'.")
        return Exclusion.of(first, second, word == "or")
    if len(first) == 1:
        return Equivalence(first[0], second, second_word == "and")
    if len(second) > 1:
        raise Mistake("one side of <-> must be a single condition. Write two rules with ->.")
    return Equivalence(second[0], first, word == "and")


def _one_of(parser: Parser, premises: tuple[Atom, ...]) -> OneOf | None:
    if not ((exactly := parser.takes("exactly")) or parser.takes("at", "most")):
        return None
    if not parser.takes("one", "of"):
        raise Mistake("expected 'one of'. For another count, add up yes/no columns, as in a + b + c = 2.")
    return OneOf(tuple(parser.listed(parser.atom)), exactly, premises)


def _case(parser: Parser, previous: Case | None) -> Case:
    earlier: tuple[tuple[Atom, ...], ...] = ()
    premises: tuple[Atom, ...] = ()
    if parser.takes("else") and previous is not None:
        if not previous.premises:
            raise Mistake("the list has already ended with a plain 'else'. Move this line above that one.")
        earlier = (*previous.earlier, previous.premises)
    if parser.takes("if"):
        premises, word = parser.junction()
        if word in ("or", "xor"):
            raise Mistake("the conditions after 'if' are joined by 'and'. Write a line for each, or use ->.")
        parser.expect("then")
    usually = parser.takes("usually")
    return Case(earlier, premises, parser.atom(), usually)


def _dependency(parser: Parser) -> Dependency:
    def cell(variable: int) -> float:
        if not parser.vocabulary.is_ranged(variable):
            return parser.code(variable)
        if abs(number := parser.number_in(parser.text("a number"), variable)) >= WIDE:
            raise Mistake("a map cannot keep every digit of a number this long. Declare its column as text.")
        return float(number)

    def entry() -> tuple[float, ...] | None:
        if parser.sees("...") and parser.sees("}", ahead=1):
            parser.text()
            return None
        cells = [cell(sources[0])]
        for separator, variable in zip(["and"] * (len(sources) - 1) + [":"], [*sources[1:], target], strict=True):
            parser.expect(separator)
            cells.append(cell(variable))
        return tuple(cells)

    sources = parser.listed(parser.variable, "and")
    parser.expect("decides")
    target = parser.variable()
    if not parser.takes("{"):
        return Dependency(tuple(sources), target, open=True)
    listed = [] if parser.sees("}") else parser.listed(entry)
    parser.expect("}")
    entries = tuple(dict.fromkeys(filter(None, listed)))
    if len({cells[:-1] for cells in entries}) < len(entries):
        raise Mistake("the map gives two values for one key. Remove one.")
    return Dependency(tuple(sources), target, entries, None in listed)


def _all_different(parser: Parser) -> AllDifferent:
    def member() -> Sum:
        if parser.sees("-", "(") or parser.sees(*ARITHMETIC, "(", ahead=1):
            if not isinstance(term := parser.term(), Sum):
                raise Mistake("'all different' takes columns and their sums. Compare other terms in pairs, with !=.")
            return term
        if parser.next.kind == "word" and NUMBER.fullmatch(parser.next.text):
            raise Mistake(f"{parser.next.text} is a number. If it is a column's name, put it in `backticks`.")
        return Sum.of(parser.variable())

    rule = AllDifferent(tuple(parser.listed(member)))
    if len(rule.sums) < 2:
        raise parser.unexpected("a comma and another column")
    if any(not total.is_variable or parser.vocabulary.is_ranged(total.scope[0]) for total in rule.sums):
        for variable in rule.scope:
            parser.vocabulary.as_number(variable)
    return rule


def _helped(parser: Parser) -> Helped:
    def literal() -> Atom | int:
        negated = parser.sees("not")
        word = parser.peek(negated)
        if word.kind != "word" or word.text not in numbers:
            return parser.atom()
        parser.position += 1 + negated
        return -numbers[word.text] if negated else numbers[word.text]

    def clause() -> tuple[tuple[Atom, ...], tuple[int, ...]]:
        items = parser.listed(literal, "or")
        return tuple(x for x in items if isinstance(x, Atom)), tuple(x for x in items if isinstance(x, int))

    numbers = {name: number for number, name in enumerate(dict.fromkeys(parser.listed(parser.text)), 1)}
    parser.expect(":")
    return Helped(len(numbers), tuple(parser.listed(clause, ";")))
