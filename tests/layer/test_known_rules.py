from itertools import product
from pathlib import Path

import numpy as np
import pytest
import torch
from pysat.solvers import Solver
from scipy.optimize import lsq_linear

from satnet_cli import InputError, SATNet, read_rules
from satnet_cli.data.variables import Rows
from satnet_cli.layer.known_rules import rule_columns
from satnet_cli.rules import kinds

pytestmark = pytest.mark.filterwarnings("error:The layer")


def numbers(names, values):
    return f"columns {names}: numbers {', '.join(map(str, values))}\n"


def flags(names):
    return f"columns {names}: yes/no no, yes\n"


DIGITS = numbers("a, b", range(10))
SMALL = numbers("a, b, c", range(4))
WORDS = "columns u, v, w: red, green, blue\n"
EVERY_KIND = [
    DIGITS + numbers("s", range(19)) + "a + b = s",
    numbers("a, b, c", range(5)) + numbers("s", range(13)) + "a + b + c = s",
    SMALL + numbers("t", range(10)) + "t = a * b",
    DIGITS + "b = round(a * 0.3, 0)",
    SMALL + flags("p") + "p -> c = a * b\nrequired a, b",
    flags("p, q, r") + "p xor q xor not r",
    flags("p, q, r, t, x, y, z") + "p xor q xor r xor t xor x xor y xor z",
    WORDS + 'u matches "[a-r]+n" or u = v',
    DIGITS + "a = b",
    DIGITS + "a + 3 < b",
    SMALL + "a + b < c",
    SMALL + "2 * a - b = c",
    SMALL + "1 <= a + b - c < 2",
    SMALL + "a != b\nb != c\na != c\na + b != 3",
    SMALL + numbers("d", range(4)) + "all different a, b, c, d",
    numbers("a, b, c, d", range(4)) + "all different a, b + 1, c + 2, d + 3",
    SMALL + "all different a, b - a, c - b",
    SMALL + flags("p") + "p -> a + b = c",
    SMALL + flags("p") + "p <-> a + b = c",
    WORDS + "all different u, v, w",
    WORDS + "u = v or v = w",
    WORDS + "u=red excludes v=green or w in {red, blue}",
    WORDS + "u decides v {red: green, green: green, blue: red}",
    WORDS + "u and v decides w {red and red: blue, red and green: red, blue and red: green}",
    WORDS + "if u=red and v=red then w=blue\nelse if v=green then w=red\nelse w=green",
    WORDS + "u=red -> exactly one of v=red, w=red, w=blue",
    flags("p, q, r, t") + "p and q -> r or t",
    flags("p, q, r, t") + "p <-> q and r and not t",
    flags("p, q, r, t") + "p <-> q\nexactly one of q, r, t",
    flags("p, q, r, t") + "at most one of p, q, r, t",
    flags("p, q, r, t") + "p + q + r + t = 2",
    flags("p, q, r, t") + "p + q + r + t >= 3",
    flags("p, q, r") + "for some h: p or h; not h or q; not h or r",
]


def rules_of(text):
    Path("rules.txt").write_text(text + "\n")
    return read_rules("rules.txt")


def ruleset_of(text):
    return rules_of(text).ruleset


def all_rows(ruleset):
    """Every row, as codes and as bits, and whether it keeps the hard rules."""
    sizes = [len(variable.values) for variable in ruleset.variables]
    rows = Rows(ruleset.variables, np.array(list(product(*map(range, sizes)))))
    bits = np.hstack([np.eye(size)[codes] for size, codes in zip(sizes, rows.codes.T, strict=True)])
    return rows, bits, ~np.isin(np.arange(len(rows)), ruleset.broken(rows)[0])


def least_costs(S, bits):
    assert len(S) - bits.shape[1] <= 16
    spare = np.array(list(product([-1, 1], repeat=len(S) - 1 - bits.shape[1])))
    visible = S[0] + (2 * bits - 1) @ S[1 : 1 + bits.shape[1]]
    return np.square(visible[:, None] + spare @ S[1 + bits.shape[1] :]).sum(axis=2).min(axis=1)


