import numpy as np
from discover.samples import table

from satnet_cli.data.questions import recoded
from satnet_cli.discover.search import find_rules
from satnet_cli.discover.update import updated, with_maps_extended
from satnet_cli.rules.known import known_rules
from satnet_cli.rules.ruleset import RuleSet
from satnet_cli.rules.text import RulesFile

OLD = """\
# Checked with accounts.
shop decides town {a: Bath, b: "York #2", c: Hull}  [support 9, exceptions 0, from dependencies]  # from the register
warn:   net <= 80   # ours
never learn: total = net + tax
never learn: required tax

column shop: a, b, c  # all that are open
"""


def refreshed(file):
    rng = np.random.default_rng(0)
    shop, net, tax = rng.integers(5, size=300), rng.uniform(1, 99, 300).round(2), rng.uniform(0, 9, 300).round(2)
    towns = np.array(["Bath", "York #2", "Hull", "Bath", "Ely"])
    columns = {"shop": np.array(list("abcde"))[shop], "town": towns[shop], "net": net, "tax": tax}
    rows = table(columns | {"total": (net + tax).round(2)})
    known = known_rules(RuleSet(rows.variables), file, rows)
    known = with_maps_extended(known, rows := recoded(rows, known.variables))
    return updated(file, find_rules(rows, known=known.found, struck=known.struck)), int((net > 80).sum())


def test_an_edited_file_keeps_its_rules_and_comments():
    update, above = refreshed(RulesFile("rules.txt", OLD))
    lines = update.text.splitlines()
    assert lines[1] == (
        'shop decides town {a: Bath, b: "York #2", c: Hull, d: Bath, e: Ely}  '
        "[support 300, exceptions 0, from dependencies]  # from the register"
    )
    assert set(OLD.splitlines()) - set(lines) == {OLD.splitlines()[1], OLD.splitlines()[-1]}
    assert "column shop: a, b, c, d, e  # all that are open" in lines
    assert update.changes == [
        "line 2: 'shop decides town' has 2 more keys",
        f"line 3: 'warn:   net <= 80' is kept, but {above} rows break it",
        "added: required shop, town, net, total",
        "added: net >= 0 and tax >= 0",
        "added: warn: tax <= 50",
        "column shop gained 'd', 'e'",
    ]
    file = RulesFile("rules.txt", update.text)
    assert len(file.parse()) == 5 and refreshed(file)[0].text == update.text


def test_the_heading_counts_the_preferences_that_the_file_holds():
    update, _ = refreshed(RulesFile("rules.txt", "# 0 rules and 9 preferences over 5 columns\nprefer 2: shop=a\n"))
    assert " and 1 preference over" in update.text and "\nprefer 2: shop=a\n" in update.text
    assert update.changes[-1].startswith("preferences are left")


def test_a_map_in_its_own_file_gains_lines_and_line_ends_stay(tmp_path):
    (tmp_path / "towns.txt").write_text("a: Bath\nd: Bath\ne: Ely\n")
    line = 'shop decides town {see "towns.txt"}\r\n'
    update, _ = refreshed(RulesFile(str(tmp_path / "rules.txt"), line))
    assert update.text.startswith(line) and update.text.count("\n") == update.text.count("\r\n")
    assert update.appended == {"towns.txt": 'b: "York #2"\nc: Hull\n'}
