"""What a piece of work would ask of a GPU, counted from the operations that it dispatches on the CPU."""

from collections import Counter

import torch
from torch.utils._python_dispatch import TorchDispatchMode

_WAITS = {"_local_scalar_dense", "nonzero", "equal"}
_FREE = {"empty", "new_empty", "empty_like", "_unsafe_view", "scalar_tensor", "lift_fresh"}


class Watcher(TorchDispatchMode):
    """Sees PyTorch's own operations, those inside the layer's operators included."""

    def __torch_dispatch__(self, operation, types, args=(), kwargs=None):
        kwargs = kwargs or {}
        with self:
            if operation.namespace != "aten":
                return operation.redispatch(torch._C.DispatchKeySet(torch._C.DispatchKey.CPU), *args, **kwargs)
            # Inside an operator, such as `item` and `pad` arrive whole and not as the operations that make them up.
            if operation.has_kernel_for_dispatch_key(torch._C.DispatchKey.CompositeImplicitAutograd):
                return operation._op_dk(torch._C.DispatchKey.CompositeImplicitAutograd, *args, **kwargs)
        return self.watch(operation, args, kwargs)


class Operations(Watcher):
    """Takes each operation that computes as one launch, though a sort or a padding is really several."""

    def __init__(self):
        super().__init__()
        self.launches, self.waits = Counter(), 0

    def watch(self, operation, args, kwargs):
        name = operation.overloadpacket.__name__
        if name in _WAITS:
            self.waits += 1
        elif not operation.is_view and name not in _FREE:
            self.launches[name] += 1
        return operation(*args, **kwargs)
