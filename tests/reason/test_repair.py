import numpy as np
import pytest
from worlds import EVERY_ROW, fixed_preferences, keeps, parse, solved_board, sudoku, table, world

from satnet_cli.data.variables import Rows
from satnet_cli.reason import mending, narrowing
from satnet_cli.reason.error_model import Suspicion, error_rates, frequencies_of
from satnet_cli.reason.repair import REFUTED, repair
from satnet_cli.reason.space import Space

TOWNS = """
column zip: 10, 20, 30
column town: Leeds, York, Hull
column area: west, north, east
zip decides town {10: Leeds, 20: York, 30: Hull}
zip decides area {10: west, 20: north, 30: east}
"""


def changes(result):
    return [(change.row, change.column, change.old, change.new) for change in result.changes]


@pytest.mark.parametrize("seed", range(25))
def test_changes_belong_to_the_cheapest_repair_by_brute_force(seed):
    ruleset, solutions, rng = world(seed)
    weights = [rng.dirichlet(np.full(variable.learned, 0.6)) for variable in ruleset.variables]
    seen = Rows(ruleset.variables, np.transpose([rng.choice(len(own), 300, p=own) for own in weights]))
    for codes in EVERY_ROW[rng.integers(len(EVERY_ROW), size=8)]:
        rows = Rows(ruleset.variables, [codes])
        result = repair(ruleset, rows, seen=seen)
        changed = result.rows.codes[0] != codes
        assert [change.variable for change in result.changes] == np.flatnonzero(changed).tolist()
        if keeps(ruleset, rows)[0] or not len(solutions):
            assert not result.changes and bool(result.left) == (not len(solutions))
            continue
        suspicion = Suspicion(Space(ruleset, rows), rows, frequencies_of(rows, seen), error_rates(np.zeros(6), 0))
        differs = solutions != codes
        needless = ((differs[:, None] >= differs).all(axis=2) & (differs[:, None] != differs).any(axis=2)).any(axis=1)
        costs = sum(np.where(differs[:, i], suspicion.costs(0, i, None)[solutions[:, i]], 0) for i in range(6))
        costs = np.where(needless, np.inf, costs)
        for rival in solutions[costs < costs.min() + np.log(mending.ODDS) - 1e-6]:
            assert (result.rows.codes[0] == rival)[changed].all()
        assert keeps(ruleset, result.rows)[0] == (not result.left)
        assert set(ruleset.broken(result.rows)[1]) <= set(ruleset.broken(rows)[1])
        if np.sort(np.append(costs, np.inf))[1] > costs.min() + 3:
            assert (result.rows.codes[0] == solutions[costs.argmin()]).all()


def test_one_change_beats_two_and_names_its_rules():
    ruleset = parse(TOWNS)
    result = repair(ruleset, table(ruleset, "10,Leeds,west", "20,Leeds,west"))
    assert changes(result) == [(1, "zip", "20", "10")]
    assert result.changes[0].rules == ("zip decides town {20: York}", "zip decides area {20: north}")


def test_a_tie_changes_nothing_until_evidence_breaks_it():
    ruleset = parse("columns roof, rack: yes/no\nroof excludes rack")
    rows = table(ruleset, "yes,yes")
    result = repair(ruleset, rows)
    assert not result.changes and (result.rows.codes == rows.codes).all()
    assert list(map(str, result.left)) == [
        "roof, rack: left alone, as other changes are about as likely  (roof=yes excludes rack=yes)"
    ]
    assert changes(repair(ruleset, rows, seen=table(ruleset, *["yes,no"] * 9))) == [(0, "rack", "yes", "no")]
    assert changes(repair(ruleset, rows, fixed_preferences([[99, 1], [1, 99]]))) == [(0, "roof", "yes", "no")]


def test_a_tie_does_not_hold_up_another_change():
    ruleset = parse(TOWNS + "columns roof, rack: yes/no\nroof excludes rack")
    result = repair(ruleset, table(ruleset, "20,Leeds,west,yes,yes"))
    assert changes(result) == [(0, "zip", "20", "10")] and result.left[0].columns == ("roof", "rack")


def test_what_is_no_value_is_mended_by_rules_or_spelling():
    ruleset = parse(TOWNS + "column owner: council, private\ncolumn beds: numbers from 0 to 99 by 1")
    result = repair(ruleset, table(ruleset, "10,?!,west,privxte,5", "20,York,north,zzz,many"))
    assert changes(result) == [(0, "town", "?!", "Leeds"), (0, "owner", "privxte", "private")]
    assert [(left.row, left.columns, left.reason) for left in result.left] == [
        (1, ("owner",), mending.TIE),
        (1, ("beds",), mending.NO_VALUE),
    ]


def test_a_misspelling_is_likelier_than_an_unlisted_key():
    ruleset = parse("zip decides town {10: Leeds, 20: York}")
    assert changes(repair(ruleset, table(ruleset, "10,Leds"))) == [(0, "town", "Leds", "Leeds")]
    assert not repair(ruleset, table(ruleset, "10,Bristol")).changes


