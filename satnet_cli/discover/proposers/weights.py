"""Rules that the layer's strongest couplings propose.

A coupling above 0 speaks against two bits being both true, or both false. One below 0 speaks against their differing.
"""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np
from numpy import ndarray
from scipy.special import bdtrc

from satnet_cli.discover import thresholds
from satnet_cli.discover.proposers import differences, pairs
from satnet_cli.discover.study import Proposal, Study
from satnet_cli.rules.atoms import Is

_LEAST_EXPECTED, _BACKGROUND = 3, 100_000


def centred_couplings(couplings: ndarray, groups: Iterable[Sequence[int]]) -> ndarray:
    """The couplings, less what a group's members share: one of them is always true, so that part is only a bias."""
    centred, members = np.array(couplings), [list(group) for group in groups if len(group) > 1]
    for group in members:
        centred[group] -= centred[group].mean(axis=0)
        centred[:, group] -= centred[:, group].mean(axis=1, keepdims=True)
    for group in members:
        centred[np.ix_(group, group)] = couplings[np.ix_(group, group)]
    return centred


class Weights:
    """A proposer. `bits` has the variable and the value of each line of the couplings."""

    def __init__(self, couplings: ndarray, bits: Sequence[tuple[int, int]]) -> None:
        self._places = {(int(variable), int(code)): place for place, (variable, code) in enumerate(bits)}
        groups: dict[int, list[int]] = {}
        for (variable, _), place in self._places.items():
            groups.setdefault(variable, []).append(place)
        # Centring shows rules between small groups that a bias would hide, but blurs some that are plain without it.
        self._views = couplings, centred_couplings(couplings, groups.values())

    def __call__(self, study: Study) -> Iterator[Proposal]:
        lifted = list(differences.all_different(study, self._differing_columns(study)))
        yield from lifted
        network = study.network_after(lifted)
        network.holds &= self._excluding_literals(study) | network.excluded
        yield from pairs.propose(study)

    def _differing_columns(self, study: Study) -> ndarray:
        """Pairs of columns whose bits for the same value speak against each other, on the whole."""
        shared = study.shared
        by_value: dict[str, list[tuple[int, int]]] = {}
        for at, index in enumerate(shared.columns):
            for code, key in enumerate(study.rows.variables[index].keys):
                if (index, code) in self._places:
                    by_value.setdefault(key, []).append((at, self._places[index, code]))
        sums, counts = np.zeros((2, *shared.agree.shape))
        for columns, places in (np.transpose(own) for own in by_value.values()):
            sums[np.ix_(columns, columns)] += self._views[1][np.ix_(places, places)]
            counts[np.ix_(columns, columns)] += 1
        means, tested = sums / counts.clip(1), np.triu(counts > 0, 1)
        seldom = 4 * shared.agree <= shared.expected
        return (means > _least_strong(means[tested & seldom], means[tested & ~seldom])) & ~study.related_among(
            shared.columns
        )

    def _excluding_literals(self, study: Study) -> ndarray:
        literals, network = study.literals, study.network
        places, signs = np.zeros((2, len(literals)), int)
        for bit, atom in enumerate(literals.atoms):
            if isinstance(atom, Is) and (place := self._places.get((atom.variable, atom.codes[0]))) is not None:
                places[2 * bit : 2 * bit + 2], signs[2 * bit : 2 * bit + 2] = place, (1, -1)
        a, b = np.divmod(np.flatnonzero(network.holds), len(literals))
        has_a, has_b, _, among = literals.joint_counts(a, b)
        telling = (a < b) & (has_a * has_b >= _LEAST_EXPECTED * among) & (signs[a] * signs[b] != 0)
        x, y = study.rng.integers(max(1, len(literals)), size=(2, _BACKGROUND * bool(len(literals))))
        never = network.holds[x, y] | network.holds[x ^ 1, y] | network.holds[x, y ^ 1] | network.holds[x ^ 1, y ^ 1]
        x, y = (side[~never & ~network.are_related(x, y) & (signs[x] * signs[y] != 0)] for side in (x, y))
        proposed = np.zeros_like(network.holds)
        for view in self._views:
            against = view[places[a], places[b]] * signs[a] * signs[b]
            strong = against > _least_strong(against[telling], view[places[x], places[y]])
            proposed[a[strong], b[strong]] = True
        return proposed


def _least_strong(holding: ndarray, others: ndarray) -> float:
    """The strength from which a coupling proposes a rule, or inf if the couplings know no more than random ones.

    `holding` are those of pairs that never meet. Random weights would make them no stronger than the others, and as
    often of the wrong sign.
    """
    bars = (
        np.quantile(np.abs(others), 1 - np.array(thresholds.STRONG_COUPLINGS))
        if len(others)
        else np.zeros(len(thresholds.STRONG_COUPLINGS))
    )
    for share, bar in zip(thresholds.STRONG_COUPLINGS, bars, strict=True):
        right, wrong = np.count_nonzero(holding > bar), np.count_nonzero(holding < -bar)
        by_luck = max((share if len(others) else 1) / 2, wrong / max(1, len(holding)))
        clearly_more = right > 3 * by_luck * len(holding) or not (len(others) or wrong)
        if right and clearly_more and bdtrc(right - 1, len(holding), by_luck) < thresholds.BY_LUCK:
            return float(np.median(np.abs(others))) if len(others) else 0.0
    return np.inf
