"""Rules from DIMACS CNF, and to it. Comments such as `c 7 name` name the variables."""

import io
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress

from satnet_cli.data.cells import fold
from satnet_cli.data.variables import CATEGORIES, YES_NO, Variable
from satnet_cli.maxsat.writer import cnf_lines, comment_lines
from satnet_cli.rules.atoms import Atom, Is, having
from satnet_cli.rules.cnf import Clause, Encoder
from satnet_cli.rules.declarations import declaration_lines, parse_declaration
from satnet_cli.rules.kinds import Constraint, Exclusion, Helped, Implication
from satnet_cli.rules.parser import Parser
from satnet_cli.rules.ruleset import Found, RuleSet
from satnet_cli.rules.vocabulary import Vocabulary
from satnet_cli.rules.words import Mistake, tokens
from satnet_cli.support.errors import InputError, printable
from satnet_cli.support.files import Source

MAX_UNNAMED = 100_000


def dimacs_lines(ruleset: RuleSet) -> Iterator[str]:
    clauses = ruleset.encoding.clauses
    yield from comment_lines(
        [*variable_comments(ruleset.names), *declaration_lines(ruleset.variables, ruleset.notation)]
    )
    yield from cnf_lines(clauses, ruleset.encoding.encoder.top, len(clauses))


def variable_comments(names: Sequence[str]) -> list[str]:
    return [f"{variable} {name}" for variable, name in enumerate(names, 1)]


def is_dimacs(name: str, start: str) -> bool:
    named = re.search(r"\.(w?cnf|dimacs)(\.(gz|bz2|xz))?$", name, re.I)
    return bool(named or re.search(r"(?:^|\r)\s*p\s+w?cnf\s+\d", start, re.M | re.I))


def read_clauses(name: str, data: bytes, encoding: str) -> tuple[list[Clause], int, dict[int, str], list[str]]:
    """A CNF's clauses or a WCNF's hard ones, the number of variables, their names, and the other comments."""
    from satnet_cli.maxsat.dimacs import read_formula

    formula = read_formula(Source(io.BytesIO(data), name))
    clauses = [tuple(clause) for clause, weight in formula if weight is None] or [tuple(c) for c, _ in formula]
    names, others = {}, []
    for comment in re.findall(r"(?:^|\r)[ \t\ufeff]*c[ \t]+([^\r\n]*)", data.decode(encoding, "replace"), re.M):
        if (match := re.fullmatch(r"(\d{1,9})\s+(\S.*?)\s*", comment)) and 0 < int(match[1]) <= formula.variables:
            names[int(match[1])] = match[2]
        else:
            others.append(comment)
    return clauses, formula.variables, names, others


def rules_of_dimacs(name: str, data: bytes, encoding: str) -> RuleSet:
    """A variable with no name is a helper. If none has a name, they are the columns 1, 2, ..."""
    clauses, count, names, comments = read_clauses(name, data, encoding)
    if not all(clauses):
        raise InputError("has an empty clause, which no row can keep. Remove it.", name)
    if not names and count > MAX_UNNAMED:
        raise InputError(f"has over {MAX_UNNAMED:,} variables and names none. Add lines such as `c 7 name`.", name)
    names = dict(sorted(names.items())) or {number: str(number) for number in range(1, count + 1)}
    variables, atoms = (declared := _declared(comments, names)) or _named(names, name)
    rules: list[Constraint] = []
    domains = set(Encoder(variables).domains()) if len(atoms) == sum(len(v.values) for v in variables) else set()
    helped = [clause for clause in clauses if any(abs(literal) not in atoms for literal in clause)]
    for clause in clauses:
        if clause not in domains and all(abs(literal) in atoms for literal in clause):
            premises = tuple(atoms[-literal] for literal in clause if literal < 0)
            if conclusions := tuple(atoms[literal] for literal in clause if literal > 0):
                rules.append(Implication(premises, conclusions))
            elif len(premises) == 1:
                rules.append(Implication((), (~premises[0],)))
            else:
                rules.append(Exclusion.of(premises[:-1], premises[-1:]))
    rules += [_helped(part, atoms) for part in _connected(helped, atoms)]
    notation = next(
        (c.removeprefix("examples are ") for c in comments if declared and c.startswith("examples are ")), ""
    )
    return RuleSet(tuple(variables), tuple(map(Found, rules)), notation=notation)


def _declared(comments: Sequence[str], names: dict[int, str]) -> tuple[list[Variable], dict[int, Atom]] | None:
    """The variables of a file that `dimacs_lines` wrote."""
    variables: list[Variable] = []
    for comment in comments:
        with suppress(Mistake):
            variables += parse_declaration(Parser(tokens(comment), Vocabulary(()))) or ()
    meanings: dict[str, Atom] = {}
    for index, variable in enumerate(variables):
        meanings |= {printable(bit): having(variables, index, code) for code, bit in enumerate(variable.names)}
        if variable.kind == YES_NO:
            meanings.setdefault(printable(variable.name), Is(index, (1,)))
    if not all(name in meanings for name in names.values()):
        return None
    return variables, {number: meanings[name] for number, name in names.items()}


def _named(names: dict[int, str], source: str) -> tuple[list[Variable], dict[int, Atom]]:
    """A name is a yes/no column, or `column=value`."""
    columns: dict[str, list[tuple[int, str, str]]] = defaultdict(list)
    for number, name in names.items():
        column, _, value = name.partition("=") if re.fullmatch(r"[^=]*[^=<>!]=.+", name) else (name, "", "")
        columns[fold(column)].append((number, column, value))
    variables, atoms = [], dict[int, Atom]()
    for index, members in enumerate(columns.values()):
        numbers, (column, *_), values = zip(*members, strict=True)
        if len(set(map(fold, values))) < len(values) or ("" in values and len(values) > 1):
            raise InputError(f"variables {numbers[0]} and {numbers[1]} have one name. Rename one.", source)
        plain = values == ("",)
        variables.append(
            Variable(column, YES_NO, ("0", "1"), closed=True) if plain else Variable(column, CATEGORIES, values)
        )
        atoms |= {number: Is(index, (code + plain,)) for code, number in enumerate(numbers)}
    return variables, atoms


def _connected(clauses: Sequence[Clause], atoms: dict[int, Atom]) -> list[list[Clause]]:
    """The clauses in parts that share no helper."""
    leaders: dict[int, int] = {}

    def leader(helper: int) -> int:
        while leaders.setdefault(helper, helper) != helper:
            leaders[helper] = leaders[leaders[helper]]
            helper = leaders[helper]
        return helper

    helpers = [[abs(literal) for literal in clause if abs(literal) not in atoms] for clause in clauses]
    for first, *others in helpers:
        for other in others:
            leaders[leader(other)] = leader(first)
    parts = defaultdict(list)
    for clause, own in zip(clauses, helpers, strict=True):
        parts[leader(own[0])].append(clause)
    return list(parts.values())


def _helped(clauses: Sequence[Clause], atoms: dict[int, Atom]) -> Helped:
    numbers: dict[int, int] = {}
    parts = tuple(
        (
            tuple(atoms[x] if x > 0 else ~atoms[-x] for x in clause if abs(x) in atoms),
            tuple(
                numbers.setdefault(abs(x), len(numbers) + 1) * (1 if x > 0 else -1)
                for x in clause
                if abs(x) not in atoms
            ),
        )
        for clause in clauses
    )
    return Helped(len(numbers), parts)
