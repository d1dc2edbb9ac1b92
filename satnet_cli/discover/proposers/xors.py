"""XORs, which no pair of columns hints at: Gaussian elimination over GF(2), and then a short basis."""

from collections.abc import Iterable, Iterator
from itertools import compress

import numpy as np

from satnet_cli.discover import thresholds
from satnet_cli.discover.evidence import price
from satnet_cli.discover.lines import plain
from satnet_cli.discover.literals import as_integers
from satnet_cli.discover.study import Proposal, Study
from satnet_cli.rules.kinds import Xor

MOST_COLUMNS = 1000
_MOST_ROWS, _SPARE_ROWS = 4000, 20  # with 20 rows more than columns, a false XOR survives once in a million times
_SUBSETS, _ECHELON_FORMS = 30, 100


def propose(study: Study) -> Iterator[Proposal]:
    network, literals = study.network, study.literals
    is_binary = np.array([len(literals.variables[owner].values) == 2 for owner in literals.owner[::2]], bool)
    bits = np.flatnonzero(is_binary & network.open[::2])
    if len(bits) > MOST_COLUMNS:
        study.notes.append(f"XORs were not searched for, since there are over {MOST_COLUMNS:,} two-valued columns.")
    if not 2 < len(bits) <= MOST_COLUMNS:
        return
    whole = (literals.truth[2 * bits] | literals.truth[2 * bits + 1]).all(axis=0)
    truth = literals.truth[2 * bits][:, whole][:, :_MOST_ROWS]
    if not truth.size:
        return
    vectors = set(_short_vectors(_null_space(truth), study.rng))
    size = len(bits) + _SPARE_ROWS
    # One wrong row hides a XOR, so try a few rows at a time.
    for _ in range(_SUBSETS if 4 * size < truth.shape[1] and len(bits) <= MOST_COLUMNS // 10 else 0):
        part = truth[:, study.rng.choice(truth.shape[1], size, replace=False)]
        vectors.update(_short_vectors(_null_space(part), study.rng, _ECHELON_FORMS // 20))
    basis: dict[int, int] = {}
    found: list[tuple[Proposal, list[int]]] = []
    for vector in sorted(vectors, key=lambda own: (own.bit_count(), own)):
        if not (rest := _reduced(vector, basis)):
            continue
        members = (2 * bits[[at for at in range(len(bits)) if vector >> at & 1]]).tolist()
        is_odd, evidence = _tested(study, members)
        if evidence > -np.inf and (len(members) < 3 or _has_pair_rule(study, members)):
            basis[rest.bit_length()] = rest
        elif study.accepts(evidence := evidence - price(len(bits), len(members)) - np.log(2), len(found)):
            basis[rest.bit_length()] = rest
            members = literals.in_order(members)
            members[-1] ^= not is_odd
            rule = Xor(tuple(plain(literals.atom(own), literals.variables) for own in members))
            found.append((Proposal(rule, evidence), members))
    # One that follows from plainer rules says nothing of its columns, which stay open to the search for clauses.
    given, rules = [own.constraint for own in study.kept], [own.constraint for own, _ in found]
    for proposal, members in compress(found, study.logic.new_ones(given, rules, adding=False) if found else ()):
        network.decided[np.isin(literals.owner, literals.owner[members])] = True
        yield proposal


def _has_pair_rule(study: Study, members: list[int]) -> bool:
    """Options that exclude each other add up to their parent, and plainer rules have said so."""
    both = [*members, *(member + 1 for member in members)]
    return bool(study.network.holds[np.ix_(both, both)].sum() > len(both))


def _tested(study: Study, members: list[int]) -> tuple[bool, float]:
    """Whether an odd number are true, and the nats against columns that are independent."""
    truth = study.literals.truth
    own = truth[members][:, (truth[members] | truth[np.array(members) + 1]).all(axis=0)]
    tested, odd = own.shape[1], int(np.logical_xor.reduce(own).sum())
    expected = tested * (1 - abs(np.prod(1 - 2 * own.mean(axis=1)))) / 2  # the piling-up lemma
    broken = min(odd, tested - odd)
    return 2 * odd > tested, study.weigh(tested, expected, broken, len(members), thresholds.OWN_NOISE)


def _reduced(vector: int, basis: dict[int, int]) -> int:
    while vector.bit_length() in basis:
        vector ^= basis[vector.bit_length()]
    return vector


def _null_space(truth: np.ndarray) -> list[int]:
    """Sets of columns, as bits, whose XOR is the same in every row."""
    count, basis, found = len(truth), dict[int, int](), []
    for at, cells in enumerate(as_integers(truth ^ truth[:, :1])):
        # The low bits record which columns went into a line.
        if (line := _reduced(cells << count | 1 << at, basis)) >> count:
            basis[line.bit_length()] = line
        else:
            found.append(line)
    return found


def _short_vectors(space: list[int], rng: np.random.Generator, forms: int = _ECHELON_FORMS) -> Iterable[int]:
    """The lines of random echelon forms, which is information-set decoding. A short vector is a line of many."""
    lines, found = list(space), set(space)
    for _ in range(min(forms, 1 + 100_000 // len(lines) ** 2) if len(lines) > 1 else 0):
        for at, draw in enumerate(rng.random(len(lines)).tolist()):
            line = rest = lines[at]
            for _ in range(int(draw * line.bit_count())):
                rest &= rest - 1
            pivot = rest & -rest
            lines = [other ^ line if other & pivot and other != line else other for other in lines]
        found.update(lines)
    return sorted(found, key=int.bit_count)[: 20 * len(space)]
