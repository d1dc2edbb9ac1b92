"""Rules from DIMACS CNF, and to it. Comments such as `c 7 name` name the variables."""

import io
import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

from satnet_cli.data.cells import fold
from satnet_cli.data.variables import CATEGORIES, YES_NO, Variable
from satnet_cli.maxsat.writer import cnf_lines, comment_lines
from satnet_cli.rules.atoms import Atom, Blank, Is, having
from satnet_cli.rules.backends.cnf import literal_of, why_not_encodable
from satnet_cli.rules.circuit import Circuit
from satnet_cli.rules.cnf import Clause, Encoder
from satnet_cli.rules.cursor import Cursor
from satnet_cli.rules.declarations import declaration_lines, parse_declaration
from satnet_cli.rules.kinds import Constraint, Exclusion, Helped, Implication, Xor
from satnet_cli.rules.ruleset import Encoding, Found, RuleSet, Soft
from satnet_cli.rules.words import Mistake, tokens
from satnet_cli.support.errors import InputError, printable
from satnet_cli.support.files import Source

MAX_UNNAMED = 100_000
MAX_COPIED = 500_000


def dimacs_lines(ruleset: RuleSet, xor_lines: bool = False) -> Iterator[str]:
    """The hard rules. Few solvers read XOR lines, so by default those are clauses too."""
    xors = [
        rule for rule in ruleset.binding if isinstance(rule, Xor) and not why_not_encodable(rule, ruleset.variables)
    ]
    native = set[Constraint](xors if xor_lines else ())
    if native:
        ruleset = replace(
            ruleset, found=tuple(own for own in ruleset.found if own.warn or own.constraint not in native)
        )
    encoding = ruleset.encode() if native else ruleset.encoding
    odd = [[literal_of(atom, encoding.encoder) for atom in rule.atoms] for rule in xors if native]
    others = [f"left out, since CNF has no weights: {len(ruleset.soft):,} preferences"] * bool(ruleset.soft)
    others += [f"left out, since CNF has no weights: {ruleset.objective_text}"] * bool(ruleset.objective)
    yield from comment_lines([*others, *header_comments(ruleset, encoding)])
    clauses = encoding.clauses
    yield from cnf_lines(clauses, encoding.encoder.top, len(clauses) + len(odd))
    yield from (f"x{' '.join(map(str, literals))} 0\n" for literals in odd)


def header_comments(ruleset: RuleSet, encoding: Encoding) -> Iterator[str]:
    """The hard rules that the clauses lack, the variables' names, and the columns."""
    for index, found in enumerate(ruleset.found):
        text = ruleset.head(index)
        if reason := "it only warns" if found.warn else encoding.left_out.get(index):
            yield f"left out, since {reason}: {text}"
        elif found.constraint.across_rows:
            yield f"left out for keys that its map lacks, since it compares rows: {text}"
    yield from variable_comments(ruleset.names)
    yield from (f"{literal} {ruleset.variables[i].name} is blank" for i, literal in encoding.encoder.blanks.items())
    yield from declaration_lines(ruleset.variables, ruleset.notation)


def variable_comments(names: Sequence[str]) -> list[str]:
    return [f"{variable} {name}" for variable, name in enumerate(names, 1)]


def is_dimacs(name: str, start: str) -> bool:
    named = re.search(r"\.(w?cnf|dimacs)(\.(gz|bz2|xz))?$", name, re.I)
    return bool(named or re.search(r"(?:^|\r)\s*p\s+w?cnf\s+\d", start, re.M | re.I))


class _Dimacs(NamedTuple):
    hard: list[Clause]
    soft: list[tuple[Clause, int]]
    xors: list[tuple[Clause, int | None]]  # with no weight if hard
    variables: int
    names: dict[int, str]
    comments: list[str]  # the others


def _read(name: str, data: bytes, encoding: str) -> _Dimacs:
    from satnet_cli.maxsat.dimacs import read_file

    text = re.sub(r"\r\n?", "\n", data.decode(encoding, "replace")).replace("\ufeff", "")
    is_cnf = bool(re.search(r"^[ \t]*p\s+cnf", text, re.M | re.I))
    file = read_file(Source(io.BytesIO(data), name))
    formula, hard, soft, xors = file.written, [], [], []
    for (literals, weight), is_xor in zip(formula, file.is_xor.tolist(), strict=False):
        if is_xor and len(literals) > 1:
            xors.append((tuple(literals), None if is_cnf else weight))
        elif weight is None or is_cnf:
            hard.append(tuple(literals))
        else:
            soft.append((tuple(literals), weight))
    names, others = {}, []
    for comment in re.findall(r"^[ \t]*c[ \t]+([^\n]*)", text, re.M):
        if (match := re.fullmatch(r"(\d{1,9})\s+(\S.*)", comment.rstrip())) and 0 < int(match[1]) <= formula.variables:
            names[int(match[1])] = match[2]
        else:
            others.append(comment)
    return _Dimacs(hard, soft, xors, formula.variables, names, others)


