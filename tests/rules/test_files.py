"""The forms of a line, and what a page leaves out."""

import re
from pathlib import Path

import pytest
from pysat.solvers import Solver
from worlds import keeps, parse, table

from satnet_cli.data.variables import CATEGORIES, TEXT
from satnet_cli.rules.text import RulesFile
from satnet_cli.support.errors import InputError

FORMS = [
    "warn: price <= 5000",
    "minimize price + 20 * delay",
    "prefer 2.5: roof=open -> rack=no",
    "prefer 0.30000000000000004: all different price, delay",
    "never learn: delay <= price",
]


def test_each_form_has_its_place_and_reads_back():
    ruleset = parse("\n".join(FORMS))
    assert (len(ruleset), ruleset.binding, len(ruleset.struck)) == (1, (), 1)
    assert [*ruleset.rule_lines(), *ruleset.other_lines()] == FORMS and parse("\n".join(ruleset.lines())) == ruleset
    assert ruleset.costs(table(ruleset, "1,2,open,yes", "1,2,shut,yes")).tolist() == [2.5, 0]


@pytest.mark.parametrize(
    "name",
    [
        "unique",
        "required",
        "prefer",
        "warn",
        "never",
        "minimize",
        "round",
        "month",
        "xor",
        "is",
        "blank",
        "matches",
        "within",
        "see",
        "text",
        "/",
    ],
)
def test_a_column_may_have_any_of_the_languages_words_as_its_name(name):
    rules = ["N=1", "N=1 -> b=1", "N=0 xor b=1", "N + b = 1", "b = N", "N - b <= 0", "N is blank", "b = N * N"]
    rules += ["unique N", "required N, b", "N decides b {0: 1}", "minimize N - b", "prefer 1: N=1"]
    lines = [rule.replace("N", name) for rule in rules]
    declared = f"\ncolumns {name}, b: yes/no 0, 1"
    ruleset = parse("\n".join(lines) + declared)
    assert [*ruleset.rule_lines(), *ruleset.other_lines()] == lines
    bare = parse(f"{name}\n{name} or b\n{name} xor b\n{name} excludes b" + declared)
    assert [rule.kind for rule in bare.constraints] == ["always", "always", "xor", "excludes"]


def test_a_column_whose_one_value_is_text_keeps_it():
    assert parse("column a: text\nrequired a").variables[0].kind == TEXT
    old = parse("column a: text\na=text")
    assert (old.variables[0].kind, old.variables[0].closed) == (CATEGORIES, True)
    assert parse("\n".join(parse('column a: "dates"').lines())).variables[0].values == ("dates",)


LONG = "\n".join(
    [
        f"zip decides city {{{', '.join(f'z{n}: c{n % 3}' for n in range(60))}, ...}}",
        'email decides city {"ann@example.org": c1}\ncolumn email: text',
        *(f"prefer {weight}: zip=z{weight}" for weight in range(1, 31)),
    ]
)


def test_a_short_page_reads_back_and_says_what_it_left_out():
    page = "\n".join(parse(LONG).lines(short=True))
    assert "60 entries is left out" in page and "60 values are left out" in page and "10 lighter" in page
    assert "ann@" not in page and "z59" not in page
    again = parse(page)
    assert again.texts == ("zip decides city", "email decides city")
    assert [soft.weight for soft in again.soft] == list(range(30, 10, -1))


def test_maps_live_in_files_beside_the_rules():
    ruleset = parse(LONG)
    Path("in/my maps").mkdir(parents=True)
    Path("in/rules.txt").write_text(page := "\n".join(ruleset.lines(maps_in="my maps")))
    for name, text in ruleset.map_files("my maps").items():
        Path("in", name).write_text(text)
    assert "ann@" not in page and RulesFile.read("in/rules.txt").parse().texts == ruleset.texts
    Path("in", name).write_text('"ann@example.org": c1\n"bob@example.org" c2\n')
    with pytest.raises(InputError, match=r"2-email-city\.txt, line 2"):
        RulesFile.read("in/rules.txt").parse()


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ('a decides b {see "gone.txt"}', "no file 'gone.txt'"),
        ('a decides b {see "../map.txt"}', "in the folder of the rules"),
        ("prefer -1: a", "weight of 0 or more"),
        ("prefer: a", "needs a weight"),
        ("prefer 1: unique a", "compares rows"),
        ("a = sqrt(b)", "'sqrt' is no function"),
        ("a = round(b, 0.5)", "-15 to 15 digits"),
        ("column b: numbers; typically 0\na = month(b)", "does not hold dates"),
        ("a = " + "(" * 1000 + "b" + ")" * 1000, "brackets are over"),
        ("a = " + " * ".join("b" * 1000), "over 120 operations"),
        ("a -> b xor c", "rule of its own"),
        ('a matches "(x)\\1"', "has no \\1"),
        ('a matches "(x{900}){900}"', "counts add up"),
        ('a matches "(?=x)"', "cannot have ?"),
        ("minimize a\nmaximize b", "second objective"),
    ],
    ids=lambda text: text[:30],
)
def test_a_mistake_gets_its_line_and_cause(line, words):
    with pytest.raises(InputError, match=rf"line {line.count(chr(10)) + 1}: .*{re.escape(words)}"):
        parse(line)


def test_a_thousand_nots():
    assert parse("not " * 1001 + "a\n" + "not (" * 1000 + "a" + ")" * 1000).texts == ("a=0", "a=1")


def test_a_long_decision_list_has_short_clauses_that_agree_with_it():
    lines = (f"{'else ' * (n > 0)}if x <= {n} then y=v{n % 3}" for n in range(40))
    ruleset = parse("\n".join(lines) + "\ncolumn x: numbers from 0 to 50")
    rows = table(ruleset, *(f"{x},v{y}" for x in range(42) for y in range(3)))
    encoding, truth = ruleset.encode(), [x > 39 or x % 3 == y for x in range(42) for y in range(3)]
    with Solver(bootstrap_with=encoding.clauses) as solver:
        cells = ([x for index in (0, 1) for x in encoding.encoder.cell(rows, row, index)] for row in range(len(rows)))
        assert list(map(solver.solve, cells)) == truth and max(len(own[0]) for own in encoding.own) < 20


def test_a_long_decision_list():
    ruleset = parse("\n".join(f"{'else ' * (n > 0)}if x <= {n} then y=v{n}" for n in range(1500)))
    rows = table(ruleset, "1499,v1499", "700,v701", "2000,v1")
    assert keeps(ruleset, rows).tolist() == [True, False, True] and ruleset.broken(rows)[1].tolist() == [700]
