import math
import signal
import subprocess
import sys
from pathlib import Path
from subprocess import PIPE

import pytest

from satnet_cli import read_dimacs
from satnet_cli.maxsat.generate import random_dimacs
from satnet_cli.maxsat.solve import Solving

SMALL = "p wcnf 4 3 9\n9 1 0\n2 -1 0\n3 2 0\n"


def test_evaluation_lines(satnet):
    lines = satnet("round", "--falsified", stdin=SMALL).out.splitlines()
    assert lines == ["o 2", "c falsified clause 2, weight 2: -1 0", "s OPTIMUM FOUND", "v 1100"]


@pytest.mark.parametrize(
    ("formula", "status", "plain", "competition"),
    [
        (SMALL, "OPTIMUM FOUND", 0, 30),
        ("c no clauses", "OPTIMUM FOUND", 0, 30),
        ("5 1 0\n3 -1 0", "OPTIMUM FOUND", 0, 30),
        ("h 1 0\nh -1 0\n", "UNSATISFIABLE", 1, 20),
        ("".join(random_dimacs(60, 600)), "SATISFIABLE", 0, 10),
    ],
    ids=range(5),
)
def test_exit_codes(satnet, formula, status, plain, competition):
    assert satnet("round", "--json", "--time-limit", 0.1, stdin=formula, status=plain).json["status"] == status
    satnet("round", "--competition", "--time-limit", 0.1, stdin=formula, status=competition)


def test_pure_rounding(satnet):
    formula = satnet("gen-data", "maxsat", "--vars", 50, "--clauses", 400, "--width", 2, "--weighted").out
    result = satnet("round", "--decode", "hyperplane", "--json", stdin=formula).json
    assert [stage["name"] for stage in result["stages"]] == ["rounding"]
    assert 0.7 * result["cost"] < result["lower_bound"] <= result["cost"] and len(result["assignment"]) == 50


def test_other_text_is_not_an_empty_formula(satnet):
    assert "line 1: this is not DIMACS" in satnet("round", stdin="Dear reader,\n", status=2).err


@pytest.mark.parametrize("options", [[], ["--competition"]])
def test_a_file_of_zero_bytes_is_an_error(satnet, options):
    Path("download").touch()
    result = satnet("round", "download", *options, status=2)
    assert "download: is empty" in result.err and not result.out


def test_one_method_alone(satnet):
    formula = "".join(random_dimacs(30, 300, 2))
    result = satnet("round", "--method", "branch", "--cores", 2, "--json", stdin=formula).json
    assert [stage["name"] for stage in result["stages"]] == ["rounding", "simplifying", "branch and bound"]
    assert result["status"] == "OPTIMUM FOUND"


def test_the_competition_has_one_core_and_no_time_limit(satnet, monkeypatch):
    plans, construct = [], Solving.__init__
    monkeypatch.setattr(Solving, "__init__", lambda *given, **more: plans.append(given[2]) or construct(*given, **more))
    satnet("round", "--competition", stdin=SMALL, status=30)
    satnet("round", "--competition", "--cores", 2, "--time-limit", 7, stdin=SMALL, status=30)
    assert [(plan.cores, plan.seconds, plan.may_stall) for plan in plans] == [(1, math.inf, False), (2, 7, False)]


@pytest.mark.parametrize("waiting_in", ["sniffing", "reading"])
def test_sigterm_before_the_formula_has_arrived_gets_an_s_line(waiting_in):
    command = [sys.executable, "-X", "importtime", "-m", "satnet_cli", "round", "--competition"]
    with subprocess.Popen(command, stdin=PIPE, stdout=PIPE, stderr=PIPE, text=True) as process:
        if waiting_in == "reading":
            print("p cnf 9 9", file=process.stdin, flush=True)
        next(line for line in process.stderr if ("numpy" if waiting_in == "reading" else "typer") in line)
        process.terminate()
        process.stderr.read()
        assert (process.stdout.read(), process.wait()) == ("s UNKNOWN\n", 0)


def start(*options):
    Path("hard.cnf").write_text("".join(random_dimacs(300, 3000)))
    command = [sys.executable, "-m", "satnet_cli", "round", "hard.cnf", *options]
    return subprocess.Popen(command, stdout=PIPE, stderr=PIPE, text=True)


