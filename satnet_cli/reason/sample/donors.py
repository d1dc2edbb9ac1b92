"""Values from the examples, by sequential trees as in synthpop (Nowok, Raab and Dibben, 2016).

Each column has a tree on the columns before it. A new row takes the value of a random example from its leaf.
"""

import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import numpy as np
from numpy import ndarray

from satnet_cli.data.variables import Rows
from satnet_cli.reason.sample.batch import Batch, cells_of
from satnet_cli.reason.sample.identifiers import Identifiers
from satnet_cli.reason.sample.numbers import NumberColumn, find_base
from satnet_cli.reason.sample.trees import LEAST_LEAF, MOST_ROWS, Tree

_MOST_CELLS, _FEWEST_ROWS = 400_000, 2000  # that the trees learn from, which bounds their time on a wide table
_FEATURES = (16, 48)  # of a tree, which gets those most correlated with its column
_MOST_WORK = 30_000_000  # cells times features, which decides between those
_DIMENSIONS = 4  # more classes are projected at random, which keeps Gini's impurity on average
_OWN_CLASS = 0.02  # the share of rows from which a number counts as a class too, as 0 often does
_MOST_IN_A_GROUP = 10  # on average. Rows of one key come together if they are this few, as an order's lines are
_TRIES_IN_LEAF = 3  # after these, each try looks one level further up
_SURELY_SEEN = 5  # examples that chance would have given a pair of values, for its absence to mean something
_MOST_PAIRED = 400  # values of a column
_REDRAWS = 6
_BLANK = -1e300  # as a feature, below every number
_CODE = re.compile(r"[^@\s]*\d[^@\s]*")


class _Feature(NamedTuple):
    column: int
    part: int  # among those that `_parts` gives


class _Model(NamedTuple):
    tree: Tree
    features: list[_Feature]
    scores: dict[int, ndarray]  # for each category among the features, a number for each value and last for any other
    unseen: dict[int, ndarray]  # for some features' columns, by their class and its own: whether no example has both


