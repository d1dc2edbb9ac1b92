import numpy as np
import pytest

from satnet_cli.data.variables import CATEGORIES, Rows, Variable
from satnet_cli.discover.proposers.dependencies import propose
from satnet_cli.discover.study import Proposal, Study
from satnet_cli.rules.backends.numpy import judge
from satnet_cli.rules.ruleset import Found, RuleSet


@pytest.fixture
def rng():
    return np.random.default_rng(0)


def words(rng, count):
    return np.array(["".join(rng.choice(list("abcdefghijklmnop"), 8)) for _ in range(count)], object)


def learned(kept=(), **columns):
    """The rows, and the proposals by their heads."""
    parts = [np.unique(np.asarray(column, str), return_inverse=True) for column in columns.values()]
    variables = tuple(Variable(n, CATEGORIES, tuple(v.tolist())) for n, (v, _) in zip(columns, parts, strict=True))
    rows = Rows(variables, np.transpose([codes for _, codes in parts]))
    proposals = list(propose(Study(rows, np.random.default_rng(0), kept=list(kept))))
    texts = RuleSet(variables, tuple(Found(proposal.constraint) for proposal in proposals)).texts
    return rows, {text.split(" {")[0]: proposal for text, proposal in zip(texts, proposals, strict=True)}


def test_a_chain_is_stated_without_its_consequence(rng):
    shop = rng.integers(60, size=500)
    columns = {"shop": shop, "town": shop // 4, "land": shop // 12, "other": rng.integers(9, size=500)}
    _, proposals = learned(**columns)
    assert list(proposals) == ["shop decides town", "town decides land"]
    assert not any(proposal.noisy for proposal in proposals.values())
    known = Proposal(proposals["shop decides town"].constraint, np.inf)
    assert list(learned([known], **columns)[1]) == ["town decides land"]


def test_two_sources(rng):
    size, zone = rng.integers(6, size=(2, 600))
    _, proposals = learned(
        size=size, zone=zone, fare=rng.integers(5, size=(6, 6))[size, zone], day=rng.integers(7, size=600)
    )
    assert list(proposals) == ["size and zone decides fare"]


def test_scattered_swaps_are_mistakes(rng):
    shop = rng.integers(40, size=800)
    name = words(rng, 40)[shop]
    typed = np.where(rng.random(800) < 0.03, rng.permutation(name), name)
    rows, proposals = learned(code=shop, name=typed)
    proposal = proposals["code decides name"]
    assert proposal.noisy and (judge(proposal.constraint, rows).breaks == (typed != name)).all()


def test_a_key_with_two_true_values_is_left_out_of_the_map(rng):
    shop = rng.integers(41, size=1200)
    rows, proposals = learned(zip=np.minimum(shop, 39), town=words(rng, 14)[shop % 14])
    constraint = proposals["zip decides town"].constraint
    assert len(constraint.entries) == 39 and not judge(constraint, rows).breaks.any()


def test_exceptions_that_another_column_explains_are_no_mistakes(rng):
    item, abroad = rng.integers(25, size=1000), rng.random(1000) < 0.04
    label = words(rng, 25)[item] + np.where(abroad, "-b", "-a").astype(object)
    assert "item decides label" not in learned(item=item, abroad=abroad, label=label)[1]


@pytest.mark.parametrize(("count", "values"), [(30, 5), (60, 30), (300, 150), (2000, 4), (2000, 40)])
def test_noise_gives_nothing(rng, count, values):
    skewed = np.minimum(rng.geometric(0.6, (6, count)), values)
    columns = [*rng.integers(values, size=(8, count)), *skewed]
    assert not learned(**{f"c{index}": column for index, column in enumerate(columns)})[1]


def test_a_tendency_is_no_dependency(rng):
    customer, week = np.divmod(np.arange(1200), 20)
    shop = np.where(rng.random(1200) < 0.7, customer % 25, rng.integers(25, size=1200))
    assert not learned(customer=customer, week=week, shop=shop)[1]
