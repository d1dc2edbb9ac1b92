import numpy as np
import pytest
from worlds import parse

from satnet_cli.data.variables import Rows
from satnet_cli.fit.known import KnownRules
from satnet_cli.fit.levels import levels_of
from satnet_cli.fit.literals import Literals
from satnet_cli.fit.rival_search import MANY_BLANKS, RivalSearch


@pytest.mark.parametrize(("width", "changes"), [(20, 20), (MANY_BLANKS + 20, 2)])
def test_the_search_finds_the_best_rival_and_splits_it_among_many_blanks(width, changes):
    """Each pair of columns is cheapest with both true, and the answer has none true."""
    ruleset = parse(f"columns {', '.join(f'x{at}' for at in range(width))}: yes/no")
    levels, blank = np.zeros((1, width), np.int8), np.ones((1, width), bool)
    rows = Rows(ruleset.variables, levels.astype(np.int32))
    literals = Literals(levels_of(rows))
    known = KnownRules(ruleset, literals, rows, levels, blank)
    search = RivalSearch(literals, levels, blank, known, np.random.default_rng(0))
    pairs = {(2 * at, 2 * at + 2): 1.0 for at in range(0, width, 2)}
    search.extend(pairs | {(2 * at,): 1.0 for at in range(width)})
    assert search.rivals.flips.sum(axis=1).max() == changes