def read_clauses(name: str, data: bytes, encoding: str) -> tuple[list[Clause], int, dict[int, str], list[str]]:
    """A CNF's clauses or a WCNF's hard ones, the number of variables, their names, and the other comments."""
    hard, soft, xors, count, names, comments = _read(name, data, encoding)
    circuit = Circuit(count)
    hard += [
        clause for literals, weight in xors if weight is None for clause in circuit.odd(literals)
    ] + circuit.definitions
    return hard or [clause for clause, _ in soft], circuit.top, names, comments


def rules_of_dimacs(name: str, data: bytes, encoding: str) -> RuleSet:
    """A variable with no name is a helper. If none has a name, they are the columns 1, 2, ..."""
    clauses, soft, xors, count, names, comments = _read(name, data, encoding)
    if not all(clauses):
        raise InputError("has an empty clause, which no row can keep. Remove it.", name)
    if not names and count > MAX_UNNAMED:
        raise InputError(f"has over {MAX_UNNAMED:,} variables and names none. Add lines such as `c 7 name`.", name)
    names = dict(sorted(names.items())) or {number: str(number) for number in range(1, count + 1)}
    variables, atoms = (declared := _declared(comments, names)) or _named(names, name)
    rules: list[Constraint] = []
    circuit = Circuit(count)
    soft_xors = []
    for literals, weight in xors:
        if not _are_named(literals, atoms):
            clauses += circuit.odd(literals) if weight is None else []
            soft += [] if weight is None else [((circuit.stand_in(circuit.odd(literals)),), weight)]
        elif weight is None:
            rules.append(Xor(_atoms(literals, atoms)))
        else:
            soft_xors.append(Soft(Xor(_atoms(literals, atoms)), weight))
    encoder = Encoder(variables)
    has_every_bit = sum(not isinstance(atom, Blank) for atom in atoms.values()) == encoder.visible
    domains = set(encoder.domains() if has_every_bit else ())
    rules += [_clause(clause, atoms) for clause in clauses if clause not in domains and _are_named(clause, atoms)]
    parts = _connected([clause for clause in clauses + circuit.definitions if not _are_named(clause, atoms)], atoms)
    rules += [_helped(part, atoms) for part in parts]
    notation = next(
        (c.removeprefix("examples are ") for c in comments if declared and c.startswith("examples are ")), ""
    )
    preferences = (*_preferences(soft, parts, atoms, name), *soft_xors)
    return RuleSet(tuple(variables), tuple(map(Found, rules)), notation=notation, soft=preferences)


def _are_named(clause: Clause, atoms: dict[int, Atom]) -> bool:
    return all(abs(literal) in atoms for literal in clause)


def _atoms(clause: Clause, atoms: dict[int, Atom]) -> tuple[Atom, ...]:
    return tuple(atoms[x] if x > 0 else ~atoms[-x] for x in clause if abs(x) in atoms)


def _clause(clause: Clause, atoms: dict[int, Atom]) -> Constraint:
    premises = tuple(atoms[-literal] for literal in clause if literal < 0)
    if conclusions := tuple(atoms[literal] for literal in clause if literal > 0):
        return Implication(premises, conclusions)
    return Implication((), (~premises[0],)) if len(premises) == 1 else Exclusion.of(premises[:-1], premises[-1:])


def _preferences(
    soft: Sequence[tuple[Clause, int]], parts: Sequence[list[Clause]], atoms: dict[int, Atom], source: str
) -> Iterator[Soft]:
    """A soft clause over helpers takes along the hard clauses that define them."""
    homes = {
        abs(x): index for index, part in enumerate(parts) for clause in part for x in clause if abs(x) not in atoms
    }
    copied = 0
    for clause, weight in soft:
        if not _are_named(clause, atoms):
            own = [c for home in dict.fromkeys(homes[abs(x)] for x in clause if abs(x) in homes) for c in parts[home]]
            if (copied := copied + len(own)) > MAX_COPIED:
                advice = "Name them in lines such as `c 7 name`, or use the rules as text"
                raise InputError(f"its soft clauses depend on too many helper variables. {advice}.", source)
            yield Soft(_helped([*own, clause], atoms), weight)
        elif clause:  # an empty one costs every row the same
            yield Soft(_clause(clause, atoms), weight)


def _declared(comments: Sequence[str], names: dict[int, str]) -> tuple[list[Variable], dict[int, Atom]] | None:
    """The variables of a file that `dimacs_lines` wrote."""
    variables: list[Variable] = []
    for comment in comments:
        with suppress(Mistake):
            variables += parse_declaration(Cursor(tokens(comment))) or ()
    meanings: dict[str, Atom] = {}
    for index, variable in enumerate(variables):
        meanings |= {printable(bit): having(variables, index, code) for code, bit in enumerate(variable.names)}
        meanings.setdefault(printable(f"{variable.name} is blank"), Blank(index))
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
            _atoms(clause, atoms),
            tuple(
                numbers.setdefault(abs(x), len(numbers) + 1) * (1 if x > 0 else -1)
                for x in clause
                if abs(x) not in atoms
            ),
        )
        for clause in clauses
    )
    return Helped(len(numbers), parts)
