import numpy as np
import pytest
from worlds import keeps, matching, parse, sudoku, table, world

from satnet_cli.data.variables import Rows
from satnet_cli.reason.sample import sample
from satnet_cli.support.errors import InputError


def as_set(codes):
    return set(map(tuple, codes.tolist()))


@pytest.mark.parametrize("seed", range(15))
def test_asking_for_too_many_gives_all_that_exist(seed):
    ruleset, solutions, _ = world(seed)
    fitting = matching(solutions, np.array([-1, -1, -1, -1, 1, -1]))
    seen = Rows(ruleset.variables, solutions[::3]) if seed % 2 else None
    result = sample(ruleset, 200, {4: "2.0"}, seed, examples=seen)
    assert as_set(result.rows.codes) == as_set(fitting) and len(result.rows) == len(fitting)
    assert result.exhausted and "exist" in result.note and (result.conflict is None) == bool(len(fitting))


def test_the_seed_decides_and_boards_vary():
    ruleset = sudoku()
    first, again, other = (sample(ruleset, count, seed=seed) for count, seed in [(30, 1), (3, 1), (3, 2)])
    assert (first.rows.codes[:3] == again.rows.codes).all() and not as_set(other.rows.codes) & as_set(first.rows.codes)
    assert keeps(ruleset, first.rows).all() and first.note is None
    assert (first.rows.codes[1:] == first.rows.codes[:-1]).mean() < 0.15


def test_examples_are_repeated_only_when_nothing_else_is_left():
    ruleset = parse("columns a, b: yes/no\na excludes b")
    seen = table(ruleset, "no,no", "yes,no")
    assert sample(ruleset, 1, examples=seen).rows.codes.tolist() == [[0, 1]]
    result = sample(ruleset, 2, examples=seen)
    assert len(result.rows) == 2 and result.repeated == 1 and "repeat an example" in result.note


def test_numbers_vary_within_their_spans():
    ruleset = parse(
        "columns a, b, c: numbers from 10 to 500 by 0.5; cut at 100\ncolumn d: numbers from 0 to 50 by 5\na + b = c"
    )
    rows = sample(ruleset, 40, {0: "12.5"}).rows
    a, b, c, d = map(rows.numbers, range(4))
    assert (a == 12.5).all() and (a + b == c).all() and b.min() >= 10 and c.max() <= 500 and len(set(b)) > 30
    assert set(d) <= set(range(0, 51, 5)) and (rows.codes[:, 2] == (c >= 100)).all()
    assert sorted(sample(parse("column d: numbers from 0 to 50 by 5"), 20).rows.numbers(0)) == list(range(0, 51, 5))


def test_samples_follow_the_examples():
    ruleset = parse(f"columns {', '.join('abcdefghijklmnop')}: yes/no")
    codes = np.random.default_rng(0).random((300, 16)) < [0.1, *[0.5] * 15]
    codes[:, 2] &= ~codes[:, 1]
    drawn = sample(ruleset, 150, examples=Rows(ruleset.variables, codes)).rows.codes
    assert drawn[:, 0].mean() < 0.2 and not (drawn[:, 1] & drawn[:, 2]).any() and drawn[:, 2].any()


def test_numbers_are_spread_like_the_examples():
    ruleset = parse("columns gain, other: numbers from 0 to 9000 by 1; cut at 500")
    seen = table(ruleset, *(f"{0 if row < 80 else 70 * row},{90 * row}" for row in range(100)))
    gains = sample(ruleset, 60, examples=seen).rows.numbers(0)
    assert 0.6 < (gains == 0).mean() < 0.95 and gains[gains > 0].min() >= 5600 and (gains % 70).any()


def test_none_exists():
    result = sample(parse("columns a, b, c: yes/no\na -> b\nb -> c"), 5, {0: "yes", 2: "no"})
    assert not len(result.rows) and result.note.startswith("No row exists: a=yes, c=no cannot hold together")


def test_open_columns_offer_their_listed_values_and_say_so():
    ruleset = parse("roof=open excludes rack=yes")
    assert len(sample(ruleset, 5, {0: "shut"}).rows) == 2
    result = sample(ruleset, 5, {1: "yes"})
    assert not len(result.rows) and result.conflict is None and "column roof: a, b, c" in result.note


def test_bad_requests():
    with pytest.raises(InputError, match="nearest is 'estate'"):
        sample(parse("column body: coupe, estate"), 1, {0: "estat"})
    with pytest.raises(InputError, match="no value of 'a'"):
        sample(parse("all different a, b"), 1)
    with pytest.raises(InputError, match="--count"):
        sample(parse("column body: coupe, estate"), 10**9)


def test_running_out_of_time_is_said():
    result = sample(parse("column body: coupe, estate"), 2, seconds=-1)
    assert result.timed_out and not result.exhausted and result.note == "Time ran out after 0 of 2 rows."


def test_soft_rules_set_the_odds_when_there_are_no_examples():
    ruleset = parse("columns a, b: yes/no\ncolumn n: numbers from 0 to 1000000 by 1\na excludes b\nprefer 1.5: a")
    a, b, _ = sample(ruleset, 1500).rows.codes.T
    assert a.mean() == pytest.approx(1 / (1 + 2 * np.exp(-1.5)), abs=0.05) and not (a & b).any()


def test_a_pattern_that_runs_out_is_used_again_unless_it_is_a_key():
    text = 'column n: numbers from 0 to 1000 by 1\ncode matches "[AB]\\d"'
    for rules, count in [(text, 60), (text + "\nunique code", 20)]:
        rows = sample(parse(rules), 60).rows
        codes = [rows.variables[1].values[code] for code in rows.codes[:, 1]]
        assert len(codes) == count and set(codes) == {f"{letter}{digit}" for letter in "AB" for digit in range(10)}


def test_a_pair_that_no_example_has_is_avoided():
    ruleset = parse(
        f"columns month, day: numbers {', '.join(map(str, range(1, 32)))}\ncolumn n: numbers from 0 to 999999 by 1"
    )
    rng = np.random.default_rng(0)
    dates = np.datetime64("2023-01-01") + rng.integers(365, size=6000)
    examples = table(ruleset, *(f"{date.month},{date.day},{rng.integers(10**6)}" for date in dates.tolist()))
    rows = sample(ruleset, 3000, examples=examples).rows
    assert not ((rows.numbers(1) == 31) & np.isin(rows.numbers(0), [2, 4, 6, 9, 11])).any()
