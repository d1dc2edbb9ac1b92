"""A table's two models: the default, which answers by one update, and the one that solves the relaxation."""

from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any

import numpy as np
import torch
from numpy import ndarray
from scipy import sparse

from satnet_cli.data.variables import MISSING, Rows
from satnet_cli.fit.predictor.layout import Layout
from satnet_cli.fit.predictor.weights import TableWeights
from satnet_cli.layer.inference import Solver
from satnet_cli.layer.module import SATNet
from satnet_cli.paper.examples import Examples
from satnet_cli.paper.learn.models import LayerModel
from satnet_cli.paper.table import couplings

_JUDGED = 2000


def given_cells(layout: Layout, rows: Rows, examples: Examples) -> Rows:
    """The examples' rows, with the cells that are asked for made blank."""
    asked = examples.asked[:, layout.starts[:-1]]
    exact = {index: np.where(asked[:, index], np.nan, numbers) for index, numbers in rows.exact.items()}
    return Rows(rows.variables, np.where(asked, MISSING, rows.codes), exact)


class FittedModel(LayerModel):
    """The fit decides how many auxiliaries there are, so the layer takes its shape from the weights."""

    relaxes = False

    def __init__(self, layout: Layout, target: int | None, rank: int) -> None:
        super().__init__(SATNet(layout.size, 1, rank=rank))
        self.take(TableWeights.untrained(layout, target))

    def take(self, weights: TableWeights) -> None:
        (variables, m), bits, device = weights.S.shape, weights.layout.size, self.layer.S.device
        self.layer = SATNet(bits, m, variables - 1 - bits, rank=self.layer.rank).to(device)
        with torch.no_grad():
            self.layer.S.copy_(torch.from_numpy(weights.S))
        for name, array in weights.arrays.items():
            self.register_buffer(name, torch.tensor(array, device=device))
        self._weights = weights

    def load_state_dict(self, state_dict: Mapping[str, Any], *_: Any, **__: Any) -> Any:
        arrays = {name.removeprefix("layer."): tensor.cpu().numpy() for name, tensor in state_dict.items()}
        if arrays.keys() != {"S", *self._weights.arrays} or not (weights := replace(self._weights, **arrays)).is_whole:
            raise RuntimeError("these are not the weights of this table")
        self.take(weights)

    @property
    def weights(self) -> TableWeights:
        """Read again from the layer if someone has changed it."""
        S = self.layer.S.detach().cpu().numpy()
        if not np.array_equal(S, self._weights.S):
            self._weights = replace(self._weights, S=S.copy())
        return self._weights

    def preferences(self, rows: Rows, seen: Callable[[], Examples] | None = None) -> list[ndarray]:
        return self.weights.preferences(rows)

    def predict(self, examples: Examples) -> ndarray:
        assert examples.rows is not None
        layout = self._weights.layout
        chances = self.weights.bit_chances(given_cells(layout, examples.rows, examples))
        return np.where(examples.given, examples.bits, chances).astype(np.float32)

    def couplings(self) -> sparse.coo_array:
        return couplings.whole(self.weights)

    def visible_couplings(self) -> ndarray:
        return couplings.through_auxiliaries(self.weights)


class SolvedModel(LayerModel):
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
