import numpy as np
import pytest
from discover.samples import bits

from satnet_cli.discover.search import find_rules
from satnet_cli.rules.kinds import Xor


def planted(rng, widths, columns=30):
    """Equations over GF(2), each with its constant last, and 2,000 of their solutions."""
    truth, equations = rng.integers(2, size=(2000, columns)), np.zeros((len(widths), columns + 1), int)
    for equation, width, last in zip(equations, widths, range(columns - len(widths), columns), strict=True):
        equation[[*rng.choice(last, width - 1, replace=False), last]], equation[-1] = 1, rng.integers(2)
        truth[:, last] ^= (truth @ equation[:-1] + equation[-1]) % 2
    order = rng.permutation(columns)
    return equations[:, [*order, columns]], truth[:, order]


def span(equations):
    vectors = {0}
    for equation in equations:
        vectors |= {own ^ int("".join(map(str, equation)), 2) for own in vectors}
    return vectors


def equation_of(rule, columns=30):
    equation = np.zeros(columns + 1, int)
    denials = sum(atom.negated == atom.codes[0] for atom in rule.parts)
    equation[list(rule.scope)], equation[-1] = 1, (isinstance(rule, Xor) + denials) % 2
    return equation


@pytest.mark.parametrize(("widths", "wrong"), [([3] * 10, 0), ([4] * 10, 0), ([5] * 10, 0), ([3, 4, 5] * 3 + [4], 10)])
def test_planted_xors_come_out_equivalent_and_as_short(widths, wrong):
    equations, truth = planted(np.random.default_rng(sum(widths)), widths)
    truth[np.arange(wrong), np.arange(wrong)] ^= 1
    rules = find_rules(bits(truth)).constraints
    assert len(rules) == 10 and all(isinstance(rule, Xor) or rule.kind == "just when" for rule in rules)
    assert span(map(equation_of, rules)) == span(equations)
    assert sum(len(rule.scope) for rule in rules) <= sum(widths)
