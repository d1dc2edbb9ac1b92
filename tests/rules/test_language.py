"""Each kind of rule against a plain Python statement of it, on every row that there is."""

import re
import shutil
import subprocess
from itertools import product
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pysat.solvers import Solver

from satnet_cli.data.cells import fold
from satnet_cli.data.variables import CATEGORIES, MISSING, Rows, Variable
from satnet_cli.rules import cnf
from satnet_cli.rules.atoms import Is, Same
from satnet_cli.rules.backends import pseudo_boolean
from satnet_cli.rules.backends.minizinc import minizinc_lines
from satnet_cli.rules.dimacs import dimacs_lines
from satnet_cli.rules.kinds import AllDifferent, Dependency, Exclusion, Implication, OneOf
from satnet_cli.rules.ruleset import Found, RuleSet
from satnet_cli.rules.sums import Sum
from satnet_cli.rules.text import RulesFile
from satnet_cli.store import rules as stored
from satnet_cli.support.errors import InputError

COLUMNS = """
column s: red, green, blue
column t: green, red, grey
columns p, q: yes/no 0, 1
columns a, b: numbers 1, 2, 3
column c: numbers -1, 0.5, 2
"""
VALUES = [["red", "green", "blue"], ["green", "red", "grey"], [0, 1], [0, 1], [1, 2, 3], [1, 2, 3], [-1, 0.5, 2]]
TRUTHS = {
    "p=1 xor q=0 xor s=red": "(p + (not q) + (s == 'red')) % 2",
    "p=1 xor q=1 xor s=red xor t=red xor a=1 xor b > 1 xor s = t": (
        "(p + q + (s == 'red') + (t == 'red') + (a == 1) + (b > 1) + (s == t)) % 2"
    ),
    "q=1 -> a = b * c": "not q or a == b * c",
    "(a + b) / (c - 2) > -2": "c == 2 or (a + b) / (c - 2) > -2",
    "a / c = 2 * b": "a == 2 * b * c",
    "p = round(b * c / 2)": "abs(p - b * c / 2) <= 0.5",
    "a != round(b / 3 + c, 1) + 0.2": "abs(a - round(b / 3 + c, 1) - 0.2) > 1e-9",
    "a = b + c within 0.5": "abs(a - b - c) <= 0.5",
    "abs(a - b) < max(c, p) - min(q, 0.5)": "abs(a - b) < max(c, p) - min(q, 0.5)",
    "2 * (s=red) + a * p >= 1.5 * (b - q)": "2 * (s == 'red') + a * p >= 1.5 * (b - q)",
    's matches "gr.*|\\w{3}" -> not t matches "gre(y|ig)"': "s == 'blue' or t != 'grey'",
    "s=red excludes p=1": "not (s == 'red' and p)",
    "s=red and a=2 excludes p=1 or t=grey": "not (s == 'red' and a == 2 and (p or t == 'grey'))",
    "s in {red, blue} -> t!=red or q=0": "s == 'green' or t != 'red' or not q",
    "s=red or p=1 -> a=1 and t not in {red, grey}": "not (s == 'red' or p) or (a == 1 and t == 'green')",
    "p=1 or a < b": "p or a < b",
    "p=1 <-> s=red or a=3": "p == (s == 'red' or a == 3)",
    "p=1 <-> q=1 and s = t": "p == (q and s == t)",
    "p=1 <-> s in {red, green}": "p == (s != 'blue')",
    "s != t": "s != t",
    "exactly one of p=1, q=0, s in {red, blue}": "p + (not q) + (s != 'green') == 1",
    "q=1 -> at most one of p=1, a = b, c > 0": "not q or p + (a == b) + (c > 0) <= 1",
    "all different s, t": "s != t",
    "all different a, b, c": "len({a, b, c}) == 3",
    "all different a + 1, b, c - 1": "len({a + 1, b, c - 1}) == 3",
    "all different a - b, b - c, p": "len({a - b, b - c, p}) == 3",
    "a + 2 * c = b + p": "a + 2 * c == b + p",
    "- a + 0.5 * b <= -1": "-a + b / 2 <= -1",
    "a - b != c - p": "a - b != c - p",
    "a * (2 - q) > b": "a * (2 - q) > b",
    "a >= b + 1": "a > b",
    "not 0 < c <= 2 -> 2 <= a < 3": "c > 0 or a == 2",
    "s decides t {red: grey, blue: red}": "{'red': 'grey', 'blue': 'red'}.get(s, t) == t",
    "p and a decides s {1 and 2: red, 0 and 3: blue}": "{(1, 2): 'red', (0, 3): 'blue'}.get((p, a), s) == s",
    "if p=1 and a > 1 then s=red\nelse if q=1 then usually s=blue\nelse s=green": (
        "s == 'red' if p and a > 1 else q or s == 'green'"
    ),
    "for some h1, h2: p=1 or h1; not h1 or h2; s=red or not h2": "p or s == 'red'",
}
CODES = np.array(list(product(*map(range, map(len, VALUES)))))


