"""A predictor's weights as a run keeps them."""

from numpy import ndarray

from satnet_cli.fit.predictor.layout import Layout
from satnet_cli.fit.predictor.weights import TableWeights

# Each array's stored name, and its field.
_FIELDS = {
    "layer.S": "S",
    "frequencies": "frequencies",
    "conjunctions": "conjunctions",
    "trust": "trust",
    "often_blank": "often_blank",
    "stand_ins": "stand_ins",
    "held_out_chances": "held_out_chances",
}


def weights_to_arrays(weights: TableWeights) -> dict[str, ndarray]:
    return {name: getattr(weights, field) for name, field in _FIELDS.items()}


def weights_from_arrays(arrays: dict[str, ndarray], layout: Layout, target: int | None) -> TableWeights | None:
    """None if they are not the weights of this table."""
    if arrays.keys() != _FIELDS.keys():
        return None
    weights = TableWeights(layout, target, **{field: arrays[name] for name, field in _FIELDS.items()})
    return weights if weights.is_whole else None
