"""Branch and bound for packing: each variable earns a weight, and hard clauses forbid pairs of them.

That is how cliques, independent sets and auctions are written. Their best answers can hide from local search, and the
relaxation is slow on so many hard clauses. Here the candidates are split into groups that all exclude each other, so
no answer earns more than the heaviest of each group. Sets of variables are rows of 64-bit words.
"""

from typing import NamedTuple

import numpy as np
from numba import njit
from numba.cpython.unsafe.numbers import trailing_zeros
from numpy import ndarray

from satnet_cli.maxsat.formula import HARD
from satnet_cli.maxsat.method import Method
from satnet_cli.maxsat.problem import Problem
from satnet_cli.maxsat.scheduler import Worker
from satnet_cli.support.compiled import kernel

MAX_SIZE = 1000


class _Stack(NamedTuple):
    """A row for each depth."""

    candidates: ndarray
    listed: ndarray  # the candidates, group by group
    ceilings: ndarray  # the most that those listed up to here can earn
    left: ndarray  # how many of them are still to be tried, last first. -1 before they are listed
    earned: ndarray


def is_packing(problem: Problem) -> bool:
    hard = problem.weights == HARD
    if problem.size > MAX_SIZE or problem.soft_total >= 2**62 or (problem.lengths != 1 + hard).any():
        return False
    rewards, pairs = problem.signs[~hard], problem.signs[hard]
    if not np.array_equal(np.sort(rewards.indices), np.arange(problem.size)):
        return False
    return bool((pairs.data == -rewards.sum(axis=0)[pairs.indices]).all())


def pack(method: Method, worker: Worker) -> None:
    problem, size = method.problem, method.problem.size
    hard, excludes = problem.weights == HARD, np.eye(size, dtype=bool)
    first, second = problem.signs[hard].indices.reshape(-1, 2).T
    excludes[first, second] = excludes[second, first] = True
    rewards = problem.signs[~hard].T @ problem.weights[~hard]  # negative where a variable earns by being false
    order = np.lexsort((excludes.sum(axis=1), -abs(rewards)))
    rows, weights = _as_words(excludes[np.ix_(order, order)]), abs(rewards[order])
    stack, depth, most = _new_stack(size), 0, 0
    method.offer(rewards < 0)
    while depth >= 0:
        worker.pause()
        most = max(most, problem.soft_total - (method.shared.upper or 0))
        depth = _explore(rows, weights, stack, depth, most, 1 + 200_000 // size)
        if depth > 0 and stack.earned[depth] > most:
            chosen = np.zeros(size, bool)
            chosen[order[stack.listed[np.arange(depth), stack.left[:depth]]]] = True
            method.offer(chosen == (rewards > 0))
            most = int(stack.earned[depth])
    method.prove(problem.soft_total - most)


def warm_up() -> None:
    _explore(_as_words(np.ones((1, 1), bool)), np.ones(1, np.int64), _new_stack(1), 0, 0, 0)


def _as_words(flags: ndarray) -> ndarray:
    padded = np.pad(flags, ((0, 0), (0, -flags.shape[1] % 64)))
    return np.ascontiguousarray(np.packbits(padded, axis=1, bitorder="little")).view("<i8")


def _new_stack(size: int) -> _Stack:
    candidates = _as_words(np.ones((size + 1, size), bool))
    by_candidate = np.zeros((size + 1, size), np.int32), np.zeros((size + 1, size), np.int64)
    return _Stack(candidates, *by_candidate, np.full(size + 1, -1, np.int64), np.zeros(size + 1, np.int64))


@njit(_nrt=False)
def _group(excludes: ndarray, weights: ndarray, stack: _Stack, depth: int, rest: ndarray, fitting: ndarray) -> int:
    words, count, ceiling = len(rest), 0, 0
    for word in range(words):
        rest[word] = stack.candidates[depth, word]
    for first in range(words):
        while rest[first]:
            for word in range(first, words):
                fitting[word] = rest[word]
            # Variables come heaviest first, so a group's first is its heaviest.
            ceiling += weights[64 * first + trailing_zeros(rest[first])]
            for word in range(first, words):
                while fitting[word]:
                    bit = trailing_zeros(fitting[word])
                    rest[word] ^= 1 << bit
                    fitting[word] ^= 1 << bit
                    for later in range(word, words):
                        fitting[later] &= excludes[64 * word + bit, later]
                    stack.listed[depth, count], stack.ceilings[depth, count] = 64 * word + bit, ceiling
                    count += 1
    return count


@kernel(nogil=True)
def _explore(excludes: ndarray, weights: ndarray, stack: _Stack, depth: int, most: int, steps: int) -> int:
    """Go on for some steps, or until more than `most` is earned. Returns the depth, which is -1 at the end."""
    rest, fitting = np.empty_like(excludes[0]), np.empty_like(excludes[0])
    for _ in range(steps):
        if stack.left[depth] < 0:
            stack.left[depth] = _group(excludes, weights, stack, depth, rest, fitting)
        at = stack.left[depth] = stack.left[depth] - 1
        if at < 0 or stack.earned[depth] + stack.ceilings[depth, at] <= most:
            depth -= 1
            if depth < 0:
                break
            continue
        chosen = stack.listed[depth, at]
        stack.candidates[depth, chosen // 64] ^= 1 << chosen % 64
        for word in range(len(rest)):
            stack.candidates[depth + 1, word] = stack.candidates[depth, word] & ~excludes[chosen, word]
        depth += 1
        stack.left[depth], stack.earned[depth] = -1, stack.earned[depth - 1] + weights[chosen]
        if stack.earned[depth] > most:
            break
    return depth