@pytest.mark.parametrize(
    ("number", "option", "code"), [(signal.SIGINT, "--exact", 0), (signal.SIGTERM, "--competition", 10)]
)
def test_a_signal_prints_the_best_so_far(number, option, code):
    with start("--time-limit", "600", option) as process:
        first = process.stdout.readline()
        process.send_signal(number)
        *costs, status, values = [first, *process.stdout]
        assert process.wait() == code and status == "s SATISFIABLE\n"
    assert read_dimacs("hard.cnf").cost([value == "1" for value in values[2:-1]]) == int(costs[-1][2:])


@pytest.mark.parametrize("options", [["--time-limit", "600"], ["--competition", "--json"]])
def test_a_closed_pipe_ends_it_quietly(options):
    with start(*options) as process:
        process.stdout.close()
        errors = process.stderr.read()
    assert "Traceback" not in errors and "pipe" not in errors.lower()


NAMED = "c 1 rack\nc 2 roof=open\nc 3 roof=café\np wcnf 4 5 9\n9 2 3 0\n9 -2 -3 0\n1 1 0\n2 2 0\n4 -1 -2 0\n"


@pytest.mark.parametrize(
    ("literals", "cost", "start"),
    [
        (["1"], 2, "101"),
        (["-1", "-2"], 3, "001"),
        (["1, 2"], 4, "110"),
        (["rack", "Roof = open"], 4, "110"),
        (["not rack", "roof=café"], 3, "001"),
        (["rack=0", "roof!=open"], 3, "001"),
        (["-roof=open"], 2, "101"),
    ],
)
def test_assumptions_by_number_or_name(satnet, literals, cost, start):
    Path("named.wcnf").write_bytes(NAMED.encode())
    result = satnet("round", "named.wcnf", "--json", *(word for x in literals for word in ("--assume", x))).json
    assert (result["status"], result["cost"], result["assignment"][:3]) == ("OPTIMUM FOUND", cost, start)


@pytest.mark.parametrize("more", [[], ["--best", 2]])
def test_contradictory_assumptions(satnet, more):
    result = satnet("round", "--assume", 2, "--assume", 3, *more, stdin=NAMED, status=1)
    assert result.out == "s UNSATISFIABLE\n" and "and the assumptions" in result.err


@pytest.mark.parametrize(
    ("formula", "options", "message"),
    [
        (NAMED, ["--assume", 5], "from 1 to 4"),
        (NAMED, ["--assume", "rakc"], "nearest names are 'rack'"),
        (SMALL, ["--assume", "rack"], "names no variable"),
        ("c 1 a\nc 2 a\n" + SMALL, ["--assume", "a"], "variable 1 or 2"),
        (SMALL, ["--best", 2, "--competition"], "Give one"),
    ],
)
def test_bad_requests(satnet, formula, options, message):
    assert message in satnet("round", *options, stdin=formula, status=2).err


def test_the_best_answers_differ_in_the_named_variables(satnet):
    result = satnet("round", "--best", 9, stdin=NAMED)
    lines = result.out.splitlines()
    assert lines[::3] == ["o 1", "o 2", "o 3", "o 4"] and set(lines[1::3]) == {"s OPTIMUM FOUND"}
    assert [line[:5] for line in lines[2::3]] == ["v 010", "v 101", "v 001", "v 110"] and "only 4" in result.err


def test_an_output_file_is_whole_and_is_never_the_formula(satnet):
    Path("small.wcnf").write_text(SMALL)
    assert not satnet("round", "small.wcnf", "-o", "answer").out
    satnet("round", "small.wcnf", "-o", "answer", "--assume", 9, status=2)
    assert Path("answer").read_text() == "o 2\ns OPTIMUM FOUND\nv 1100\n"
    satnet("round", "small.wcnf", "-o", "small.wcnf", status=2)
    assert Path("small.wcnf").read_text() == SMALL


def test_a_false_xor_is_shown_as_it_was_written(satnet):
    formula = "".join(f"h -{variable} 0\n" for variable in range(1, 8)) + "3 x1 2 3 4 5 6 7 0\n"
    lines = satnet("round", "--falsified", stdin=formula).out.splitlines()
    assert lines[-3:] == ["c falsified clause 8, weight 3: x1 2 3 4 5 6 7 0", "s OPTIMUM FOUND", "v 0000000"]