def parse(text):
    return RulesFile("rules.txt", text).parse()


def keeps(ruleset, rows):
    return ~np.isin(np.arange(len(rows)), ruleset.broken(rows)[0])


def truth_of(text):
    code = compile(TRUTHS[text], "truth", "eval")
    return np.array([bool(eval(code, dict(zip("stpqabc", row, strict=True)))) for row in product(*VALUES)])


def satisfiable(encoding, rows):
    with Solver(bootstrap_with=encoding.clauses) as solver:
        cells = range(len(rows.variables))
        return [solver.solve([x for v in cells for x in encoding.encoder.cell(rows, r, v)]) for r in range(len(rows))]


@pytest.mark.parametrize("text", TRUTHS)
def test_rows_text_and_cnf_agree_with_the_truth(text, monkeypatch):
    ruleset, truth = parse(text + COLUMNS), truth_of(text)
    rows = Rows(ruleset.variables, CODES)
    assert 0 < truth.mean() < 1 and (keeps(ruleset, rows) == truth).all()
    assert "\n".join(ruleset.texts) == text and parse("\n".join(ruleset.lines())) == ruleset
    assert stored.rules_from_json(stored.rules_to_json(ruleset)) == ruleset
    own = (np.delete(CODES, sorted({v for rule in ruleset.constraints for v in rule.scope}), axis=1) == 0).all(axis=1)
    assert (satisfiable(ruleset.encode(), rows[own]) == truth[own]).all()
    Path("rules.cnf").write_text("".join(dimacs_lines(ruleset)))
    assert (keeps(RulesFile.read("rules.cnf").parse(), rows[::13]) == truth[::13]).all()
    monkeypatch.setattr(cnf, "_MOST_OUTCOME_CLAUSES", 0)
    monkeypatch.setattr(pseudo_boolean, "MOST_TABULATED", 9)
    if ruleset.encode().left_out:
        assert re.search(r"/|round|abs", text)
        return
    assert (satisfiable(ruleset.encode(), rows[::11]) == truth[::11]).all()


@pytest.mark.parametrize("text", TRUTHS)
def test_a_row_with_blanks_breaks_a_rule_only_if_every_filling_does(text):
    ruleset, truth, rng = parse(text + COLUMNS), truth_of(text), np.random.default_rng(0)
    codes = np.where(rng.random(CODES.shape) < 0.3, MISSING, CODES)
    for row in codes[~keeps(ruleset, Rows(ruleset.variables, codes))]:
        assert not truth[((row == CODES) | (row < 0)).all(axis=1)].any()


@pytest.mark.parametrize("text", ["exactly one of p=1, q=0, s in {red, blue}", "a + 2 * c = b + p", "s != t"])
def test_linear_parts(text):
    A, b, clauses = parse(text + COLUMNS).linear_parts()
    bits = np.hstack([column[:, None] == range(len(own)) for column, own in zip(CODES.T, VALUES, strict=True)])
    holds = [all(any(row[abs(x) - 1] == (x > 0) for x in clause) for clause in clauses) for row in bits]
    assert ((bits @ A.T == b).all(axis=1) & holds == truth_of(text)).all() and bool(clauses) == (text == "s != t")


def test_wide_numbers_are_exact_even_outside_those_seen():
    ruleset = parse(
        "net + tax = total\nnet >= 10 -> tax > 0.5\ntotal < 90000\n"
        "columns net, tax, total: numbers from 0 to 99.99 by 0.01; cut at 10, 50"
    )
    numbers = np.array([[0.1, 0.2, 0.3], [0.1, 0.2, 0.31], [10, 0.5, 10.5], [70000.005, 1, 70001.005], [-5, 2, -3]])
    rows = Rows(ruleset.variables, np.searchsorted([10, 50], numbers, "right"), dict(enumerate(numbers.T)))
    encoding = ruleset.encode(rows)
    assert keeps(ruleset, rows).tolist() == satisfiable(encoding, rows) == [True, False, False, True, True]
    with Solver(bootstrap_with=encoding.clauses) as solver:
        assert solver.solve(encoding.encoder.cell(rows, 3, 0) + encoding.encoder.cell(rows, 3, 1))
        found = encoding.encoder.read(solver.get_model())
    assert (found.numbers(2)[0], found.codes[0, 2]) == (70001.005, 2)


