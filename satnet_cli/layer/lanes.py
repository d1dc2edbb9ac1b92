"""Sixteen floats as one LLVM vector, for Numba, which does not keep array rows in registers by itself.

LLVM lowers the vector to AVX-512, AVX2 or NEON. Arrays are C-contiguous float32, and an index counts whole vectors.
Numba's cache watches only the kernel's own file, so touch `cpu_kernel.py` after changing this one.
"""

from collections.abc import Callable
from typing import Any

from llvmlite import binding, ir
from numba import config, types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

LANES = 16
_FEATURES = (binding.get_host_cpu_features().flatten() if config.CPU_FEATURES is None else config.CPU_FEATURES).split(
    ","
)
VECTOR_BITS = 512 if "+avx512f" in _FEATURES else 256 if "+avx" in _FEATURES else 128
# Rows summed at once: enough to hide the latency of a multiply-add, few enough to stay in registers.
TILE = 8 if VECTOR_BITS == 512 else 6

_FLOAT, _INT32 = ir.FloatType(), ir.IntType(32)
_VECTOR = ir.VectorType(_FLOAT, LANES)
_FAST = ["contract", "reassoc", "nsz"]


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__(name=f"Lanes{LANES}")


Lanes = _LanesType()


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes_type: Any) -> None:
        super().__init__(manager, lanes_type, _VECTOR)


class _Emitter:
    """Shorthand for the few instructions that the kernels need."""

    def __init__(self, context: Any, builder: Any) -> None:
        self.context, self.builder = context, builder

    def splat(self, scalar: Any) -> Any:
        first = self.builder.insert_element(_VECTOR(None), scalar, _INT32(0))
        return self.builder.shuffle_vector(first, first, ir.VectorType(_INT32, LANES)(None))

    def axpy(self, a: Any, x: Any, y: Any) -> Any:
        return self.builder.fadd(self.builder.fmul(self.splat(a), x, flags=_FAST), y, flags=_FAST)

    def address(self, array: Any, index: Any) -> Any:
        return self.builder.gep(self.builder.bitcast(array.data, _VECTOR.as_pointer()), [index])

    def load(self, array: Any, index: Any) -> Any:
        return self.builder.load(self.address(array, index), align=4)

    def store(self, array: Any, index: Any, value: Any) -> None:
        self.builder.store(value, self.address(array, index), align=4)

    def item(self, indices: Any, position: Any) -> Any:
        return self.builder.load(self.builder.gep(indices.data, [position]))

    def call(self, name: str, result: Any, *arguments: Any) -> Any:
        kind = ir.FunctionType(result, [argument.type for argument in arguments])
        return self.builder.call(
            cgutils.get_or_insert_function(self.builder.module, kind, name), arguments, fastmath=_FAST
        )

    def tile_rows(self, matrix: Any, rows: Any, start: Any) -> list[Any]:
        b, width = self.builder, self.builder.extract_value(matrix.shape, 1)
        return [b.gep(matrix.data, [b.mul(self.item(rows, b.add(start, start.type(r))), width)]) for r in range(TILE)]

    def block(self, row: Any, blocks: Any, block: Any) -> Any:
        return self.builder.add(self.builder.mul(row, blocks), block)


