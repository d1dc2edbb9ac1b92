"""Linear equalities, such as `net + tax = total` and `a + b + c = 2`."""

from collections.abc import Iterator

import numpy as np
from numpy import ndarray
from scipy.linalg import orth

from satnet_cli.data.variables import YES_NO
from satnet_cli.discover import thresholds
from satnet_cli.discover.evidence import nats, price
from satnet_cli.discover.nullspace import null_space, sparse_vectors
from satnet_cli.discover.study import Proposal, Study
from satnet_cli.rules.atoms import Compare
from satnet_cli.rules.backends.numpy import judge
from satnet_cli.rules.formulas import linear
from satnet_cli.rules.kinds import Dependency, Relation
from satnet_cli.rules.sums import Sum

MOST_COLUMNS, _MOST_ROWS = 1000, 2000
_MOST_FOR_SUBSETS, _SUBSETS = 64, 12
_PIVOTS = 40


def propose_sums(study: Study) -> Iterator[Proposal]:
    """Of numbers."""
    variables = study.rows.variables
    yield from _among(study, [i for i in study.columns if variables[i].numeric and variables[i].kind != YES_NO])


def propose_counts(study: Study) -> Iterator[Proposal]:
    """With yes/no columns too. This comes after the pairs, whose rules say the simplest counts in plainer words."""
    # Columns that one key decides add up in many ways, all of which follow from their maps.
    decided = {rule.target for rule, *_ in study.kept if isinstance(rule, Dependency)}
    columns = [index for index in study.columns if study.rows.variables[index].numeric and index not in decided]
    if any(study.rows.variables[index].kind == YES_NO for index in columns):
        yield from _among(study, columns)


