"""Which dependencies the model uses: those of the rules, and a forest of others that the rows show."""

from collections.abc import Iterator, Sequence

import numpy as np
from numpy import ndarray

from satnet_cli.discover.spelling.vocabulary import DIRTY
from satnet_cli.reason.repair.column import FIRST, Column
from satnet_cli.reason.repair.numbers import Numbers
from satnet_cli.reason.repair.providers import weigh_providers
from satnet_cli.reason.repair.tuning import MISTAKES_PER_TYPO, TRUE_IN_DIRTY
from satnet_cli.reason.repair.votes import Source, Votes, claims_of

_SCREENED_ROWS, _SCREENED_CELLS = 5000, 100_000_000
_FEWEST_PAIRS = 20  # of rows that share a key
_LOOSE, _CLOSE = 0.2, 0.5  # how far from chance to always two rows with one key must agree: for providers, and else
_MOST_OF_CHANCE = 0.3  # exceptions to an exact dependency, as a share of those that chance would make
_MOST_PATTERNED = 0.1  # the share of them that may look true
_FEWEST_STRAYS = 5


def add_dependencies(
    columns: Sequence[Column], ruled: list[Votes], formulas: Sequence[tuple[int, ...]], noise: float
) -> list[Votes]:
    """A forest cannot count the same evidence twice. So no dependency joins columns that are joined already."""
    screened = sorted(_screened(columns), key=lambda found: -found[0])
    found = weigh_providers(columns, [(source, target) for _, _, source, target in screened if not source.part])
    found += [votes for votes in ruled if not any(columns[index].reported for index in votes.scope)]
    trees = list(range(len(columns)))

    def root(index: int) -> int:
        while trees[index] != index:
            trees[index] = index = trees[trees[index]]
        return index

    for scope in [*formulas, *(votes.scope for votes in found)]:
        for index in scope:
            trees[root(index)] = root(scope[0])
    for _, agreement, source, target in screened:
        if agreement > _CLOSE and root(source.column.index) != root(target.index) and not target.reported:
            trees[root(source.column.index)] = root(target.index)
            found.append(_judged(Votes([source], target), noise))
    for column in columns if noise > DIRTY else ():
        if isinstance(column, Numbers) and _is_constant(column) and (votes := _judged(Votes([], column), noise)).exact:
            found.append(votes)
    return found


def _judged(votes: Votes, noise: float) -> Votes:
    """Exceptions pass for mistakes only in a table that is known to have as many, and if they follow no pattern."""
    few = votes.disagreement <= 2 * MISTAKES_PER_TYPO * noise and noise > DIRTY
    telling = not votes.sources or votes.disagreement <= _MOST_OF_CHANCE * (1 - votes.chance)
    if few and telling and (not votes.sources or votes.patterned_share <= _MOST_PATTERNED):
        votes.trust(TRUE_IN_DIRTY * votes.disagreement + 0.5 / (votes.tested.sum() + 1), dirty=True)
    return votes


def _is_constant(column: Numbers) -> bool:
    """Whether it has one number, and strays. Amounts that are mostly zero look the same, and are not constant."""
    counts = np.bincount(claims_of(column), minlength=FIRST + 1)[FIRST:]
    others = counts.sum() - counts.max()
    lone = np.count_nonzero(counts == 1)
    return bool(column.numbers[counts.argmax() + FIRST]) and others >= _FEWEST_STRAYS and lone >= 0.7 * others


def _screened(columns: Sequence[Column]) -> Iterator[tuple[float, float, Source, Column]]:
    """Sources and targets where rows with one key agree far more than by chance, with the nats that this is worth."""
    usable = [column for column in columns if not (isinstance(column, Numbers) and column.wide)]
    if len(usable) < 2:
        return
    count = len(usable[0].seen) + len(usable[0].known)
    sample = np.random.default_rng(0).permutation(count)[:_SCREENED_ROWS]
    table = np.stack([claims_of(column)[sample] for column in usable], axis=1).astype(np.int32)
    chance = np.array([_chance(ids) for ids in table.T])
    varied = [at for at, ids in enumerate(table.T) if len(np.unique(ids[ids >= FIRST])) > 2 or len(usable) <= 100]
    most = max(_SCREENED_CELLS // max(len(varied) * len(usable), 1), _FEWEST_PAIRS)
    for at in varied:
        for part in ("", "year", "month")[: 3 if usable[at].variable.dated else 1]:
            source = Source(usable[at], part)
            keys = source.keys(table[:, at])
            order = np.argsort(keys, kind="stable")
            followed = np.flatnonzero((np.diff(keys[order]) == 0) & (keys[order[1:]] >= 0))
            some = followed[:: len(followed) // most + 1]
            first, second = table[order[some]], table[order[some + 1]]
            known = (first >= FIRST) & (second >= FIRST)
            pairs = known.sum(axis=0)
            agreement = (((first == second) & known).sum(axis=0) / (pairs + 1) - chance) / np.maximum(1 - chance, 1e-9)
            worth = agreement**2 * -np.log(chance) * pairs * len(followed) / max(len(some), 1)
            for target in np.flatnonzero((agreement > _LOOSE) & (pairs * (1 - chance) >= _FEWEST_PAIRS)).tolist():
                if target != at:
                    yield worth[target], agreement[target], source, usable[target]


def _chance(ids: ndarray) -> float:
    """That two cells with values agree."""
    counts = np.bincount(ids[ids >= FIRST]).astype(float)
    return float((counts @ (counts - 1) + 1) / (counts.sum() * (counts.sum() - 1) + 1))
