"""When a row breaks a rule. SQL's three-valued logic is the rules' own, with null for what blanks leave open."""

from collections.abc import Sequence
from itertools import combinations, product
from typing import NamedTuple

from sqlglot import exp

from satnet_cli.data.variables import TEXT
from satnet_cli.rules.atoms import Atom, Between, Blank, Compare, Is, Matches, Same
from satnet_cli.rules.backends.sql.arithmetic import Arithmetic
from satnet_cli.rules.backends.sql.cells import Cells
from satnet_cli.rules.backends.sql.matching import Matcher
from satnet_cli.rules.backends.sql.steps import Steps, left_join
from satnet_cli.rules.backends.sql.syntax import (
    Condition,
    Expr,
    Inexpressible,
    chain,
    every,
    first_of,
    negation,
    node,
    some,
    sql,
)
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
from satnet_cli.rules.patterns import automaton

_MOST_RESOLVENTS = 5000


class Conflict(NamedTuple):
    """Rows that may break a rule about the table. Only these need be sorted to find which came first."""

    shared: Expr  # true where the row's key is that of a row which it may conflict with
    keys: list[Expr]
    targets: list[Expr]  # what must be as in the key's first row. With none, any later row breaks the rule


class Conditions:
    def __init__(self, steps: Steps, matcher: Matcher, cells: Sequence[Cells]) -> None:
        self._steps, self._matcher, self._cells = steps, matcher, cells
        self._arithmetic, self._maps = Arithmetic(steps, cells), dict[Dependency, Expr]()

    def truth(self, atom: Atom) -> Condition:
        match atom:
            case Is(variable, codes):
                true = self._cells[variable].has(codes)
            case Compare():
                return self._arithmetic.holds(atom)
            case Between():
                true = self._all(atom.parts)
                if atom.ends.scope:
                    true = sql("COALESCE(x, NULLIF(ends, TRUE))", x=true, ends=self.truth(atom.ends))
            case Same(first, second):
                true = sql("a = b", a=self._cells[first].key, b=self._cells[second].key)
            case Blank(variable):
                true = self._cells[variable].blank
            case Matches(variable, pattern):
                true = self._matching(self._cells[variable], pattern)
            case _:
                raise TypeError(atom)
        return negation(true) if atom.negated else true

    def _matching(self, cells: Cells, pattern: str) -> Condition:
        """A known value is matched as the rules spell it."""
        variable, known = cells.variable, []
        if variable.kind != TEXT and variable.values:
            fits = [automaton(pattern).matches(" ".join(value.split())) for value in variable.values]
            for outcome in set(fits):
                known.append((cells.has([code for code, own in enumerate(fits) if own == outcome]), outcome))
        text = cells.key if variable.numeric else cells.text
        return first_of((cells.blank, None), *known, otherwise=self._matcher.matches(text, pattern))

    def _all(self, atoms: Sequence[Atom]) -> Condition:
        return every(map(self.truth, atoms))

    def _any(self, atoms: Sequence[Atom]) -> Condition:
        return some(map(self.truth, atoms))

    def breaks(self, rule: Constraint) -> Condition:
        """By itself. For what other rows add, see `conflict`."""
        match rule:
            case Implication(premises, conclusions, each, any_premise):
                applies = (self._any if any_premise else self._all)(premises)
                return every([applies, negation((self._all if each else self._any)(conclusions))])
            case Relation():
                return negation(self.truth(rule.atom))
            case Required(variables):
                return some(self._cells[index].blank for index in variables)
            case Equivalence(atom, options, each):
                return sql("a <> b", a=self.truth(atom), b=(self._all if each else self._any)(options))
            case OneOf(atoms, exactly, premises):
                count = chain(exp.Add, [first_of((self.truth(atom), 1), otherwise=0) for atom in atoms])
                wrong = some([sql("n > 1", n=count), exactly and negation(self._any(atoms))])
                return every([self._all(premises), wrong])
            case Xor(atoms):
                return sql("n % 2 = 0", n=chain(exp.Add, [sql("CAST(x AS INT)", x=self.truth(atom)) for atom in atoms]))
            case AllDifferent(sums):
                numeric = rule.is_numeric([own.variable for own in self._cells])
                pairs = combinations(sums, 2)
                return self._any([Compare(a, "=", b) if numeric else Same(a.scope[0], b.scope[0]) for a, b in pairs])
            case Dependency(_, target, entries):
                return bool(entries) and sql("a <> b", a=self._cells[target].identity[0], b=self._decided(rule))
            case Unique():
                return False
            case Case(earlier, premises, conclusion, usually):
                passed = (negation(self._all(line)) for line in earlier)
                return not usually and every([*passed, self._all(premises), negation(self.truth(conclusion))])
            case Helped():
                return some(every(negation(self.truth(atom)) for atom in own) for own in _without_helpers(rule))
        raise TypeError(rule)

    def _decided(self, rule: Dependency) -> Expr:
        """What the map gives, or null."""
        if rule not in self._maps:
            cells, name = [self._cells[index] for index in rule.scope], self._cells[rule.target].variable.name
            rows = ([own.constant(cell) for own, cell in zip(cells, entry, strict=True)] for entry in rule.entries)
            entries = {tuple(row[:-1]): row for row in rows}.values()  # a join must not repeat rows
            columns = [*(f"key_{n + 1}" for n in range(len(rule.sources))), "target"]
            table = self._steps.constants(self._steps.name(name, "map"), columns, entries)
            join = left_join(table, _joined(table, [own.identity[0] for own in cells[:-1]]))
            self._maps[rule] = self._steps.add(name, "mapped", exp.column("target", table.name), join)
        return self._maps[rule]

    def conflict(self, rule: Constraint) -> Conflict:
        sources = rule.sources if isinstance(rule, Dependency) else rule.scope
        keys = [own for index in sources for own in self._cells[index].identity]
        targets = self._cells[rule.target].identity if isinstance(rule, Dependency) else []
        compared = [sql("x IS NOT NULL", x=self._cells[index].identity[0]) for index in rule.scope]
        differs = some(sql("MIN(x) <> MAX(x)", x=own) for own in targets) or sql("COUNT(*) > 1")
        groups = exp.Select(expressions=[node(key).as_(f"key_{n + 1}") for n, key in enumerate(keys)])
        groups = groups.where(every(compared)).group_by(*map(node, keys)).having(differs)
        name = self._cells[sources[0]].variable.name
        table = self._steps.table(self._steps.name(name, "conflicts"), groups)
        if isinstance(rule, Dependency) and rule.entries:
            compared.append(sql("x IS NULL", x=self._decided(rule)))
        shared = every([sql("x IS NOT NULL", x=exp.column("key_1", table.name)), *compared[len(sources) :]])
        return Conflict(self._steps.add(name, "shared", shared, left_join(table, _joined(table, keys))), keys, targets)


