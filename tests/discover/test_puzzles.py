from itertools import combinations, product

import numpy as np
import pytest
from discover.samples import bits, boards, breaks, houses, is_costas, is_queens, orderings, whole_numbers

from satnet_cli.discover.search import add_from_weights, find_rules
from satnet_cli.rules.ruleset import Found, RuleSet


def scopes(ruleset):
    return sorted(sorted(rule.scope) for rule in ruleset.constraints)


@pytest.mark.parametrize(
    ("count", "height", "width", "wrong", "blank"),
    [(8, 3, 3, 0, 0), (500, 2, 2, 0, 0), (300, 2, 3, 0.01, 0), (150, 2, 3, 0, 0.2)],
)
def test_boards_give_their_houses_and_nothing_else(count, height, width, wrong, blank):
    size, rng = height * width, np.random.default_rng(0)
    codes = boards(count, height, width)
    codes = np.where(rng.random(codes.shape) < wrong, (codes + rng.integers(1, size, codes.shape)) % size, codes)
    ruleset = find_rules(whole_numbers(np.where(rng.random(codes.shape) < blank, -1, codes), size))
    assert scopes(ruleset) == sorted(map(sorted, houses(height, width)))
    assert {rule.kind for rule in ruleset.constraints} == {"all different"}
    assert any("mistakes" in note for note in ruleset.notes) == bool(wrong)
    assert any("too few" in note for note in ruleset.notes) == (count == 8)


@pytest.mark.parametrize(("is_valid", "size", "lines"), [(is_queens, 8, 3), (is_costas, 8, 7)])
def test_rules_of_differences_allow_just_the_solutions(is_valid, size, lines):
    everything = orderings(size)
    valid = is_valid(everything)
    seen = np.random.default_rng(0).permutation(everything[valid])[: valid.sum() * 3 // 4]
    ruleset = find_rules(whole_numbers(seen, size))
    assert len(ruleset) <= lines
    assert (breaks(ruleset, whole_numbers(everything, size)) == ~valid).all()


def test_threes_that_are_never_all_equal():
    everything = np.array(list(product(range(3), repeat=8)))
    sums = [(a, b, a + b + 1) for a in range(8) for b in range(a, 7 - a)]
    valid = np.all([np.ptp(everything[:, triple], axis=1) > 0 for triple in sums], axis=0)
    ruleset = find_rules(whole_numbers(np.random.default_rng(0).permutation(everything[valid])[:250], 3))
    assert (breaks(ruleset, whole_numbers(everything, 3)) == ~valid).all()


def test_a_graph_gives_its_edges():
    rng = np.random.default_rng(0)
    edges = {tuple(edge) for edge in rng.permutation(list(combinations(range(10), 2)))[:14].tolist()}
    colours = rng.integers(7, size=(3000, 10))
    colours = colours[np.all([colours[:, a] != colours[:, b] for a, b in edges], axis=0)]
    ruleset = find_rules(whole_numbers(colours[:300], 7))
    assert {pair for scope in scopes(ruleset) for pair in combinations(scope, 2)} == edges


def test_counts_of_yes_no_columns():
    rng = np.random.default_rng(0)
    truth = np.hstack([rng.permuted(np.tile([1, 1, 1, 0, 0, 0, 0], (150, 1)), axis=1), rng.integers(2, size=(150, 5))])
    assert find_rules(bits(truth)).texts == ("x0 + x1 + x2 + x3 + x4 + x5 + x6 = 3",)


def test_rare_ones_show_as_whole_groups():
    chosen = np.random.default_rng(0).permutation(orderings(7))[:40]
    ruleset = find_rules(bits((chosen[:, :, None] == np.arange(7)).reshape(-1, 49)))
    cells = np.arange(49).reshape(7, 7)
    lines = [*cells.tolist(), *cells.T.tolist()]
    assert len(ruleset) >= 13 and all(scope in lines for scope in scopes(ruleset))  # any 13 imply the last


def test_known_rules_come_first_and_are_not_found_again():
    rows = whole_numbers(boards(60, 2, 2), 4)
    known = [Found(rule) for rule in find_rules(rows).constraints[:2]]
    ruleset = find_rules(rows, known=known)
    assert [(found.constraint, found.support, found.source) for found in ruleset.found[:2]] == [
        (found.constraint, 60, found.source) for found in known
    ]
    assert scopes(ruleset) == sorted(map(sorted, houses(2, 2)))


def test_weights_propose_rules_only_if_they_know_them():
    codes = boards(400, 2, 3)
    rows, meanings = whole_numbers(codes, 6), list(product(range(36), range(6)))
    spreads, directions = np.linalg.eigh(np.cov((codes[:, :, None] == np.arange(6)).reshape(400, -1).T))
    fitted = directions / np.sqrt(spreads + 0.01)
    learned = add_from_weights(RuleSet(rows.variables), rows, fitted @ fitted.T, meanings)
    assert scopes(learned) == sorted(map(sorted, houses(2, 3)))
    assert {found.source for found in learned.found} == {"weights"}
    assert add_from_weights(learned, rows, fitted @ fitted.T, meanings).found == learned.found
    for seed in range(3):
        random = np.random.default_rng(seed).normal(size=(216, 100))
        none = add_from_weights(RuleSet(rows.variables), rows, random @ random.T, meanings)
        assert not none.found and "weights propose no rule" in none.notes[0]
