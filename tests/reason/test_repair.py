import random
from itertools import product

import numpy as np
import pytest
from worlds import EVERY_ROW, keeps, parse, solved_board, sudoku, world

from satnet_cli.data.columns import read_rows
from satnet_cli.data.sheet import Sheet
from satnet_cli.data.variables import Rows
from satnet_cli.discover.denoise import denoise
from satnet_cli.reason.repair import logic, repair, results, table
from satnet_cli.reason.repair.truth_discovery import claim_scores

TOWNS = """
column zip: 10, 20, 30
column town: Leeds, York, Hull
column area: west, north, east
zip decides town {10: Leeds, 20: York, 30: Hull}
zip decides area {10: west, 20: north, 30: east}
"""
LEARNED = "  [support 400, exceptions 0, from a search]"


def sheet_of(ruleset, lines):
    rows = [line.split(",") if isinstance(line, str) else list(map(str, line)) for line in lines]
    return Sheet("t.csv", [variable.name for variable in ruleset.variables], rows, range(2, len(rows) + 2))


def repaired(rules, *lines, examples=(), **options):
    """Cells are in the order of the rules' variables."""
    ruleset = parse(rules) if isinstance(rules, str) else rules
    sheet = sheet_of(ruleset, lines)
    known = read_rows(sheet_of(ruleset, examples), ruleset.variables) if len(examples) else None
    return repair(ruleset, sheet, read_rows(sheet, ruleset.variables), known, **options)


def changes(result):
    return [(change.row, change.column, change.old, change.new) for change in result.changes]


def spelled(ruleset, codes):
    return [variable.values[code] for variable, code in zip(ruleset.variables, codes, strict=True)]


@pytest.mark.parametrize("seed", range(12))
def test_a_lone_row_gets_only_the_one_smallest_mend_by_brute_force(seed):
    ruleset, solutions, rng = world(seed)
    for codes in EVERY_ROW[rng.integers(len(EVERY_ROW), size=4)]:
        result, after = repaired(ruleset, spelled(ruleset, codes)), codes.copy()
        for _, index, code in result.cells:
            after[index] = code
        assert bool(result.left) != keeps(ruleset, Rows(ruleset.variables, [after]))[0]
        distances = (solutions != codes).sum(axis=1)
        smallest = solutions[distances == distances.min(initial=9)]
        assert (smallest == after)[:, after != codes].all()
        if len(smallest) == 1 and distances.min() <= 1:
            assert (after == smallest[0]).all()


def test_one_change_beats_two_and_names_its_rules():
    result = repaired(TOWNS, "10,Leeds,west", "20,Leeds,west")
    assert changes(result) == [(1, "zip", "20", "10")] and result.changes[0].probability > 0.95
    assert result.changes[0].rules == ("zip decides town {20: York}", "zip decides area {20: north}")


def test_a_tie_is_listed_with_its_mends_and_holds_up_no_other_change():
    result = repaired(TOWNS + "columns roof, rack: yes/no\nroof excludes rack", "20,Leeds,west,yes,yes")
    assert changes(result) == [(0, "zip", "20", "10")]
    assert list(map(str, result.left)) == [
        "roof, rack: left alone, as no mend is nearly certain  (roof=yes excludes rack=yes). "
        "Perhaps roof yes -> no (50%) or rack yes -> no (50%)"
    ]


def test_what_is_no_value_is_mended_by_rules_or_spelling():
    rules = TOWNS + "column owner: council, private\ncolumn beds: numbers from 0 to 99 by 1"
    result = repaired(rules, "10,?!,west,privxte,5", "20,York,north,zzz,many")
    assert changes(result) == [(0, "town", "?!", "Leeds"), (0, "owner", "privxte", "private")]
    assert [(left.row, left.columns) for left in result.left] == [(1, ("owner",)), (1, ("beds",))]


def test_a_misspelling_is_likelier_than_an_unlisted_key():
    rules = "zip decides town {10: Leeds, 20: York}"
    assert changes(repaired(rules, "10,Leds")) == [(0, "town", "Leds", "Leeds")]
    assert not repaired(rules, "10,Bristol").changes


def test_the_column_that_is_often_wrong_takes_the_blame():
    clean, doubtful = ["10,Leeds,west", "20,York,north", "30,Hull,east"] * 40, "10,York,"
    assert not repaired(TOWNS, doubtful, *clean).changes
    result = repaired(TOWNS, doubtful, *clean, *["30,York,east", "20,Hull,north"] * 15)
    assert changes(result)[:2] == [(0, "town", "York", "Leeds"), (0, "area", "", "west")]


