"""The layer on a table's bits."""

from collections.abc import Callable

import numpy as np
from numpy import ndarray

from satnet_cli.data.bits import Examples
from satnet_cli.data.variables import Rows
from satnet_cli.fit.predictor.layout import Layout
from satnet_cli.layer.inference import Solver
from satnet_cli.layer.module import SATNet
from satnet_cli.paper.learn.models import LayerNetwork

_JUDGED = 2000


class TableNetwork(LayerNetwork):
    """The layer as the paper has it. Runs of format 1 hold this one too."""

    def __init__(self, layout: Layout, layer: SATNet) -> None:
        super().__init__(layer)
        self.layout, self._hit_rates = layout, np.zeros(0)

    def preferences(self, rows: Rows, seen: Callable[[], Examples] | None = None) -> list[ndarray]:
        """Only for the blanks. The layer is sure even of a toss-up, so none is surer than it was right on `seen`."""
        layout, codes = self.layout, self.layout.codes(rows.without_novel())
        given = (codes >= 0)[:, layout.column_of]
        scores = np.where(given, 1, Solver(self.layer).probabilities(layout.one_hot(codes), given)) + 1e-6
        if seen is not None and not len(self._hit_rates):
            self._hit_rates = self._measured(seen()[:_JUDGED])
        results = []
        for index, own in enumerate(layout.own_bits):
            shares = (scores[:, layout.group(index)] / np.bincount(own))[:, own]
            shares /= shares.sum(axis=1, keepdims=True)
            even, most = 1 / len(own), self._hit_rates[index] if len(self._hit_rates) else 1
            kept = np.clip((most - even) / np.maximum(shares.max(axis=1, keepdims=True) - even, 1e-9), 0.01, 1)
            results.append(even + kept * (shares - even))
        return results

    def _measured(self, examples: Examples) -> ndarray:
        schema = self.layout.schema
        asked = schema.any_in_unit(examples.asked)
        wrong = asked & schema.any_in_unit(schema.choose(self.predict(examples)) != examples.bits)
        return np.asarray(1 - (wrong.sum(axis=0) + 0.5) / (asked.sum(axis=0) + 1))
