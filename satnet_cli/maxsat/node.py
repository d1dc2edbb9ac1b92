"""A node of branch and bound: the quadratic form that is left once some variables have been tied to others."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy import float32, ndarray

from satnet_cli.maxsat.formula import HARD
from satnet_cli.maxsat.problem import Problem
from satnet_cli.maxsat.quadratic import certified_bound, literal_pairs, quadratic_form
from satnet_cli.maxsat.triangles import RANK, ascend, factorises, lagrangian, violated

_RATE, _LEAD, _MOMENTUM = 0.2, 2.0, 0.3
_STEPS, _SETTLING_SWEEPS = 30, 25
_NEW_FOR_EACH_VARIABLE, _LEAST_VIOLATION = 10, 0.02
_LEAST_ROUNDS, _MOST_ROUNDS, _HORIZON = 3, 60, 20


class Triangles(NamedTuple):
    corners: ndarray
    signs: ndarray
    multipliers: ndarray

    def only(self, which: ndarray | slice) -> "Triangles":
        return Triangles(*(part[which] for part in self))

    def in_order(self) -> "Triangles":
        order = np.argsort(-self.corners, axis=1)
        corners, signs = (np.take_along_axis(part, order, axis=1) for part in self[:2])
        return Triangles(corners, signs, self.multipliers)

    def keys(self) -> ndarray:
        """Equal for equal triangles, whose signs may all be opposite."""
        return self.corners @ np.array([1 << 42, 1 << 22, 4]) + (self.signs[:, 1:] != self.signs[:, :1]) @ np.array(
            [2, 1]
        )

    def flat(self) -> ndarray:
        """Which have a variable twice."""
        return (self.corners[:, 0] == self.corners[:, 1]) | (self.corners[:, 1] == self.corners[:, 2])

    def joined(self, other: "Triangles") -> "Triangles":
        return Triangles(*map(np.concatenate, zip(self, other, strict=True)))


_NONE = Triangles(np.zeros((0, 3), np.int32), np.zeros((0, 3), float32), np.zeros(0, float32))


@dataclass
class Node:
    """The cost is `unit * (constant + x^T coupling x)`. The unit is a power of two that suits float32."""

    unit: float
    magnitude: float  # of the root's terms, in units, which bounds the rounding errors of tying
    constant: float
    coupling: ndarray
    vectors: ndarray
    hard: Triangles
    cuts: Triangles
    stands_for: ndarray  # for truth and each variable of the problem, the variable here that it is tied to
    flipped: ndarray  # and whether it is the opposite
    bound: float = 0.0
    pace: float = 1.0  # the share of the full rate at which the multipliers move

    @property
    def size(self) -> int:
        return len(self.coupling)

    def tighten(self, target: Callable[[], float], pause: Callable[[], None]) -> None:
        """Raise the bound until it passes the target, or seems unlikely to."""
        X, history = ascend(self.coupling, self.vectors, *_NONE, 0, 0, 0.0, 0.0, 0.0), []
        for done in range(1, _MOST_ROUNDS + 1):
            self._renew_cuts(X)
            triangles, equalities = self.hard.joined(self.cuts), len(self.hard.corners)
            X = ascend(self.coupling, self.vectors, *triangles, equalities, _STEPS, self.pace * _RATE, _LEAD, _MOMENTUM)
            self.hard, self.cuts = triangles.only(np.s_[:equalities]), triangles.only(np.s_[equalities:])
            pause()

            C, V = lagrangian(self.coupling, *triangles), self.vectors.copy()
            ascend(C, V, *_NONE, 0, _SETTLING_SWEEPS, 0.0, 0.0, 0.7)
            diagonal = -((C @ V) * V).sum(axis=1)
            constant = self.constant - triangles.multipliers.sum(dtype=float)
            history.append(constant - diagonal.sum())
            # A value that falls shows that the multipliers are overshooting.
            fell = done > 1 and history[-1] < history[-2]
            self.pace = max(0.7 * self.pace, 0.05) if fell else min(1.03 * self.pace, 1.0)
            spare = history[-1] - target() / self.unit
            if spare > 0 and self._certify(C, constant, diagonal, 0.99 * spare) and self.bound > target():
                return
            if done >= _LEAST_ROUNDS and _HORIZON * (history[-1] - history[-3]) / 2 < -spare:
                break
        for loss in 0.002 * self.size * 3.0 ** np.arange(8):
            if history[-1] - loss < self.bound / self.unit or self._certify(C, constant, diagonal, loss):
                break

    def _certify(self, C: ndarray, constant: float, diagonal: ndarray, loss: float) -> bool:
        """Try for the bound that is `loss` below the vectors' value."""
        diagonal = diagonal + loss / self.size
        if not factorises(C, diagonal):
            return False
        multipliers = np.append(self.hard.multipliers, self.cuts.multipliers)
        magnitude = self.magnitude + 4 * abs(multipliers).sum(dtype=float)
        terms = len(self.stands_for) ** 2 + len(multipliers)
        self.bound = max(self.bound, self.unit * certified_bound(constant, diagonal, magnitude, terms))
        return True

    def _renew_cuts(self, X: ndarray) -> None:
        kept = self.cuts.only(self.cuts.multipliers > 0)
        corners, signs, slacks = violated(X, _LEAST_VIOLATION)
        found = Triangles(corners, signs, np.zeros_like(slacks)).only(
            slacks.argsort()[: _NEW_FOR_EACH_VARIABLE * self.size]
        )
        both = kept.joined(found)
        self.cuts = both.only(np.unique(both.keys(), return_index=True)[1])

    def rounded(self, rng: np.random.Generator) -> ndarray:
        """The problem's values by the best of some hyperplanes, one of them at right angles to truth."""
        normals = rng.standard_normal((RANK, 32), float32) + self.vectors[:1].T * np.geomspace(0.1, 100, 32)
        x = np.where(self.vectors @ normals > 0, 1.0, -1.0)
        broken = (abs((x[self.hard.corners] * self.hard.signs[:, :, None]).sum(axis=1)) == 3).sum(axis=0)
        best = x[:, np.lexsort((((self.coupling @ x) * x).sum(axis=0), broken))[0]]
        values = (best[self.stands_for] > 0) != self.flipped
        return values[1:] == values[0]

    def children(self, pause: Callable[[], None]) -> list["Node"]:
        """Tie the two variables that most others follow, and that are least decided about each other."""
        X = self.vectors @ self.vectors.T
        strength = (np.linalg.norm(self.coupling, axis=1) + 1e-3) * (X * X).sum(axis=1)
        scores = (1.001 - abs(X)) * np.outer(strength, strength)
        np.fill_diagonal(scores, -1)
        first, second = sorted(divmod(int(scores.argmax()), self.size))
        children = (self._tied(first, second, sign).propagated(pause) for sign in (1, -1))
        return [child for child in children if child]

    def propagated(self, pause: Callable[[], None] = lambda: None) -> "Node | None":
        """A hard clause with a variable twice is true, false, or ties that variable to its third."""
        node = self
        while (flat := node.hard.flat()).any():
            pause()
            corners, signs, _ = node.hard.only(flat)
            twice = np.where(corners[:, 0] == corners[:, 1], 0, 2)
            open_ = np.flatnonzero(signs[np.arange(len(twice)), twice] == signs[:, 1])
            if not len(open_):
                return replace(node, hard=node.hard.only(~flat))
            (high, _, low), (high_sign, _, low_sign) = corners[open_[0]], signs[open_[0]]
            if high != low:
                node = node._tied(low, high, -int(high_sign * low_sign))
            elif high_sign == low_sign:
                return None
            else:
                node = replace(node, hard=node.hard.only(np.arange(len(flat)) != np.flatnonzero(flat)[open_[0]]))
        return node

    def _tied(self, kept: int, gone: int, sign: int) -> "Node":
        """With variable `gone` replaced by `sign` times `kept`, which is the lower."""
        C, vectors = self.coupling.copy(), self.vectors.copy()
        C[kept] += sign * C[gone]
        C[:, kept] += sign * C[:, gone]
        constant, C[kept, kept] = self.constant + C[kept, kept], 0
        between = vectors[kept] + 0.9 * sign * vectors[gone]
        vectors[kept] = between / np.linalg.norm(between)
        rest = np.arange(self.size) != gone
        number = np.cumsum(rest, dtype=np.int32) - 1
        number[gone] = kept

        def renamed(triangles: Triangles) -> Triangles:
            signs = np.where(triangles.corners == gone, sign * triangles.signs, triangles.signs)
            return Triangles(number[triangles.corners], signs, triangles.multipliers).in_order()

        cuts = renamed(self.cuts)
        return replace(
            self,
            constant=constant,
            coupling=np.ascontiguousarray(C[np.ix_(rest, rest)]),
            vectors=vectors[rest],
            hard=renamed(self.hard),
            cuts=cuts.only(~cuts.flat()),
            stands_for=number[self.stands_for],
            flipped=self.flipped ^ ((self.stands_for == gone) & (sign < 0)),
        )