def test_a_slip_is_not_mended_by_rewriting_other_cells():
    rules = f"column type: credit, withdrawal\ncolumn how: deposit, card\nhow=deposit -> type=credit{LEARNED}"
    examples = ["credit,deposit", "withdrawal,card"] * 200
    result = repaired(rules, "crdit,deposit", "refund,deposit", examples=examples)
    assert changes(result) == [(0, "type", "crdit", "credit")]


def test_new_values_are_not_changed_for_being_new():
    rules = f"columns order, customer, currency: text\norder decides customer{LEARNED}\ncurrency=USD{LEARNED}"
    examples = [f"SO{1000 + at // 2},customer {at // 2},USD" for at in range(400)]
    later = [f"SO{1200 + at},customer {at},USD" for at in range(50)]
    assert not repaired(rules, *later, "SO1300,someone,EUR", examples=examples).changes


def test_a_learned_rule_does_not_rewrite_a_whole_row():
    rules = "columns a, b, c, d: yes/no\na <-> b\nb <-> c\nc <-> d\nnot a"
    assert len(repaired(rules, "yes,yes,yes,yes").changes) == 4
    result = repaired(rules + LEARNED, "yes,yes,yes,yes")
    assert not result.changes and [(left.columns, left.reason) for left in result.left] == [(("a",), results.EXCEPTION)]


def test_rows_that_agree_on_a_new_price_keep_it():
    rules = f"columns item, name, price: text\nitem decides name{LEARNED}\nitem decides price{LEARNED}"
    examples = [f"i{at % 20},name {at % 20},{at % 20}.50" for at in range(400)]
    assert not repaired(rules, *["i3,name 3,4.25"] * 6, *examples[:20], examples=examples).changes


def test_only_forced_blanks_are_filled():
    result = repaired(TOWNS + "columns roof, rack: yes/no\nroof excludes rack", "10,,west,no,", ",York,north,yes,")
    assert changes(result) == [(0, "town", "", "Leeds"), (1, "zip", "", "20"), (1, "rack", "", "no")]
    assert result.changes[0].rules == ("zip decides town {10: Leeds}",)


def test_structural_blanks_stay():
    rules = f"column state: open, paid\ncolumns price, tax: numbers\ntax = 0.1 * price{LEARNED}"
    examples = [f"open,{at}0," if at % 2 else f"paid,{at}0,{at}" for at in range(1, 100)]
    assert changes(repaired(rules, "open,2000,", "paid,3000,", examples=examples)) == [(1, "tax", "", "300")]
    assert not repaired("columns a, b, c: numbers\nc = a + (b or 0)", "5,,5").changes


def test_a_question_that_may_go_unanswered_is_not_answered():
    rules = f"columns a, b: yes/no\na -> b{LEARNED}"
    examples = ["yes,yes", "no,no", "no,yes"] * 130
    assert changes(repaired(rules, "yes,", examples=examples)) == [(0, "b", "", "yes")]
    assert not repaired(rules, "yes,", examples=[*examples, "yes,", "no,", "no,"]).changes


def test_a_number_changes_only_to_one_that_the_rules_fix():
    result = repaired("a + b = c\nc + d = e\nage >= 18", "12.5,30,92.5,7,49.5,40", "1,2,3,4,7,15", "1,2,3,4,9,20")
    assert changes(result) == [(0, "c", "92.5", "42.5")]
    assert [(left.row, set(left.columns)) for left in result.left] == [(1, {"age"}), (2, {"d", "e"})]


@pytest.mark.parametrize(
    ("typed", "meant"), [("-41.27", "41.27"), ("4127.00", "41.27"), ("41.72", "41.27"), ("4l.27", "41.27")]
)
def test_the_kind_of_slip_tells_which_number_of_a_formula_is_wrong(typed, meant):
    rng = np.random.default_rng(0)
    lines = [f"{a / 100:.2f},{b / 100:.2f},{(a + b) / 100:.2f}" for a, b in rng.integers(1000, 9000, (100, 2))]
    result = repaired("columns a, b, c: numbers\nc = a + b", f"{typed},30.11,71.38", *lines)
    likeliest = (result.changes or result.left[0].mends)[0]
    assert (likeliest.column, likeliest.new) == ("a", meant) and (result.changes or typed == "41.72")


def test_a_wrong_century_and_a_unit():
    rules = "columns day: numbers; dates\ncolumn kg: numbers\nday >= 2000-01-01"
    lines = [f"2024-03-{day:02},{40 + day}" for day in range(1, 29)]
    result = repaired(rules, "1924-03-05,50", "2024-03-06,57 kg", *lines)
    assert changes(result) == [(0, "day", "1924-03-05", "2024-03-05"), (1, "kg", "57 kg", "57")]
    assert not repaired(rules, "2024-03-06,57 kg", "2024-03-06,57 lb", *lines).changes


