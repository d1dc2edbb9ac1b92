from itertools import combinations, product
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
import torch
from pysat.solvers import Solver

from satnet_cli import InputError, SATNet, read_rules
from satnet_cli.layer.known_rules import rule_columns


def rules_of(n, clauses, A=None, b=()):
    A = np.zeros((0, n)) if A is None else np.array(A)
    return SimpleNamespace(names=range(n), equalities=lambda: (A, np.array(b)), other_clauses=lambda: clauses)


def random_clauses(rng, n, count, longest):
    sizes = rng.integers(2, longest + 1, count)
    return [((rng.choice(n, size, replace=False) + 1) * rng.choice([-1, 1], size)).tolist() for size in sizes]


@pytest.mark.parametrize("seed", range(12))
def test_exactly_the_solutions_cost_nothing(seed):
    rng = np.random.default_rng(seed)
    A, b = [np.array([[1, 1, 1, 0, 0]]), np.array([[2, -1, 0, 1, 1]])][seed % 2], np.array([1])
    # Variable 9 is past the visible bits, so it may take whichever value suits.
    clauses = [*random_clauses(rng, 5, 3, 2), *random_clauses(rng, 5, 1, 5), [1, -1], [4, 4, 9], [-9, 5]]
    clauses += [[-2]] * (seed % 3 == 0)
    S = rule_columns(A, b, clauses)
    bits = np.array(list(product([0, 1], repeat=len(S) - 1)))
    costs = np.square(np.column_stack([np.ones(len(bits)), 2 * bits - 1]) @ S).sum(axis=1).reshape(32, -1).min(axis=1)
    with Solver(bootstrap_with=clauses) as solver:
        valid = [
            (A @ x == b).all() and solver.solve([i + 1 if bit else -i - 1 for i, bit in enumerate(x)])
            for x in product([0, 1], repeat=5)
        ]
    assert (costs < 1e-6).tolist() == valid


def test_exclusions_share_a_column():
    assert rule_columns(np.zeros((0, 30)), np.zeros(0), combinations(range(-30, 0), 2)).shape == (32, 1)


def test_clauses_fill_in_the_bits_that_they_force():
    rng, forced_bits = np.random.default_rng(0), 0
    clauses = random_clauses(rng, 30, 45, 4)
    layer, given = SATNet.from_rules(rules_of(30, clauses)).eval(), rng.random((20, 30)) < 0.4
    with Solver(name="glucose4", bootstrap_with=clauses) as solver:
        for mask in given:
            solver.set_phases((np.arange(1, 31) * rng.choice([-1, 1], 30)).tolist())
            assert solver.solve()
            model = np.array(solver.get_model())
            answer = layer(torch.tensor(model > 0)[None], torch.tensor(mask)[None])[0].detach().numpy() > 0.5
            forced = [i for i in np.flatnonzero(~mask) if not solver.solve([*model[mask].tolist(), -int(model[i])])]
            assert (answer[forced] == (model[forced] > 0)).all()
            forced_bits += len(forced)
    assert forced_bits > 40


def test_sudokus_rules_solve_sudoku():
    cells = np.array([f"r{row}c{column}" for row in range(9) for column in range(9)]).reshape(9, 9)
    boxes = cells.reshape(3, 3, 3, 3).transpose(0, 2, 1, 3).reshape(9, 9)
    lines = [f"all different {', '.join(unit)}" for unit in [*cells, *cells.T, *boxes]]
    Path("rules.txt").write_text(
        "\n".join([f"columns {', '.join(cells.flat)}: numbers 1, 2, 3, 4, 5, 6, 7, 8, 9", *lines])
    )
    layer = SATNet.from_rules(read_rules("rules.txt")).eval()
    puzzle = "530070000600195000098000060800060003400803001700020006060000280000419005000080079"
    clues = torch.tensor([int(digit) for digit in puzzle])
    z = torch.eye(10)[clues, 1:].view(1, 729)
    board = layer(z, (clues > 0).repeat_interleave(9)[None]).view(9, 9, 9) > 0.5
    assert all((board.sum(dim) == 1).all() for dim in range(3)) and (board.view(3, 3, 3, 3, 9).sum((1, 3)) == 1).all()


def test_a_rule_whose_clauses_need_helpers_is_held_too():
    Path("rules.txt").write_text("columns a, b, c: numbers 0, 1, 2\na + b < c\n")
    rules = read_rules("rules.txt")
    z = torch.tensor([[name in ("a=0", "b=1") for name in rules.names]])
    given = torch.tensor([[not name.startswith("c") for name in rules.names]])
    assert (SATNet.from_rules(rules).eval()(z, given)[0, -3:] > 0.5).tolist() == [False, False, True]


def test_frozen_rules_pass_gradients_on_and_spare_weights_can_learn():
    rules, z, given = rules_of(3, [], [[1, 1, 1]], [1]), torch.rand(4, 3).requires_grad_(), torch.eye(4, 3) > 0
    frozen, start = SATNet.from_rules(rules, frozen=True), SATNet.from_rules(rules, extra_m=2, extra_aux=1, rank=8)
    frozen(z, given)[:, 1].sum().backward()
    assert frozen.S.grad is None and z.grad[0, 0] < 0
    start(z, given).sum().backward()
    assert start.S.shape == (5, 3) and start.rank == 8 and start.S.grad.all()


def test_what_cannot_be_a_layer_is_refused():
    chain = [[-i, i + 1] for i in range(1, 9000)]
    for rules, advice in [
        ("rules.txt", "read_rules"),
        (rules_of(0, []), "no variables"),
        (rules_of(9000, chain), "limit"),
    ]:
        with pytest.raises(InputError, match=advice):
            SATNet.from_rules(rules)
