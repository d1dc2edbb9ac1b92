import csv
import io
from itertools import product
from pathlib import Path

import numpy as np
import pytest
from pysat.solvers import Solver

from satnet_cli import read_dimacs, train
from satnet_cli.tasks.table.sample import PLANTED, configuration_lines

SAMPLE = Path(__file__).parents[2] / "datasets" / "configurations.csv"


def write(path, header, rows):
    with open(path, "w", newline="") as file:
        csv.writer(file).writerows([header, *rows])
    return path


@pytest.fixture(scope="module")
def planted(tmp_path_factory):
    return train("table", SAMPLE, out=tmp_path_factory.mktemp("planted") / "run")


def test_the_shipped_sample_is_generated():
    assert SAMPLE.read_text() == "".join(configuration_lines(2000))


def test_planted_rules_are_all_found_and_none_is_false(planted):
    assert {frozenset(rule.text.split(" excludes ")) for rule in planted.rules()} == set(map(frozenset, PLANTED))
    assert all(rule.support > 200 and rule.exceptions == 0 for rule in planted.rules())


@pytest.mark.parametrize("target", [None, "rack"])
def test_an_untrained_run_has_no_rules(target):
    assert not train("table", SAMPLE, recipe="paper", epochs=0, target=target).rules()


def test_round_fills_blanks_by_name_and_leaves_the_rest(satnet, planted):
    text = 'Rack;note;ROOF;gearbox;engine\n?;" as  typed; ";Open;manual;steam\n no ;x;fixed;;electric\n'
    result = satnet("round", "--run", planted.path, "--confidence", stdin=text)
    first, second = csv.DictReader(io.StringIO(result.out), delimiter=";")
    assert [first[name] for name in ("Rack", "note", "ROOF", "engine")] == ["no", " as  typed; ", "Open", "steam"]
    assert (second["Rack"], second["gearbox"], second["rack_confidence"]) == (" no ", "automatic", "")
    assert float(first["rack_confidence"]) > 0.9 > 0.45 > float(first["colour_confidence"])
    assert "line 2: 'steam' was not seen" in result.err
    assert planted.complete([{"roof": "open", "rack": None}])[0]["rack"] == "no"


def test_check_finds_errors_in_the_training_data(satnet):
    lines = SAMPLE.read_text().splitlines()
    lines[700] = "coupe,petrol,manual,open,yes,no,base,cloth,17,red"
    Path("cars.csv").write_text("\n".join(lines))
    satnet("train", "table", "cars.csv", "--epochs", 0)
    (broken,) = satnet("round", "cars.csv", "--check", "--json", status=1).json["broken"]
    assert broken == {"line": 701, "rule": "roof=open excludes rack=yes"}
    satnet("round", SAMPLE, "--check")


def test_a_target_that_needs_auxiliaries_and_its_long_rules(satnet):
    cases = [
        [*row, int(row[0] == row[1] or row[3] == 0)]
        for row in product(range(3), range(3), range(4), range(4), range(2))
    ]
    header, order = [*"abcde", "class"], np.random.default_rng(0).permutation(len(cases))
    write("train.csv", header, [cases[row] for row in order[:200]])
    run = train("table", "train.csv", test=write("all.csv", header, cases), target="class")
    assert run.metrics["accuracy"] == 1 and run.metrics["commonest_accuracy"] == 0.5
    assert {"d=0 -> class=1", "a=1 and b=1 -> class=1"} <= {rule.text for rule in run.rules()} and len(
        run.rules()
    ) <= 12
    with Solver(bootstrap_with=run.rules().clauses()) as solver:
        for *row, label in cases:
            inputs = [run.rules().names.index(f"{name}={value}") + 1 for name, value in zip("abcde", row, strict=True)]
            allowed = [solver.solve([*inputs, run.rules().names.index(f"class={c}") + 1]) for c in (0, 1)]
            assert allowed == [label == 0, label == 1]
    assert "commonest value  50.00%" in satnet("eval").out
    assert satnet("round", stdin="e,d,c,b,a\n0,1,0,2,2\n").out == "e,d,c,b,a,class\n0,1,0,2,2,1\n"
    assert run.evaluate(write("unseen.csv", header, [[0, 0, 0, 0, 0, 7]]))["accuracy"] == 0


def test_a_forbidden_triple_without_a_target():
    rows = np.random.default_rng(0).integers(0, 2, (1500, 4))
    run = train("table", write("t.csv", list("abcd"), rows[rows[:, :3].sum(axis=1) < 3].tolist()))
    assert [set(map(abs, *rule.clauses)) for rule in run.rules()] == [{2, 4, 6}]


def test_users_text_stays_text(satnet):
    names, values = ["[red]a[/]", "$\\b{$\n1 0"], ["=1+1", "\x1b[2Jx"]
    write("odd.csv", names, [[values[i % 2], values[i % 2]] for i in range(200)])
    trained = satnet("train", "table", "odd.csv", "--epochs", 0)
    rules = satnet("extract-clauses", "--picture", "p.png")
    assert "[red]a[/]" in trained.err and "\x1b" not in trained.err + rules.out
    satnet("extract-clauses", "--format", "cnf", "-o", "rules.cnf")
    assert min(len(clause) for clause, _ in read_dimacs("rules.cnf")) == 2
    filled = satnet("round", write("ask.csv", names, [["", "'=1+1"]])).out
    assert list(csv.reader(io.StringIO(filled)))[1] == ["'=1+1", "'=1+1"]