WORDS = st.sampled_from(["a", "b", "and", "column", "1", "-", "x y", "a=b", "#", "[support 1, exceptions 2]", "..."])
TEXTS = st.lists(
    WORDS | st.text(" \"'`\\#=\n\r\u2028é-><,;{}x", min_size=1).filter(fold), min_size=3, max_size=3, unique_by=fold
)


@given(TEXTS, TEXTS)
def test_any_name_or_value_reads_back(names, values):
    variables = tuple(Variable(name, CATEGORIES, tuple(values), closed=bool(i)) for i, name in enumerate(names))
    rules = [
        Exclusion.of((Is(0, (0,)),), (Is(1, (1, 2)),)),
        Implication((Is(2, (1,), True),), (Same(0, 1), Is(1, (2,)))),
        OneOf((Is(0, (2,)), Is(2, (0,)))),
        AllDifferent((Sum.of(1), Sum.of(2))),
        Dependency((0,), 1, ((0, 1), (2, 0))),
    ]
    ruleset = RuleSet(variables, tuple(Found(rule, 1200, 3, "pairs") for rule in rules), examples=5)
    again = parse("\n".join(ruleset.lines()))
    assert (again.variables, again.found) == (variables, ruleset.found)


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("colour=red excludes p=1\ncolumn color: red", "no column 'colour'. The nearest is 'color'"),
        ("s=rde -> p=1", "'rde' is not a value of 's'. The nearest is 'red'"),
        ("s=dark red", "put all of it in quotes"),
        ('s="red', "never closed"),
        ("s=red ->", "the line ends"),
        ("p=1 and q=1 or a=1", "Write two rules"),
        ("s < 3", "holds text"),
        ("s -> p", "not a yes/no column"),
        ("s decides t {red: red, red: grey}", "two values for one key"),
        ("column n: numbers 1, x", "'x' is not a number"),
        ("exactly two of p, q", "a + b + c = 2"),
    ],
)
def test_a_mistake_gets_its_line_and_cause(line, words):
    with pytest.raises(InputError, match=rf"rules.txt, line 3: .*{re.escape(words)}"):
        parse(f"# comment\r\n\r\n{line}{COLUMNS}")


def test_what_people_type():
    typed = parse("S == 'RED' => (NOT p OR t <> “grey”)  # why\nq → a≥2 [support 3, exceptions 0]" + COLUMNS)
    assert typed.texts == ("s=red -> p=0 or t!=grey", "q=1 -> a >= 2")


def test_undeclared_columns_come_from_the_rules_and_the_table():
    file = RulesFile("rules.txt", "roof=open excludes rack=yes\n\nstart <= end\nhome != away\n")
    ruleset = file.parse(["away", "Roof", "rack", "start", "end", "home"])
    assert [v.kind for v in ruleset.variables] == ["categories", "yes/no", *["numbers"] * 2, *["categories"] * 2]
    assert ruleset.texts[2] == "home != away"
    with pytest.raises(InputError, match=r"line 3: the table has no column 'start'\. The nearest is 'starts'"):
        file.parse(["away", "roof", "rack", "starts", "end", "home"])


def test_dimacs_with_names_and_helpers():
    Path("m.cnf").write_text("c 1 Car\nc 2 Tow bar\nc 3 Roof\np cnf 4 4\n1 0\n-2 -3 0\n2 4 0\n-4 3 0\n")
    ruleset = RulesFile.read("m.cnf").parse()
    rows = Rows(ruleset.variables, np.array(list(product([0, 1], repeat=3))))
    assert rows.codes[keeps(ruleset, rows)].tolist() == [[1, 0, 1], [1, 1, 0]]
    assert ruleset.texts[:2] == ("Car=1", "`Tow bar`=1 excludes Roof=1")


@pytest.mark.skipif(not shutil.which("minizinc"), reason="needs MiniZinc")
@pytest.mark.parametrize("text", TRUTHS)
def test_minizinc_finds_exactly_the_true_rows(text):
    Path("rules.mzn").write_text("".join(minizinc_lines(parse(text + COLUMNS))))
    out = subprocess.run(["minizinc", "--solver", "gecode", "-a", "rules.mzn"], capture_output=True, text=True)
    assert out.returncode == 0, out.stderr
    solutions = [re.findall(r" = (.*)", solution) for solution in out.stdout.split("-" * 10)[:-1]]
    found = {(*row[:2], *map(float, row[2:])) for row in solutions}
    assert found == {row for row, true in zip(product(*VALUES), truth_of(text), strict=True) if true}