def _lower(body: Callable[..., Any]) -> Callable[..., Any]:
    """Turn `body(emitter, *arguments)` into Numba code generation, with arrays unpacked."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        unpacked = [
            context.make_array(kind)(context, builder, value) if isinstance(kind, types.Array) else value
            for kind, value in zip(signature.args, arguments, strict=True)
        ]
        result = body(_Emitter(context, builder), *unpacked)
        return context.get_dummy_value() if result is None else result

    return generate


@intrinsic
def zero(_: Any) -> Any:
    return Lanes(), _lower(lambda e: _VECTOR(None))


@intrinsic
def load(_: Any, array: Any, index: Any) -> Any:
    return Lanes(array, types.int64), _lower(_Emitter.load)


@intrinsic
def store(_: Any, array: Any, index: Any, value: Any) -> Any:
    return types.none(array, types.int64, Lanes), _lower(_Emitter.store)


@intrinsic
def axpy(_: Any, a: Any, x: Any, y: Any) -> Any:
    """a * x + y, for a scalar a."""
    return Lanes(types.float32, Lanes, Lanes), _lower(_Emitter.axpy)


@intrinsic
def multiply_add(_: Any, x: Any, y: Any, z: Any) -> Any:
    return Lanes(Lanes, Lanes, Lanes), _lower(
        lambda e, x, y, z: e.builder.fadd(e.builder.fmul(x, y, flags=_FAST), z, flags=_FAST)
    )


@intrinsic
def total(_: Any, x: Any) -> Any:
    name = f"llvm.vector.reduce.fadd.v{LANES}f32"
    return types.float32(Lanes), _lower(lambda e, x: e.call(name, _FLOAT, _FLOAT(0), x))


@intrinsic
def flush(_: Any, x: Any) -> Any:
    """Zero the components that have decayed to nothing, before they become denormals, which are slow."""

    def body(e: _Emitter, x: Any) -> Any:
        size = e.call(f"llvm.fabs.v{LANES}f32", _VECTOR, x)
        return e.builder.select(e.builder.fcmp_ordered("<", size, e.splat(_FLOAT(2.0**-60))), _VECTOR(None), x)

    return Lanes(Lanes), _lower(body)


@intrinsic
def take_ticket(_: Any, counter: Any) -> Any:
    """Atomically return counter[0] and add one to it."""
    return types.int64(counter), _lower(
        lambda e, c: e.builder.atomic_rmw("add", c.data, ir.IntType(64)(1), "monotonic")
    )


@intrinsic
def gather(
    _: Any, matrix: Any, rows: Any, start: Any, columns: Any, low: Any, high: Any, x: Any, blocks: Any, g: Any
) -> Any:
    """g[r] += sum over low <= j < high of matrix[rows[start + r], columns[j]] * x[j], for the rows of a tile."""

    def body(e: _Emitter, *arguments: Any) -> None:
        matrix, rows, start, columns, low, high, x, blocks, g = arguments
        b, tile = e.builder, e.tile_rows(matrix, rows, start)
        with cgutils.for_range(b, blocks) as block:
            places = [e.block(blocks.type(r), blocks, block.index) for r in range(TILE)]
            sums = [cgutils.alloca_once_value(b, e.load(g, place)) for place in places]
            with cgutils.for_range(b, high, start=low) as j:
                column, value = e.item(columns, j.index), e.load(x, e.block(j.index, blocks, block.index))
                for row, running in zip(tile, sums, strict=True):
                    b.store(e.axpy(b.load(b.gep(row, [column])), value, b.load(running)), running)
            for place, running in zip(places, sums, strict=True):
                e.store(g, place, b.load(running))

    index = types.int64
    return types.none(matrix, rows, index, columns, index, index, x, index, g), _lower(body)


@intrinsic
def scatter(_: Any, matrix: Any, rows: Any, start: Any, moves: Any, blocks: Any, x: Any) -> Any:
    """x[j] += sum over a tile's rows of matrix[rows[start + r], j] * moves[r], for every column j."""

    def body(e: _Emitter, *arguments: Any) -> None:
        matrix, rows, start, moves, blocks, x = arguments
        b, tile = e.builder, e.tile_rows(matrix, rows, start)
        with cgutils.for_range(b, blocks) as block:
            values = [e.load(moves, e.block(blocks.type(r), blocks, block.index)) for r in range(TILE)]
            with cgutils.for_range(b, b.extract_value(matrix.shape, 1)) as j:
                place = e.block(j.index, blocks, block.index)
                running = e.load(x, place)
                for row, value in zip(tile, values, strict=True):
                    running = e.axpy(b.load(b.gep(row, [j.index])), value, running)
                e.store(x, place, running)

    return types.none(matrix, rows, types.int64, moves, types.int64, x), _lower(body)
