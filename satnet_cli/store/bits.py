"""The examples of a layer's training as a run keeps them."""

import numpy as np
from numpy import ndarray

from satnet_cli.data.bits import Examples, Splits
from satnet_cli.data.variables import Variable
from satnet_cli.store.tables import rows_from_arrays, rows_to_arrays
from satnet_cli.store.tensor_file import pack

_SPLITS, _MASKS = ("train", "validation", "test"), ("bits", "given", "labelled")


def pack_splits(splits: Splits) -> bytes:
    arrays, widths = dict[str, ndarray](), {}
    for split, examples in zip(_SPLITS, splits, strict=True):
        widths[split] = examples.bits.shape[1]
        for name, mask in zip(_MASKS, (examples.bits, examples.given, examples.labelled), strict=True):
            arrays[f"{split}.{name}"] = np.packbits(mask, axis=1)
        if examples.rows is not None:
            arrays |= rows_to_arrays(split, examples.rows.without_novel())
        if examples.shown is not None and examples.pictures is not None:
            arrays[f"{split}.shown"] = examples.shown
            if split == "train" or examples.pictures is not splits.train.pictures:
                arrays[f"{split}.pictures"] = examples.pictures
    return pack(arrays, widths)


def unpack_splits(arrays: dict[str, ndarray], widths: dict[str, int], variables: tuple[Variable, ...]) -> Splits:
    def examples(split: str) -> Examples:
        bits, given, labelled = (np.unpackbits(arrays[f"{split}.{m}"], 1, widths[split]).view(bool) for m in _MASKS)
        pictures = arrays.get(f"{split}.pictures", arrays.get("train.pictures"))
        rows = rows_from_arrays(split, arrays, variables) if f"{split}.codes" in arrays else None
        return Examples(bits, given, labelled, arrays.get(f"{split}.shown"), pictures, rows)

    return Splits(*map(examples, _SPLITS))
