"""What the layer refuses. Shapes are checked before a solve, and values after it, so that a GPU is awaited once."""

import torch
from torch import Tensor

from satnet_cli.support.errors import InputError


def check_tensors(**arguments: object) -> None:
    for name, value in arguments.items():
        if not isinstance(value, Tensor):
            raise InputError(f"{name} must be a tensor, not {type(value).__name__}. Use torch.as_tensor({name}).")


def check_shapes(weights: Tensor, z: Tensor, is_input: Tensor, n: int | None) -> None:
    """`weights` is the S of a layer with `n` visible bits, or a coupling matrix if `n` is None."""
    for name, tensor in (("z", z), ("is_input", is_input)):
        if tensor.device != weights.device:
            raise InputError(f"{name} is on {tensor.device} and the weights on {weights.device}. Move it with .to().")
    if z.dim() != 2 or (n is not None and z.shape[1] != n):
        raise InputError(f"z must have shape (batch, {n or 'n'}), not {tuple(z.shape)}. Use z.reshape(-1, {n or 'n'}).")
    if is_input.shape != z.shape:
        raise InputError(f"is_input must have z's shape {tuple(z.shape)}, not {tuple(is_input.shape)}.")
    shape, least = tuple(weights.shape), 1 + z.shape[1]
    if n is not None:
        if len(shape) != 2 or shape[0] < least:
            raise InputError(f"S must have shape (1 + n + aux, m), with at least {least} rows, not {shape}.")
    elif len(shape) not in (2, 3) or shape[-2] != shape[-1] or shape[-1] < least:
        raise InputError(
            f"coupling must be square, with a row for truth and then one for each of z's {least - 1} bits and for "
            f"any auxiliaries, not {shape}."
        )
    elif len(shape) == 3 and shape[0] != z.shape[0]:
        raise InputError(f"coupling holds {shape[0]} matrices for {z.shape[0]} examples. Give one, or one for each.")


def check_values(weights: Tensor, z: Tensor, is_input: Tensor, given: Tensor, norms: Tensor) -> None:
    # NaN differs from itself, so this finds it among the unknown values too.
    bad_z = z != torch.where(given, z.clamp(0, 1), z)
    wrong = bad_z | (is_input != given) if is_input.is_floating_point() else bad_z
    # x - x is 0, unless x is NaN or infinite.
    total = weights.sum() + norms.sum()
    if not ((total - total) + wrong.any()).item():
        return
    if is_input.is_floating_point() and (is_input != given).any():
        raise InputError("is_input must hold only 0 and 1. Check the order of the arguments: z, then is_input.")
    if z.isnan().any():
        raise InputError("z holds NaN. Check the layers before this one, and put 0 where a value is unknown.")
    if bad_z.any():
        raise InputError("z must lie in [0, 1] where is_input is set. Apply a sigmoid or softmax first.")
    if not weights.isfinite().all():
        raise InputError("the weights hold NaN or infinity. Lower the learning rate and start again.")
    raise FloatingPointError("the weights are so large that the solve overflowed. Scale them down.")