def test_a_date_past_the_calendar_and_a_fine_step():
    result = repaired("columns start, end: numbers; dates\nend - start = 30", "2025-01-01,", "9999-12-31,")
    assert changes(result) == [(0, "end", "", "2025-01-31")]
    rules = "column p: yes/no\ncolumn x: numbers from 0.3 to 0.6 by 0.123456789012\nexactly one of p=no, x >= 0.5"
    assert set(repaired(rules, "no,0.6").left[0].columns) <= {"p", "x"}


@pytest.mark.parametrize("cells", [(0, 40), (0, 1)])
def test_a_board_with_two_cells_swapped(cells):
    ruleset, board = sudoku(), solved_board()
    wrong = board.copy()
    wrong[list(cells)] = wrong[list(cells[::-1])]
    result = repaired(ruleset, spelled(ruleset, wrong))
    assert result.cells == [(0, cell, board[cell]) for cell in cells] and not result.left


def test_a_search_that_is_cut_short_changes_nothing(monkeypatch):
    monkeypatch.setattr(logic, "_STEPS", 0)
    result = repaired("columns a, b, c: yes/no\na <-> b\nb <-> c\nnot a", "yes,yes,yes")
    assert not result.changes and result.left[0].reason == results.TOO_HARD


def test_contradictory_rules_are_named_as_such():
    result = repaired("columns a, b: yes/no\na <-> b\na <-> not b", "yes,no")
    assert not result.changes and result.left[0].reason == results.CONTRADICTION


def test_an_interrupt_keeps_the_rows_that_are_done(monkeypatch):
    def progress(stage, done, total):
        if done:
            raise KeyboardInterrupt

    monkeypatch.setattr(table, "BATCH_CELLS", 1)
    result = repaired(TOWNS, *["10,,west"] * 500, progress=progress)
    assert (len(result.changes), result.unfinished) == (200, 300)


def test_probabilities_mean_what_they_say():
    """Codes that are spelled alike, with one character lost, so that many mends are honestly in doubt."""
    rng = random.Random(0)
    names = ["".join(parts) for parts in product(["north", "south"], ["field", "gate"], "abc")]
    meant = rng.choices(names, [0.6**at for at in rng.sample(range(12), 12)], k=3000)
    typed = [text[: (at := rng.choice([-1, 2, 6]))] + text[at:][1:] if rng.random() < 0.15 else text for text in meant]
    result = repaired(f"column name: {', '.join(names)}", *typed)
    said = [(c.probability, c.new == meant[c.row]) for c in result.changes]
    assert len(said) > 200 and np.mean([right for _, right in said]) > 0.97
    said = np.array([(m.probability, m.new == meant[x.row]) for x in result.left for m in x.mends])
    for band in (said[said[:, 0] < 0.5], said[said[:, 0] >= 0.5]):
        assert len(band) > 30 and abs(band[:, 0].mean() - band[:, 1].mean()) < 0.15


def reports(rng, items):
    """Three providers are nearly always right, five copy one who often errs, and two are careless."""
    truth = rng.integers(100, size=items)
    errs = [rng.random(items) < rate for rate in (0.03, 0.03, 0.03, 0.4, 0.5, 0.5)]
    claims = [np.where(wrong, rng.integers(100, size=items), truth) for wrong in errs]
    return truth, np.transpose([*claims[:3], *[claims[3]] * 5, *claims[4:]])


def test_truth_discovery_is_not_outvoted_by_copies():
    truth, claims = reports(np.random.default_rng(0), 300)
    assert np.mean(claims[np.arange(300), claim_scores(claims, np.zeros(claims.shape)).argmax(axis=1)] == truth) > 0.97


def test_reliable_providers_correct_the_others():
    truth, claims = reports(np.random.default_rng(1), 60)
    lines = [f"item {item},site {site},gate {gate}" for (item, site), gate in np.ndenumerate(claims)]
    result = repaired("columns item, site, gate: text", *lines)
    right = sum(change.new == f"gate {truth[change.row // 10]}" for change in result.changes)
    assert right > 0.95 * len(result.changes) and right > 0.7 * (claims != truth[:, None]).sum()


