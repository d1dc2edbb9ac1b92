"""Other solvers, given an export, find the optimum that brute force does."""

import re
import shutil
import subprocess
from itertools import product
from pathlib import Path

import numpy as np
import pytest
from pysat.examples.rc2 import RC2
from pysat.formula import WCNF
from pysat.solvers import Solver
from worlds import COLUMNS, EVERY_ROW, RULES, keeps, parse, table

from satnet_cli.data.variables import Rows
from satnet_cli.rules.backends.minizinc import minizinc_lines
from satnet_cli.rules.backends.numpy import values
from satnet_cli.rules.backends.wcnf import wcnf_lines
from satnet_cli.rules.dimacs import dimacs_lines
from satnet_cli.rules.text import RulesFile
from satnet_cli.support.errors import InputError

OBJECTIVES = ["", "minimize a - 0.5 * p", "maximize a * b - 3 * (s=red)", "minimize abs(a - b) + 2 * (q - p) / 4"]
needs_minizinc = pytest.mark.skipif(not shutil.which("minizinc"), reason="needs MiniZinc")


def weighted_world(seed):
    """Rules, every row, and each row's objective and cost."""
    rng = np.random.default_rng(seed)
    hard, *soft = rng.permutation([rule for rule in RULES if "\n" not in rule] + ["p xor q xor a=1", "a = b * q"])
    lines = [
        hard,
        "warn: a > 5",
        OBJECTIVES[seed % 4],
        *(f"prefer {rng.integers(1, 90) / 20}: {rule}" for rule in soft),
    ]
    ruleset = parse(COLUMNS + "\n".join(lines))
    rows = Rows(ruleset.variables, EVERY_ROW)
    rows = rows[keeps(parse(COLUMNS + hard), rows)]
    goal = ruleset.objective
    first = np.zeros(len(rows)) if goal is None else values(goal.term, rows) * (-1 if goal.maximize else 1)
    ranks = zip(first.round(6).tolist(), ruleset.costs(rows).round(6).tolist(), strict=True)
    return ruleset, dict(zip(map(tuple, rows.codes.tolist()), ranks, strict=True))


def optimum(text, ruleset, *given):
    with RC2(WCNF(from_string=text)) as solver:
        for literal in given:
            solver.add_clause([literal])
        model = solver.compute()
    return model and ruleset.encoding.encoder.read(model)


def run_minizinc(ruleset):
    Path("rules.mzn").write_text("".join(minizinc_lines(ruleset)))
    out = subprocess.run(["minizinc", "--solver", "gecode", "rules.mzn"], capture_output=True, text=True)
    assert out.returncode == 0, out.stderr
    return re.findall(r" = (.*)", out.stdout)


@pytest.mark.parametrize("seed", range(8))
def test_the_wcnf_has_the_rules_optimum_under_any_given_cell(seed):
    ruleset, ranks = weighted_world(seed)
    text = "".join(wcnf_lines(ruleset))
    assert "c 1 s=red\n" in text and "c left out, since it only warns: a > 5\n" in text
    for index, code in product((0, 2, 4), (0, 1)):
        found = optimum(text, ruleset, ruleset.encoding.encoder.values[index][code])
        best = min((rank for row, rank in ranks.items() if row[index] == code), default=None)
        assert (found and ranks[tuple(found.codes[0])]) == best


@needs_minizinc
@pytest.mark.parametrize("seed", range(4))
def test_minizinc_has_the_rules_optimum(seed):
    ruleset, ranks = weighted_world(seed)
    row = tuple(variable.code(text) for variable, text in zip(ruleset.variables, run_minizinc(ruleset), strict=True))
    assert ranks[row] == min(ranks.values())


def test_a_wcnf_reads_back_with_its_costs():
    ruleset, _ = weighted_world(0)
    Path("rules.wcnf").write_text(text := "".join(wcnf_lines(ruleset)))
    again, rows = RulesFile.read("rules.wcnf").parse(), Rows(ruleset.variables, EVERY_ROW[::5])
    rows, scale = rows[keeps(again, rows)], float(re.search(r"is (\S+) times", text)[1])
    assert len(rows) and again.costs(rows) == pytest.approx(scale * ruleset.costs(rows))


