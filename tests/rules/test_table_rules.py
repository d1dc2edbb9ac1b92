"""Keys, dependencies, blanks and patterns."""

import re
from itertools import product

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from worlds import keeps, parse, table

from satnet_cli.rules.atoms import Matches
from satnet_cli.rules.backends.numpy import Judge, broken_parts
from satnet_cli.rules.backends.text import written
from satnet_cli.rules.patterns import automaton, escaped
from satnet_cli.rules.text import parse_rule


@pytest.mark.parametrize("size", [7, 400])
@pytest.mark.parametrize("rule", ["unique a, n", "a and n decides b", "a decides b {k1: x, ...}"])
def test_a_table_rule_names_the_earlier_row_across_batches(rule, size):
    ruleset, rng = parse(f"column a: text\ncolumn n: numbers\ncolumn b: x, y, ...\n{rule}"), np.random.default_rng(0)
    keys = ["", *(f"{letter}{number}" for letter in "kK" for number in range(40))]
    cells = [(rng.choice(keys), rng.choice(["", "1", "1.0", "2", "3"]), rng.choice(["", *"xyz"])) for _ in range(400)]
    first, truth = {}, []
    for line, (a, n, b) in enumerate(cells):
        key = (a.lower(), n[:1]) if "n" in re.findall(r"\w+", rule) else (a.lower(),)
        if not all(key) or not (b or "unique" in rule):
            truth.append((False, -1))
        elif key == ("k1",):
            truth.append((b != "x", -1))
        else:
            earlier, value = first.setdefault(key, (line, b))
            breaks = earlier != line if "unique" in rule else value != b
            truth.append((breaks, earlier if breaks else -1))
    judge, found = Judge(ruleset.constraints), []
    for start in range(0, 400, size):
        (verdict,) = judge.verdicts(table(ruleset, *map(",".join, cells[start : start + size])))
        found += zip(verdict.breaks.tolist(), judge.earlier[0].tolist(), strict=True)
    assert found == truth and any(breaks for breaks, _ in truth)


@pytest.mark.parametrize(
    ("rule", "good", "bad"),
    [
        ("a decides b {x: 1}", ["x,1", "y,1", "y,2"], ["x,2"]),
        ("columns a, b: numbers\na decides b {1.5: 719, 2: 3}", ["1.50,719", "4,1", "2,"], ["2,3.5"]),
        ("required a, b", ["x,y"], ["x,", ",y"]),
        ("rent is blank <-> tenure=owned", [",owned", "5,let", ","], ["5,owned", ",let"]),
        ('code matches "SO\\d{5}"', ["SO12345", "so12345"], ["SO1234", "SO123456", "xSO12345"]),
        ("column a: text\na=Ab -> b is not blank", ["aB,1", "c,"], ["AB,", "ab,"]),
    ],
)
def test_verdicts(rule, good, bad):
    ruleset = parse(rule)
    assert keeps(ruleset, table(ruleset, *good, *bad)).tolist() == [True] * len(good) + [False] * len(bad)
    assert parse("\n".join(ruleset.lines())) == ruleset


def test_candidates_for_one_row_are_not_each_others_duplicates():
    ruleset = parse("unique a")
    rows = table(ruleset, "x", "x")
    assert (ruleset.broken(rows)[0].tolist(), ruleset.broken(rows, alone=True)[0].tolist()) == ([1], [])


def test_only_the_broken_part_is_shown():
    ruleset = parse("required a, b\na >= 0 and b >= 0")
    shown = [
        written(part, ruleset.speller)
        for rule, lines in zip(ruleset.constraints, [["1,", ","], ["-1,1", "1,-1"]], strict=True)
        for part in broken_parts(rule, table(ruleset, *lines))
    ]
    assert shown == ["required b", "required a, b", "a >= 0", "b >= 0"]


PATTERNS = st.recursive(
    st.sampled_from(["a", "B", ".", r"\d", r"\D", "[^a]", "[a-b1]", ""]),
    lambda inner: (
        st.builds("{}{}".format, inner, inner)
        | st.builds("({}|{})".format, inner, inner)
        | st.builds("({}){}".format, inner, st.sampled_from(["?", "*", "+", "{2}", "{0,2}", "{2,}", "{0}"]))
    ),
    max_leaves=5,
)
WORDS = ["".join(letters) for length in range(5) for letters in product("ab1", repeat=length)]


@given(PATTERNS)
def test_patterns_agree_with_python(pattern):
    assert list(map(automaton(pattern).matches, WORDS)) == [bool(re.fullmatch(pattern, word, re.I)) for word in WORDS]


def test_a_pattern_that_would_backtrack_for_ever_does_not():
    assert not automaton("(a*)*(a|aa)+b").matches("a" * 20_000)


@given(st.text("\\\"'`dnx41.[é\n", min_size=1))
def test_any_pattern_reads_back(text):
    ruleset, atom = parse("column a: text"), Matches(0, escaped(text) + r"\d?")
    assert parse_rule(written(atom, ruleset.speller), ruleset.variables).parts == (atom,)
    assert automaton(atom.pattern).matches(text)
