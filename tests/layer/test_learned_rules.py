from itertools import combinations, product

import numpy as np
import pytest
import torch

from satnet_cli import InputError, Rules, SATNet

NAMES = [f"n{node}={colour}" for node in range(12) for colour in ("red", "green", "blue")]


def hidden_graph(seed):
    """18 edges on 12 nodes, and all its colourings. No other pair always differs, so the edges can be known."""
    rng, pairs = np.random.default_rng(seed), list(combinations(range(12), 2))
    every = np.indices((3,) * 12, np.int8).reshape(12, -1)
    while True:
        edges, colourings = {pairs[at] for at in rng.choice(len(pairs), 18, replace=False)}, every
        for a, b in edges:
            colourings = colourings[:, colourings[a] != colourings[b]]
        if {(a, b) for a, b in pairs if (colourings[a] != colourings[b]).all()} == edges:
            return edges, colourings.T


def trained_on(examples, steps=150):
    layer = SATNet(36, m=40, aux=0, max_iter=15)
    optimiser = torch.optim.Adam(layer.parameters(), lr=0.02)
    for _ in range(steps):
        batch, given = examples[torch.randint(len(examples), (32,))], (torch.rand(32, 12) < 0.6).repeat_interleave(3, 1)
        optimiser.zero_grad()
        torch.nn.functional.binary_cross_entropy(layer(batch * given, given), batch).backward()
        optimiser.step()
    return layer


def differing(rules):
    """The pairs of nodes that the rules keep from sharing each colour, and any other clause between nodes."""
    clauses = {tuple(sorted(c)) for c in rules.clauses() if len({(abs(x) - 1) // 3 for x in c}) == 2}
    edges = {((-b - 1) // 3, (-a - 1) // 3) for a, b, *_ in clauses}
    return edges, clauses ^ {(-3 * b - k, -3 * a - k) for a, b in edges for k in (1, 2, 3)}


def test_a_hidden_graph_is_read_from_the_weights():
    edges, colourings = hidden_graph(0)  # one that every seed learns, since rounding errors can change the training
    examples = torch.eye(3)[colourings[np.random.default_rng(0).integers(len(colourings), size=500)].astype(int)]
    rules = trained_on(examples.flatten(1), 300).to_rules(examples.flatten(1), NAMES)
    assert isinstance(rules, Rules) and rules.names == tuple(NAMES) and differing(rules) == (edges, set())
    assert SATNet.from_rules(rules).n == 36
    with pytest.warns(UserWarning, match="propose no rule"):
        assert not SATNet(36, m=40).to_rules(examples.flatten(1), NAMES)


@pytest.mark.filterwarnings("ignore:the layer's weights")
@pytest.mark.parametrize(
    "names",
    [["a=2", "b", "a=1", "c=x"], ["p=yes", "p=no", "x<3", "x>=3"], ["a=1", "a=b=c", "two words", "[red]"], None],
)
def test_bits_keep_their_names_and_order(names):
    rules = SATNet(4, m=2).to_rules([[1, 0, 0, 0], [0, 1, 1, 1]], names)
    assert list(rules.names) == (names or ["x1", "x2", "x3", "x4"])


@pytest.mark.parametrize(
    ("examples", "names", "message"),
    [
        ([[0, 1, 1]], None, "shape"),
        (np.zeros((0, 2)), None, "at least one row"),
        ("examples.csv", None, "tensor or an array"),
        ([[0.3, 1]], None, "Round"),
        ([[0, 1]], "ab", "list of 2 strings"),
        ([[0, 1]], ["a", "A"], "own name"),
        ([[0, 1], [1, 1]], ["a=x", "a=y"], r"examples\[1\] gives .a. several values"),
    ],
)
def test_bad_examples_and_names_are_refused(examples, names, message):
    with pytest.raises(InputError, match=message):
        SATNet(2, m=2).to_rules(examples, names)


def test_the_formula_is_the_objective():
    torch.manual_seed(0)
    layer, rows = SATNet(4, m=5, aux=2), np.array(list(product([0, 1], repeat=6)))
    objective = np.square(np.column_stack([np.ones(64), 2 * rows - 1]) @ layer.S.detach().numpy()).sum(axis=1)
    formula = layer.to_formula()
    costs = np.array([formula.cost(row) for row in rows], float)
    assert np.allclose((costs - costs.min()) / np.ptp(costs), (objective - objective.min()) / np.ptp(objective))