def root_node(problem: Problem, rng: np.random.Generator) -> Node | None:
    """None if the hard clauses are seen to contradict each other."""
    constant, sparse = quadratic_form(problem)
    coupling, size = sparse.toarray(), problem.size + 1
    norms = np.linalg.norm(coupling, axis=1)
    unit = 2.0 ** round(np.log2(np.median(norms[norms > 0]))) if norms.any() else 1.0
    vectors = rng.standard_normal((size, RANK), float32)
    vectors /= np.linalg.norm(vectors, axis=1, keepdims=True)
    ascend(coupling / unit, vectors, *_NONE, 0, 30, 0.0, 0.0, 0.7)

    # The clause (a or b) is false just when truth, not a and not b are all alike.
    a, b = (literals[problem.weights == HARD] for literals in literal_pairs(problem))
    corners, signs = np.stack([abs(a), abs(b), 0 * a], axis=1), np.stack([-np.sign(a), -np.sign(b), a != 0], axis=1)
    hard = Triangles(corners.astype(np.int32), signs.astype(float32), np.zeros(len(a), float32)).in_order()
    magnitude = problem.soft_total / unit * max(1, len(problem.weights) / size**2)
    ties = np.arange(size, dtype=np.int32), np.zeros(size, bool)
    return Node(unit, magnitude, constant / unit, coupling / unit, vectors, hard, _NONE, *ties).propagated()
