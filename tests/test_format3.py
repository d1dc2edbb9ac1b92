"""Files that format 3 wrote. They must open in every later release, so never regenerate them."""

import json
import shutil
from pathlib import Path

import pytest

from satnet_cli import load_run, read_rules

STORED = Path(__file__).parent / "format3"
NEW_SALES = Path(__file__).parents[1] / "datasets" / "new-sales.csv"


@pytest.mark.parametrize("name", ["sudoku", "table", "target", "decisions"])
def test_runs_open_with_their_rules_and_examples(name):
    run = load_run(shutil.copytree(STORED / name, name))
    stored = json.loads(Path(name, "rules.json").read_text())["rules"]
    assert [(rule.support, rule.source) for rule in run.rules()] == [(x["support"], x["source"]) for x in stored] != []
    assert run.evaluate()["accuracy"] == pytest.approx(run.metrics["accuracy"], abs=0.07)


def test_a_table_judges_as_it_did():
    assert {row["line"] for row in load_run(STORED / "table").check(NEW_SALES)} == {3, 5, 6}


def test_every_kind_of_rule_judges_as_it_did():
    rules = read_rules(STORED / "kinds.txt")
    assert [row["line"] for row in rules.check(STORED / "broken.csv")] == list(range(3, 12))
    assert [rule.weight for rule in rules.preferences] == [2.5]


def test_stored_preferences_answer_as_they_did(satnet):
    answered = satnet("round", STORED / "asked.csv", "--run", STORED / "decisions").out
    assert answered == (STORED / "answered.csv").read_text()