def _joined(table: Expr, keys: Sequence[Expr]) -> Condition:
    return every(sql("a = b", a=key, b=exp.column(f"key_{n + 1}", table.name)) for n, key in enumerate(keys))


def _without_helpers(rule: Helped) -> list[list[Atom]]:
    """Clauses that hold just when some values of the helpers keep the rule, by Davis and Putnam's elimination."""
    atoms = list(dict.fromkeys(rule.parts))
    numbers = {atom: rule.helpers + 1 + at for at, atom in enumerate(atoms)}
    clauses = {frozenset([*own, *map(numbers.__getitem__, some_atoms)]) for some_atoms, own in rule.clauses}
    helpers = set(range(1, rule.helpers + 1))
    while helpers:
        having: dict[int, list[frozenset[int]]] = {sign * helper: [] for helper in helpers for sign in (1, -1)}
        clauses = {clause for clause in clauses if not any(-literal in clause for literal in clause)}
        for clause in clauses:
            for literal in clause & having.keys():
                having[literal].append(clause)
        helpers.remove(helper := min(helpers, key=lambda own: len(having[own]) * len(having[-own])))
        if len(clauses) + len(having[helper]) * len(having[-helper]) > _MOST_RESOLVENTS:
            raise Inexpressible(f"without its helper variables it would take over {_MOST_RESOLVENTS:,} clauses")
        clauses -= {*having[helper], *having[-helper]}
        clauses |= {(a | b) - {helper, -helper} for a, b in product(having[helper], having[-helper])}
    return [[atoms[number - rule.helpers - 1] for number in clause] for clause in sorted(map(sorted, clauses))]