def forced_and_found(text):
    """For each cell that the rest of its row forces, the layer's probability of that value and of the next best."""
    layer, ruleset = SATNet.from_rules(rules_of(text)).eval(), ruleset_of(text)
    rows, bits, valid = all_rows(ruleset)
    owners = np.repeat(np.arange(len(ruleset.variables)), [len(variable.values) for variable in ruleset.variables])
    cases = []
    for blank in range(len(ruleset.variables)):
        _, first, counts = np.unique(np.delete(rows.codes[valid], blank, 1), True, False, True, axis=0)
        cases += [(row, owners != blank) for row in bits[valid][first[counts == 1]]]
    truth, given = (torch.tensor(np.array(part)) for part in zip(*cases, strict=True))
    answers = layer(truth * given, given).detach() * ~given
    return (answers * truth).amax(dim=1), (answers * (1 - truth)).amax(dim=1)


@pytest.mark.parametrize("text", EVERY_KIND, ids=lambda text: text.splitlines()[-1])
def test_the_layer_gives_a_value_that_the_other_cells_force(text):
    right, wrong = forced_and_found(text)
    assert right.min() > 0.5 > wrong.max()


def test_every_kind_of_rule_is_tried():
    tried = {type(rule).__name__ for text in EVERY_KIND for rule in ruleset_of(text).constraints}
    assert set(kinds.__all__) - tried == {"Constraint", "Unique"}


@pytest.mark.parametrize("text", EVERY_KIND, ids=lambda text: text.splitlines()[-1])
def test_exactly_the_solutions_cost_nothing(text):
    ruleset = ruleset_of(text)
    S, (_, bits, valid) = rule_columns(ruleset).S, all_rows(ruleset)
    if len(S) - bits.shape[1] <= 11:
        assert (least_costs(S, bits) < 1e-6).tolist() == valid.tolist()
        return
    for row in [*np.random.default_rng(0).permutation(len(bits))[:3], valid.argmax(), valid.argmin()]:
        visible, spare = S[0] + (2 * bits[row] - 1) @ S[1 : 1 + bits.shape[1]], S[1 + bits.shape[1] :]
        assert (lsq_linear(spare.T.astype(float), -visible, (-1, 1), "bvls").cost < 1e-6) == valid[row]


PREFERENCES = """prefer 3: p -> a = 1
prefer 1.5: a = 2
prefer 0.5: not q
prefer 1: p or q or a in {0, 3}
prefer 2: p xor q
prefer 0: p
a = 3 -> not p"""


@pytest.mark.parametrize("text", [PREFERENCES, "prefer 0.7: a + p = 2\nprefer 2: q\np -> q"])
def test_the_objective_is_the_weight_of_the_broken_soft_rules(text):
    ruleset = ruleset_of(numbers("a", range(4)) + flags("p, q") + text)
    rows, bits, valid = all_rows(ruleset)
    found, costs = least_costs(rule_columns(ruleset).S, bits), ruleset.costs(rows)
    assert np.corrcoef(found[valid], costs[valid])[0, 1] > 1 - 1e-9 and found[~valid].min() > found[valid].max()


def test_the_layer_follows_soft_rules_but_never_against_a_hard_one():
    rules = rules_of(numbers("a", range(4)) + flags("p, q") + PREFERENCES)
    z = torch.tensor([[0, 0, 0, 0, 0, 1, 1, 0], [0, 0, 0, 0, 1, 0, 0, 1], [0, 0, 0, 1, 0, 0, 1, 0]])
    given = torch.tensor([[0, 0, 0, 0, 1, 1, 1, 1], [0, 0, 0, 0, 1, 1, 1, 1], [1, 1, 1, 1, 0, 0, 1, 1]])
    answers = SATNet.from_rules(rules).eval()(z, given)
    assert answers[:2, :4].argmax(dim=1).tolist() == [1, 2] and answers[2, 5] < 0.5


@pytest.mark.parametrize("rule", ["unique a", "a is blank <-> b=1", "a decides b", "minimize a + b"])
def test_what_one_full_row_cannot_show_is_left_out(rule):
    held = rule_columns(ruleset_of(f"{DIGITS}{rule}\nwarn: a < b"))
    assert held.left_out == (rule,) and held.S.shape == (21, 2)


def test_exclusions_share_a_column():
    names = ", ".join(f"x{i}" for i in range(30))
    assert rule_columns(ruleset_of(f"{flags(names)}at most one of {names}")).S.shape == (62, 31)