class Donors:
    def __init__(
        self,
        examples: Rows,
        order: Sequence[int],
        identifiers: Identifiers,
        given: Mapping[int, float],
        rng: np.random.Generator,
    ) -> None:
        self._variables, self._order, self._rng = examples.variables, list(order), rng
        self._identifiers, self._all = identifiers, cells_of(examples)
        size = min(max(_MOST_CELLS // len(order), _FEWEST_ROWS), MOST_ROWS)
        self._cells = np.asfortranarray(self._all[rng.permutation(len(examples))[:size]])
        self._most_features = int(np.clip(_MOST_WORK // self._cells.size, *_FEATURES))
        self._bases = {
            index: find_base(self._variables, self._cells, index, order[:place])
            for place, index in enumerate(order)
            if self._variables[index].ranged and index not in identifiers.columns
        }
        self._numbers = {i: NumberColumn(self._variables[i], self._cells, i, base) for i, base in self._bases.items()}
        self._ranks = {i: self._text_ranks(i) for i in identifiers.columns if not self._variables[i].numeric}
        parts = {index: self._parts(index, self._cells, self._cells) for index in order}
        self._features = [_Feature(index, part) for index in order for part in range(len(parts[index]))]
        self._table = np.array([parts[index][part] for index, part in self._features])
        self._standard = np.array([_standardised(_ranks(feature)) for feature in self._table], np.float32)
        self._nominal = np.array([self._is_nominal(feature.column) for feature in self._features])
        self._first_feature = {index: at for at, (index, part) in enumerate(self._features) if not part}
        self._models: dict[int, _Model] = {}
        self._pool, self._queue, self._epoch = self._fitting(given), np.zeros((2, 0), int), 0

    def start(self, size: int) -> Batch:
        while self._queue.shape[1] < size:
            templates = self._shuffled_pool()
            self._queue = np.hstack([self._queue, [templates, np.full(len(templates), self._epoch)]])
            self._epoch += 1
        (templates, epochs), self._queue = self._queue[:, :size], self._queue[:, size:]
        return Batch.blank(len(self._variables), templates, epochs)

    def may_be_blank(self, index: int) -> bool:
        return bool(np.isnan(self._cells[:, index]).any())

    def draw(self, index: int, batch: Batch, at: ndarray, attempt: int) -> ndarray:
        """Cells for these rows, which may be private values that still need their pseudonyms."""
        if index in self._identifiers.columns or (index in self._identifiers.key_parts and not attempt):
            templates = self._rng.integers(len(self._all), size=len(at)) if attempt else batch.templates[at]
            return self._all[templates, index]
        if index not in self._models:
            self._models[index] = self._fit(index)
        (tree, features, scores, unseen), cells, originals = self._models[index], batch.cells[at], batch.originals[at]
        table = np.empty((len(features), len(at)))
        for place, (column, part) in enumerate(features):
            table[place] = self._parts(column, cells, originals)[part]
            if column in scores:
                table[place] = scores[column][np.minimum(_classes(table[place]), len(scores[column]) - 1)]
        levels_up = 2 * max(attempt - _TRIES_IN_LEAF, 0)
        donors, own = tree.donors(table, self._rng, levels_up), np.arange(len(at))
        for redraw in range(_REDRAWS * bool(unseen)):  # a leaf may mix April with the 31st
            drawn = _classes(self._cells[donors[own], index])
            shunned = [pairs[_classes(originals[own, i]).clip(0, len(pairs) - 1), drawn] for i, pairs in unseen.items()]
            if not len(own := own[np.any(shunned, axis=0)]):
                break
            donors[own] = tree.donors(table[:, own], self._rng, levels_up + redraw // 2)
        if index in self._numbers:
            return self._numbers[index].draw(donors, cells, self._rng)
        return self._cells[donors, index]

    def _fit(self, index: int) -> _Model:
        targets, count = self._targets(index), self._first_feature[index]
        table, scores = self._table[:count], {}
        relevance = ((self._standard[:count] @ targets.T.astype(np.float32)) ** 2).sum(axis=1) / targets.shape[1]
        for place in np.flatnonzero(self._nominal[:count]).tolist():
            scores[place], relevance[place] = _class_scores(_classes(table[place]), targets)
        chosen = np.sort(np.argsort(-relevance, kind="stable")[: self._most_features]).tolist()
        table = table[chosen]
        for row, place in enumerate(chosen):
            table[row] = scores[place][_classes(table[row])] if place in scores else table[row]
        by_column = {self._features[place].column: scores[place] for place in chosen if place in scores}
        features = [self._features[place] for place in chosen]
        unseen = {column: pairs for column, _ in features if (pairs := self._unseen(column, index)).any()}
        return _Model(Tree(table, targets), features, by_column, unseen)

    def _unseen(self, *columns: int) -> ndarray:
        """By the classes of two listed columns. The last class of each stands for any new value."""
        variables = [self._variables[index] for index in columns]
        if any(variable.ranged or len(variable.values) > _MOST_PAIRED for variable in variables):
            return np.zeros((0, 0), bool)
        (first, second), (height, width) = _classes(self._all[:, columns]).T, (len(v.values) + 2 for v in variables)
        joint = np.bincount(first * width + second, minlength=height * width).reshape(height, width)
        return (joint == 0) & (np.outer(joint.sum(axis=1), joint.sum(axis=0)) >= _SURELY_SEEN * len(first))

    def _targets(self, index: int) -> ndarray:
        """(dimensions, rows), each with a mean of zero: a number's rank, and the classes, of which a blank is one."""
        variable, own = self._variables[index], self._cells[:, index]
        blank, dimensions = np.isnan(own), []
        own = self._numbers[index].residuals if index in self._numbers else own
        _, classes, counts = np.unique(np.where(blank, np.inf, own), return_inverse=True, return_counts=True)
        if variable.numeric and len(counts) > 2:
            dimensions.append(_standardised(np.where(blank, 0, _ranks(own) - (~blank).sum() / 2)))
        if variable.ranged:
            classes = np.unique(np.where(blank | (counts[classes] >= _OWN_CLASS * len(own)), classes, -1), False, True)[
                1
            ]
        if (size := classes.max() + 1) > _DIMENSIONS:
            corners = self._rng.standard_normal((_DIMENSIONS, size)) / np.sqrt(_DIMENSIONS)
        else:
            corners = np.eye(size)[int(size == 2) :]
        if size > 1 or not dimensions:
            dimensions += list(corners[:, classes] * 2)
        return np.array(dimensions) - np.mean(dimensions, axis=1, keepdims=True)

    def _parts(self, index: int, cells: ndarray, originals: ndarray) -> list[ndarray]:
        """The features that a column gives to those after it."""
        variable, own = self._variables[index], originals[:, index]
        if index in self._ranks:
            return [self._ranks[index][np.minimum(_classes(own), len(self._ranks[index]) - 1)]]
        parts = [own]
        if (base := self._bases.get(index)) is not None:
            parts.append(base.residuals(cells[:, index], cells))
        elif variable.ranged and variable.dated:
            parts += [np.floor(own) % 7, *[own % 1] * variable.timed]
        return [np.where(np.isfinite(part), part, _BLANK) for part in parts]

    def _is_nominal(self, index: int) -> bool:
        variable = self._variables[index]
        return not variable.numeric and index not in self._ranks and len(variable.values) > 2

    def _text_ranks(self, index: int) -> ndarray:
        """By class. Codes that sort together are often alike. Of a name, only whether it is there may count."""
        values, private = self._variables[index].values, self._identifiers.private[index]
        ranks = np.where(private, 0, -1 - np.arange(len(values)))
        if 2 * sum(bool(_CODE.fullmatch(text)) for text in values) > len(values):
            ranks[sorted(range(len(values)), key=lambda code: (len(values[code]), values[code]))] = range(len(values))
        return np.array([_BLANK, *ranks, 0])

    def _fitting(self, given: Mapping[int, float]) -> ndarray:
        """The examples that have the given values, if they are enough to hide among."""
        fitting = np.flatnonzero((self._all[:, list(given)] == list(given.values())).all(axis=1))
        return fitting if len(fitting) >= 2 * LEAST_LEAF else np.arange(len(self._all))

    def _shuffled_pool(self) -> ndarray:
        groups = np.arange(len(self._pool))
        if (owner := self._identifiers.owner) is not None:
            keys = np.unique(self._all[self._pool, owner], return_inverse=True, equal_nan=False)[1]
            groups = keys if len(keys) <= _MOST_IN_A_GROUP * (keys.max() + 1) else groups
        return self._pool[np.argsort(self._rng.permutation(len(groups))[groups], kind="stable")]


def _classes(codes: ndarray) -> ndarray:
    """0 for a blank, and the codes from 1."""
    return np.where(codes >= 0, codes + 1, 0).astype(int)


def _ranks(numbers: ndarray) -> ndarray:
    _, which, counts = np.unique(numbers, return_inverse=True, return_counts=True)
    return (np.cumsum(counts) - counts / 2)[which]


def _standardised(numbers: ndarray) -> ndarray:
    return (numbers - numbers.mean()) / (numbers.std() or 1)


def _class_scores(classes: ndarray, targets: ndarray) -> tuple[ndarray, float]:
    """A number for each class, so that a threshold parts them well: the first principal component of their means.

    Also the squared error that the classes explain beyond chance.
    """
    counts = np.append(np.bincount(classes), 0)
    sums = np.array([np.bincount(classes, dimension, len(counts)) for dimension in targets])
    means = sums / np.maximum(counts, 1)
    between = sums @ means.T
    by_chance = (np.count_nonzero(counts) - 2) * (targets**2).sum() / len(classes)
    return np.linalg.eigh(between)[1][:, -1] @ means, float(np.trace(between) - by_chance)
