"""Files that format 2 wrote. They must open in every later release, so never regenerate them."""

import json
import shutil
from pathlib import Path

import pytest

from satnet_cli import load_run, read_rules, train

STORED = Path(__file__).parent / "format2"
NEW_SALES = Path(__file__).parents[1] / "datasets" / "new-sales.csv"


@pytest.mark.parametrize("name", ["sudoku", "table", "target", "kinds", "paper"])
def test_runs_open_with_their_rules_and_resume(name):
    run = load_run(shutil.copytree(STORED / name, name))
    stored = json.loads(Path(name, "rules.json").read_text())["rules"]
    assert [(rule.support, rule.source) for rule in run.rules()] == [(x["support"], x["source"]) for x in stored] != []
    assert run.evaluate()["accuracy"] == pytest.approx(run.metrics["accuracy"], abs=0.07)
    before = run.metrics["checks"]
    assert train(run.task, out=name, resume=True, epochs=2).metrics["checks"][: len(before)] == before


def test_a_rules_file_judges_as_it_did():
    for rules in (read_rules(STORED / "rules.txt"), load_run(STORED / "table")):
        assert {row["line"] for row in rules.check(NEW_SALES)} == {3, 5, 6}


def test_every_kind_of_rule_judges_as_it_did():
    kinds = ["excludes", "just when", "exactly one", "with helpers"]
    for rules in (read_rules(STORED / "kinds.txt"), load_run(STORED / "kinds").rules()):
        assert [rule.kind for rule in rules] == kinds
        found = [(row["line"], row["rule"]) for row in rules.check(STORED / "broken.csv")]
        assert found == [(line, rule.text) for line, rule in enumerate(rules, 3)]


def test_stored_weights_answer_as_they_did(satnet):
    assert satnet("round", STORED / "asked.csv", "--run", STORED / "kinds").out == (STORED / "answered.csv").read_text()