def test_clauses_fill_in_the_bits_that_they_force():
    rng, forced_bits = np.random.default_rng(0), 0
    sizes = rng.integers(2, 5, 45)
    clauses = [((rng.choice(30, size, replace=False) + 1) * rng.choice([-1, 1], size)).tolist() for size in sizes]
    Path("rules.cnf").write_text("p cnf 30 45\n" + "".join(f"{' '.join(map(str, c))} 0\n" for c in clauses))
    rules = read_rules("rules.cnf")
    layer, given = SATNet.from_rules(rules).eval(), rng.random((20, 30)) < 0.4
    width = len(rules.names) // 30
    with Solver(name="glucose4", bootstrap_with=clauses) as solver:
        for mask in given:
            solver.set_phases((np.arange(1, 31) * rng.choice([-1, 1], 30)).tolist())
            assert solver.solve()
            model = np.array(solver.get_model())
            z = np.column_stack([model < 0, model > 0])[:, -width:].reshape(1, -1)
            answer = layer(torch.tensor(z), torch.tensor(mask.repeat(width))[None])[0, width - 1 :: width] > 0.5
            forced = [i for i in np.flatnonzero(~mask) if not solver.solve([*model[mask].tolist(), -int(model[i])])]
            assert (answer.numpy()[forced] == (model[forced] > 0)).all()
            forced_bits += len(forced)
    assert forced_bits > 40


def test_sudokus_rules_solve_sudoku():
    cells = np.array([f"r{row}c{column}" for row in range(9) for column in range(9)]).reshape(9, 9)
    boxes = cells.reshape(3, 3, 3, 3).transpose(0, 2, 1, 3).reshape(9, 9)
    lines = [f"all different {', '.join(unit)}" for unit in [*cells, *cells.T, *boxes]]
    layer = SATNet.from_rules(rules_of(numbers(", ".join(cells.flat), range(1, 10)) + "\n".join(lines))).eval()
    puzzle = "530070000600195000098000060800060003400803001700020006060000280000419005000080079"
    clues = torch.tensor([int(digit) for digit in puzzle])
    z = torch.eye(10)[clues, 1:].view(1, 729)
    board = layer(z, (clues > 0).repeat_interleave(9)[None]).view(9, 9, 9) > 0.5
    assert all((board.sum(dim) == 1).all() for dim in range(3)) and (board.view(3, 3, 3, 3, 9).sum((1, 3)) == 1).all()


def test_what_the_layer_cannot_hold_is_named():
    wide = "columns net, tax, total: numbers from 0 to 90000 by 0.01; cut at 10, 500\n"
    with pytest.warns(UserWarning, match=r"leaves out 1 rule, .*: 'net \+ tax = total'"):
        layer = SATNet.from_rules(rules_of(wide + "net + tax = total\nnet >= 500 -> total >= 500"))
    assert layer.m == 4
    with pytest.warns(UserWarning, match=r"holds 1 rule only loosely.*a \+ b \+ c"):
        SATNet.from_rules(rules_of(numbers("a, b, c, d, e, f", range(10)) + "a + b + c + d + e = f"))


def test_rules_past_the_limit_are_left_out_and_later_ones_still_fit():
    ruleset = ruleset_of(DIGITS + numbers("s", range(19)) + "a + b = s\na != 3")
    held = rule_columns(ruleset, most_weights=500)
    assert held.left_out == ("a + b = s",) and held.S.shape == (40, 4)
    with pytest.raises(InputError, match="limit of 100 weights"):
        rule_columns(ruleset, most_weights=100)


def test_frozen_rules_pass_gradients_on_and_spare_weights_can_learn():
    rules, z, given = rules_of("column c: x, y, z"), torch.rand(4, 3).requires_grad_(), torch.eye(4, 3) > 0
    frozen, start = SATNet.from_rules(rules, frozen=True), SATNet.from_rules(rules, extra_m=2, extra_aux=1, rank=8)
    frozen(z, given)[:, 1].sum().backward()
    assert frozen.S.grad is None and z.grad[0, 0] < 0
    start(z, given).sum().backward()
    assert start.S.shape == (5, 3) and start.rank == 8 and start.S.grad.all()


def test_a_path_is_refused():
    with pytest.raises(InputError, match="read_rules"):
        SATNet.from_rules("rules.txt")
