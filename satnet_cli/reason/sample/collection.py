"""The rows that were accepted: distinct, and no copies of examples."""

from collections.abc import Collection

import numpy as np
from numpy import ndarray

from satnet_cli.data.variables import Rows
from satnet_cli.reason.sample.batch import cells_of, keys_of

_MOST_TWINS = 0.1  # the share of examples that may differ from another only in identifiers, for that to be a copy
_FEWEST_NEW, _ENOUGH = 0.02, 200  # the share of a batch, and its size, that show that little but copies can be made


class Collected:
    """An example under a new key is still a copy, unless real rows often coincide in that way too.

    In a tiny table nearly every row may be one. They are then taken after all, and `has_copies` says so.
    """

    def __init__(self, width: int, examples: Rows | None, identifiers: Collection[int]) -> None:
        self._width, self._compared = width, list(range(width))
        self._rows: dict[bytes, None] = {}
        self._copies: dict[bytes, bytes] = {}
        self._examples: set[bytes] = set()
        self.has_copies = False
        if examples is not None:
            cells, others = cells_of(examples), [index for index in range(width) if index not in identifiers]
            _, counts = np.unique(keys_of(cells[:, others]), return_counts=True) if identifiers else (0, np.ones(1))
            self._compared = others if counts[counts > 1].sum() <= _MOST_TWINS * len(cells) else self._compared
            self._examples = set(keys_of(cells[:, self._compared]))

    def __len__(self) -> int:
        return len(self._rows)

    def offer(self, cells: ndarray) -> ndarray:
        """Take those of these valid rows that are new, and say which."""
        taken = np.zeros(len(cells), bool)
        facts = keys_of(cells[:, self._compared])
        if len(self._compared) < self._width and len(cells) >= _ENOUGH:
            self.has_copies |= sum(own not in self._examples for own in facts) < _FEWEST_NEW * len(cells)
        for row, (key, compared) in enumerate(zip(keys_of(cells), facts, strict=True)):
            if compared in self._examples and not self.has_copies:
                self._copies.setdefault(compared, key)
            elif key not in self._rows:
                self._rows[key], taken[row] = None, True
        return taken

    def cells(self, with_copies: bool = False) -> ndarray:
        keys = [*self._rows, *(self._copies.values() if with_copies else ())]
        return np.frombuffer(b"".join(keys)).reshape(-1, self._width)