def test_a_provider_in_the_usual_shape_beats_an_estimate():
    _, claims = reports(np.random.default_rng(1), 60)
    cells = np.char.add("gate ", claims.astype(str)).astype(object)
    cells[0] = ["gate 7 (estimated)", "gate 8"] + [""] * 8
    lines = [f"item {item},site {site},{gate}" for (item, site), gate in np.ndenumerate(cells)]
    result = repaired("columns item, site, gate: text", *lines)
    assert {(change.row, change.new) for change in result.changes if change.row < 2} == {(0, "gate 8")}


def dirty_addresses():
    """A tenth of the streets and of the kinds have two letters transposed."""
    rng = random.Random(0)

    def typed(word):
        at = rng.randrange(len(word) - 1)
        return word[:at] + word[at + 1] + word[at] + word[at + 2 :] if rng.random() < 0.1 else word

    ways, kinds = ["North", "South", "Western"], ["grocery", "bakery", "pharmacy"]
    meant = [(number, rng.choice(ways), rng.choice(kinds)) for number in rng.sample(range(100, 9999), 600)]
    return [f"{n} {way}" for n, way, _ in meant], [f"{n} {typed(way)},{typed(kind)}" for n, way, kind in meant]


def test_a_misspelled_word_is_mended_in_a_text_that_no_other_row_has():
    meant, lines = dirty_addresses()
    true = ["77 Norths,bakery", "12 Northgate,bakery", "14 Forth Bridge,bakery"]
    result = repaired("columns address, kind: text", *lines, *true)
    made = [change for change in result.changes if change.column == "address"]
    wrong = sum(not line.startswith(text) for line, text in zip(lines, meant, strict=True))
    assert len(made) > 0.9 * wrong > 30 and all(c.row < len(meant) and c.new == meant[c.row] for c in made)


def test_a_learned_formula_may_be_out_by_rounding_or_by_a_usual_amount():
    rng = np.random.default_rng(0)
    parts = rng.integers(1000, 9000, (400, 2))
    gaps = np.zeros(400, int)
    gaps[:8], gaps[8], gaps[9:19] = 275, 2, rng.integers(300, 900, 10)
    lines = [f"{a / 100:.2f},{b / 100:.2f},{(a + b + gap) / 100:.2f}" for (a, b), gap in zip(parts, gaps, strict=True)]
    result = repaired(f"columns a, b, c: numbers\nc = a + b{LEARNED}", *lines)
    assert {left.row for left in result.left if left.reason == results.EXCEPTION} == set(range(9))


def test_written_rules_that_only_warn_or_prefer_change_nothing():
    rules = 'warn: price <= 5000\nwarn: total = price + 1\nwarn: code matches "A\\d"\nprefer 9: code=A1\nprice >= 0'
    result = repaired("columns price, total: numbers\ncolumn code: text\n" + rules, "60000,601,AA1", "300,,A2")
    assert not result.changes and not result.left


def test_a_repeated_key_and_a_missing_value_are_only_listed():
    result = repaired("columns id, name: text\nunique id\nrequired name", "a1,Ann", "a2,Bob", "a2,Cy", "a3,")
    assert not result.changes and [(x.row, x.columns) for x in result.left] == [(2, ("id",)), (3, ("name",))]


def test_parities_locate_a_flipped_bit():
    rules = "columns a, b, c, d: yes/no\na xor b xor c\nb xor c xor d"
    assert changes(repaired(rules, "no,no,no,yes", ",yes,no,no")) == [(0, "a", "no", "yes"), (1, "a", "", "no")]


def test_qualified_and_very_long_numbers_stay():
    rules, lines = "columns a, b, c: numbers\nc = a + b", [f"{at},5,{at + 5}" for at in range(30)]
    assert not repaired("columns a, b, c: numbers\nc >= b", "3,<5,8", "4,5+,9", *lines).changes
    assert not repaired(rules, "700000000000000001,1,700000000000000003", "1,2,3").changes


def test_letters_inside_numbers_show_a_dirty_table_and_codes_do_not():
    rng = random.Random(0)
    numbers = [str(rng.randrange(1000, 9999)) for _ in range(1000)]
    typos = [text[:2] + rng.choice("abcdefgh") + text[3:] if at % 20 == 0 else text for at, text in enumerate(numbers)]
    codes = [rng.choice("ABCDEFGH") + text if at % 20 == 0 else text for at, text in enumerate(numbers)]
    noises = [denoise(Sheet("t.csv", ["n"], [[cell] for cell in own], range(2, 1002))).noise for own in (typos, codes)]
    assert 0.05 < noises[0] < 0.15 and noises[1] == 0
    # Ten digits could have stood there, whatever numbers the other rows happen to have.
    assert not repaired("column n: numbers", *typos).changes