def _among(study: Study, columns: list[int]) -> Iterator[Proposal]:
    columns = [index for index in columns if index not in study.computed]
    if len(columns) > MOST_COLUMNS:
        study.notes.append(f"Sums were not searched for, since there are over {MOST_COLUMNS:,} columns to add up.")
    if not 1 < len(columns) <= MOST_COLUMNS:
        return
    rows = study.rows[:_MOST_ROWS]
    numbers = np.column_stack([rows.numbers(index) for index in columns])
    known = _Span([_vector(own, columns) for own in _known_sums(study) if own.keys() <= set(columns)], len(columns))
    alike, judged = 0, set()
    for at, (chosen, part) in enumerate(_parts(numbers, study.rng)):
        space = null_space(part)
        embedded = np.zeros((len(space), len(columns)))
        embedded[:, chosen] = space / part.std(axis=0)
        if len(part) <= part.shape[1] - len(space) + thresholds.CONFIRMING or not any(map(known.lacks, embedded)):
            continue
        # A few rows keep many equalities by accident. Those that are true are short, and need little search.
        for weights in sparse_vectors(space, part.std(axis=0), study.rng, _PIVOTS if at == 0 else _PIVOTS // 10):
            terms = {columns[at]: weight for at, weight in zip(chosen, weights, strict=True) if weight}
            vector = _vector(terms, columns)
            if (key := frozenset(terms)) in judged or not known.lacks(vector):
                continue
            judged.add(key)
            if not _is_mostly_constant(numbers[:, vector != 0] @ vector[vector != 0]):
                continue
            proposal = _tested(study, terms, len(columns))
            if study.accepts(proposal.evidence, alike):
                alike += 1
                known.add(vector)
                study.sums.append(dict(terms))
                study.tied.update(terms)
                yield proposal


def _parts(numbers: ndarray, rng: np.random.Generator) -> Iterator[tuple[ndarray, ndarray]]:
    """Columns that vary, with their complete rows. Then a few rows at a time, since one wrong row hides an equality."""
    blank = np.isnan(numbers)
    chosen = np.argsort(blank.sum(axis=0), kind="stable")
    complete = np.logical_and.accumulate(~blank[:, chosen], axis=1)
    count = np.count_nonzero(complete.sum(axis=0) >= np.minimum(2 * np.arange(len(chosen)) + 10, len(numbers)))
    if count < 2:
        return
    chosen, numbers = chosen[:count], numbers[complete[:, count - 1]][:, chosen[:count]]
    size = 2 * count + 12
    subsets = _SUBSETS if count <= _MOST_FOR_SUBSETS and len(numbers) > 2 * size else 0
    for part in [numbers, *(rng.choice(numbers, size, replace=False) for _ in range(subsets))]:
        if (varying := np.ptp(part, axis=0) > 0).sum() > 1:
            yield chosen[varying], part[:, varying]


def _is_mostly_constant(totals: ndarray) -> bool:
    totals = totals[~np.isnan(totals)]
    return bool(np.isclose(totals, np.median(totals), atol=1e-3).mean() >= 1 - 2 * thresholds.OWN_NOISE)


def _tested(study: Study, terms: dict[int, int], choices: int) -> Proposal:
    parts = np.column_stack([weight * study.rows.numbers(index) for index, weight in terms.items()])
    parts = parts[~np.isnan(parts).any(axis=1)]
    digits = min(9, 13 - int(np.log10(np.abs(parts).max() + 1)))
    totals, times = np.unique(parts.sum(axis=1).round(digits), return_counts=True)
    total, tested = float(totals[times.argmax()]), len(parts)
    relation = _relation(terms, total)
    broken = int(judge(relation, study.rows).breaks.sum())
    shuffled = study.rng.permuted(np.tile(parts, (max(1, 2000 // tested), 1)), axis=0).sum(axis=1).round(digits)
    expected = tested * np.count_nonzero(shuffled != total) / (len(shuffled) + 1)
    by_noise = study.noise.explains(tested * len(terms), expected)
    own_noise = thresholds.OWN_NOISE * (expected > max(0.9 * tested, thresholds.ROOM_FOR_EXCEPTIONS))
    # Wrong cells miss the total by any amount, where a term that was left out misses it by the same few.
    noisy = len(totals) - 1 > thresholds.SCATTERED * broken > 2 and own_noise
    cost = price(choices, len(terms)) + np.log(2 * np.abs(list(terms.values()))).sum()
    return Proposal(
        relation, float(nats(tested, expected, broken, by_noise, 1, own_noise) - cost), bool(noisy), essential=True
    )


def _relation(terms: dict[int, int], total: float) -> Relation:
    """With the longer side first, and no minus signs but the constant's."""
    left, right = ([(abs(w), i) for i, w in sorted(terms.items()) if sign * w > 0] for sign in (1, -1))
    if (len(left), total) < (len(right), -total):
        left, right, total = right, left, -total
    return Relation(Compare(Sum(tuple(left)), "=", Sum(tuple(right), total + 0.0)))


def _known_sums(study: Study) -> Iterator[dict[int, float]]:
    yield from study.sums
    for rule in (proposal.constraint for proposal in study.kept):
        if isinstance(rule, Relation) and rule.atom.sign == "=" and (form := linear(rule.atom)):
            yield {index: float(weight) for index, weight in form.weights.items()}


def _vector(terms: dict[int, float] | dict[int, int], columns: list[int]) -> ndarray:
    return np.array([terms.get(index, 0) for index in columns], float)


class _Span:
    """The equalities that follow from those known."""

    def __init__(self, vectors: list[ndarray], size: int) -> None:
        self._basis = orth(np.transpose(vectors)).T if vectors else np.zeros((0, size))

    def lacks(self, vector: ndarray) -> bool:
        return bool(np.linalg.norm(self._rest(vector)) > 1e-6 * np.linalg.norm(vector))

    def add(self, vector: ndarray) -> None:
        rest = self._rest(vector)
        self._basis = np.vstack([self._basis, rest / np.linalg.norm(rest)])

    def _rest(self, vector: ndarray) -> ndarray:
        return vector - self._basis @ vector @ self._basis