def test_the_column_that_is_often_wrong_takes_the_blame():
    ruleset = parse(TOWNS)
    clean, doubtful = ["10,Leeds,west", "20,York,north", "30,Hull,east"] * 20, "10,York,"
    assert not repair(ruleset, table(ruleset, doubtful, *clean)).changes
    result = repair(ruleset, table(ruleset, doubtful, *clean, *["30,York,east", "20,Hull,north"] * 4))
    assert changes(result)[:2] == [(0, "town", "York", "Leeds"), (0, "area", "", "west")]


def test_a_learned_rule_does_not_rewrite_a_whole_row():
    text = "columns a, b, c, d: yes/no\na <-> b\nb <-> c\nc <-> d\nnot a"
    ruleset = parse(text)
    assert len(repair(ruleset, table(ruleset, "yes,yes,yes,yes")).changes) == 4
    result = repair(parse(f"{text}  [support 99, exceptions 1]"), table(ruleset, "yes,yes,yes,yes"))
    assert not result.changes and [(left.columns, left.reason) for left in result.left] == [(("a",), mending.SWEEPING)]


def test_a_map_learned_from_dirt_yields_to_rows_that_all_agree():
    ruleset = parse("column zip: 10\ncolumn town: Leeds, York\nzip decides town {10: Leeds}  [support 9, exceptions 3]")
    result = repair(ruleset, table(ruleset, *["10,York"] * 5))
    assert not result.changes and [left.reason for left in result.left] == [REFUTED] * 5
    assert len(repair(ruleset, table(ruleset, "10,Leeds", *["10,York"] * 5)).changes) == 5
    assert not repair(ruleset, table(ruleset, "10,")).left


def test_only_forced_blanks_are_filled():
    ruleset = parse(TOWNS + "columns roof, rack: yes/no\nroof excludes rack")
    result = repair(ruleset, table(ruleset, "10,,west,no,"))
    assert changes(result) == [(0, "town", "", "Leeds")] and result.changes[0].rules == (
        "zip decides town {10: Leeds}",
    )


def test_a_number_changes_only_to_one_that_the_rules_fix():
    ruleset = parse("a + b = c\nc + d = e\nage >= 18")
    result = repair(ruleset, table(ruleset, "12.5,30,92.5,7,49.5,40", "1,2,3,4,7,15"))
    assert changes(result) == [(0, "c", "92.5", "42.5")]
    assert [(left.row, left.columns, left.reason) for left in result.left] == [(1, ("age",), mending.NO_VALUE)]


def test_no_cell_is_given_another_row_s_stranger():
    ruleset = parse("columns a, b: x, y, ...\na = b  [support 9, exceptions 0]")
    assert changes(repair(ruleset, table(ruleset, "z,x", "z,z", "z,z"))) == [(0, "a", "z", "x")]


@pytest.mark.parametrize("ending", ["", ", ..."])
def test_leaving_out_unrelated_keys_changes_nothing(ending, monkeypatch):
    rng = np.random.default_rng(0)
    shops = np.array([[f"s{shop}", f"n{shop}", f"t{shop // 2}", f"a{shop // 20}"] for shop in range(60)], object)
    lines = [f"column {n}: {', '.join(dict.fromkeys(own))}{ending}" for n, own in zip("snta", shops.T, strict=True)]
    for source, target in [(0, 1), (1, 0), (0, 2), (1, 2), (2, 3)]:
        entries = ", ".join(dict.fromkeys(f"{shop[source]}: {shop[target]}" for shop in shops))
        lines.append(f"{'snta'[source]} decides {'snta'[target]} {{{entries}}}  [support 9, exceptions 0]")
    ruleset = parse("\n".join(lines))
    cells = np.tile(shops, (2, 1))
    for row, index in enumerate(rng.integers(4, size=80)):
        cells[row, index] = rng.choice(["", cells[row, index] + "x", rng.choice(shops[:, index])])
    rows = table(ruleset, *map(",".join, cells))
    preferences = fixed_preferences([1 + rng.random(variable.learned) for variable in ruleset.variables])
    whole = repair(ruleset, rows, preferences)
    monkeypatch.setattr(narrowing, "WIDE", 10)
    narrowed = repair(ruleset, rows, preferences)
    assert len(whole.changes) > 60 and (narrowed.changes, narrowed.left) == (whole.changes, whole.left)


def test_a_board_with_two_cells_swapped():
    ruleset, board = sudoku(), solved_board()
    wrong = board.copy()
    wrong[[0, 40]] = wrong[[40, 0]]
    assert (repair(ruleset, Rows(ruleset.variables, [wrong])).rows.codes == board).all()


def test_many_separate_faults_are_mended_one_by_one(monkeypatch):
    names = [f"{letter}{number}" for number in range(12) for letter in "abc"]
    rules = [f"{x}{number} <-> {y}{number}" for number in range(12) for x, y in ("ab", "bc", "ac")]
    ruleset = parse("\n".join([f"columns {', '.join(names)}: yes/no", *rules]))
    rows = Rows(ruleset.variables, [[1, 0, 0] * 12])
    monkeypatch.setattr(mending, "_STEPS", 200)
    assert not repair(ruleset, rows).rows.codes.any()
    monkeypatch.setattr(mending, "_STEPS", 0)
    result = repair(ruleset, rows)
    assert not result.changes and result.left[0].reason == mending.TOO_HARD