def test_soft_clauses_and_xor_lines():
    Path("m.wcnf").write_text("c 1 a\nc 2 b\nh 1 2 0\n5 -1 0\n7 -1 2 0\n2 x1 2 0\n")
    assert list(RulesFile.read("m.wcnf").parse().other_lines()) == [
        "prefer 5: a=0",
        "prefer 7: a=1 -> b=1",
        "prefer 2: a=1 xor b=1",
    ]
    Path("m.cnf").write_text("p cnf 3 2\r\nx1 2 -3 0\r\n1 2 -3 0\r\n")
    ruleset = RulesFile.read("m.cnf").parse()
    assert ruleset.texts == ("`1`=1 xor `2`=1 xor `3`=0", "`3`=1 -> `1`=1 or `2`=1")
    Path("again.cnf").write_text("".join(dimacs_lines(ruleset, xor_lines=True)))
    assert RulesFile.read("again.cnf").parse().texts == ruleset.texts


WIDE = """
columns net, total: numbers from 5 to 20 by 0.5
column s: red, green
total = 2 * (net + 3 * (s=red)) + 1 within 0.5
maximize total - net
"""


def test_an_objective_over_wide_numbers_is_bounded_by_what_is_not_computed():
    ruleset = parse(WIDE)
    encoder = ruleset.encoding.encoder
    with RC2(WCNF(from_string="".join(wcnf_lines(ruleset)))) as solver:
        row = encoder.read(solver.compute())
    assert (row.numbers(0)[0], row.numbers(1)[0], row.codes[0, 2]) == (20, 47.5, 0)


def test_blanks_in_cnf():
    ruleset = parse("column tenure: owned, let\ncolumn rent: 1, 2\nrent is blank <-> tenure=owned\nrequired tenure")
    rows, encoding = table(ruleset, "owned,", "let,", "owned,1"), ruleset.encode()
    with Solver(bootstrap_with=encoding.clauses) as solver:
        cells = [encoding.encoder.cell(rows, row, 0) + encoding.encoder.cell(rows, row, 1) for row in range(3)]
        rents = [solver.solve(own) and encoding.encoder.read(solver.get_model()).codes[0, 1] for own in cells]
    assert rents[0] == -1 and rents[1] in (0, 1) and rents[2] is False


@pytest.mark.parametrize("export", [dimacs_lines, wcnf_lines, minizinc_lines])
def test_every_export_names_what_it_left_out(export):
    rules = ["unique code", 'code matches "A\\d"', "a = b * b * b", "a = month(day)", "code decides a"]
    declared = "\ncolumn code: text\ncolumns a, b: numbers from 0 to 9000\ncolumn day: numbers from 0 to 9; dates"
    ruleset = parse("\n".join(rules) + declared)
    text = "".join(export(ruleset))
    assert list(ruleset.encoding.left_out) == list(range(5)) and ruleset.names == ("any a", "any b", "any day")
    for rule in map(re.escape, rules):
        assert re.search(rf"left out, since .*: {rule}\n|% {rule}\n% left out, since", text)


@needs_minizinc
def test_minizinc_holds_timestamps_and_large_amounts():
    second = 1 / 86_400
    ruleset = parse(
        f'columns a, b: numbers from "2025-01-01T00:00:07" to "2025-12-31T10:00:00" by {second:.20f}; dates\n'
        "column sum: numbers from 90000000000 to 90000001000 by 0.01\n"
        "minutes_between(a, b) = 90\na >= 2025-06-01\nsum > 90000000500\nminimize a + sum / 864"
    )
    a, b, amount = map(float, run_minizinc(ruleset))
    assert (a, (b - a) * 1440, amount) == (20240, pytest.approx(90), 90000000500.01)


def test_minizinc_needs_a_range():
    with pytest.raises(InputError, match="needs the range of 'a'"):
        minizinc_lines(parse("a <= b"))
