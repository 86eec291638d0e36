"""Small float32 matrix products for compiled code, where a call to BLAS would cost too much."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

from nomagym.basics.arrays import Floats32
from nomagym.compiled import inlined

# A tile of this size keeps its sums in the vector registers of any recent processor.
TILE_ROWS, TILE_COLUMNS = 4, 16


def _emit_tile(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
    out, inputs, weights, bias = (
        context.make_array(kind)(context, builder, value)
        for kind, value in zip(signature.args[:4], arguments[:4], strict=True)
    )
    first_row, column = arguments[4:]
    vector = ir.VectorType(ir.FloatType(), TILE_COLUMNS)
    zeros, lane_0 = vector([0.0] * TILE_COLUMNS), ir.IntType(32)(0)
    everywhere = ir.VectorType(ir.IntType(32), TILE_COLUMNS)([0] * TILE_COLUMNS)

    def at(matrix: Any, row: Any, index: Any) -> Any:
        width = builder.extract_value(matrix.shape, 1)
        return builder.gep(matrix.data, [builder.add(builder.mul(row, width), index)])

    def load(pointer: Any) -> Any:
        return builder.load(builder.bitcast(pointer, vector.as_pointer()), align=4)

    rows = [builder.add(first_row, first_row.type(i)) for i in range(TILE_ROWS)]
    start = load(builder.gep(bias.data, [column]))
    sums = [cgutils.alloca_once_value(builder, start) for _ in rows]
    with cgutils.for_range(builder, builder.extract_value(weights.shape, 0)) as loop:
        weight = load(at(weights, loop.index, column))
        for row, total in zip(rows, sums, strict=True):
            value = builder.insert_element(zeros, builder.load(at(inputs, row, loop.index)), lane_0)
            spread = builder.shuffle_vector(value, zeros, everywhere)
            product = builder.fmul(spread, weight, flags=["contract"])
            builder.store(builder.fadd(builder.load(total), product, flags=["contract"]), total)
    for row, total in zip(rows, sums, strict=True):
        value = builder.load(total)
        rectified = builder.select(builder.fcmp_ordered(">", value, zeros), value, zeros)
        builder.store(
            rectified, builder.bitcast(at(out, row, column), vector.as_pointer()), align=4
        )
    return context.get_dummy_value()


def _type_tile(
    context: Any, out: Any, inputs: Any, weights: Any, bias: Any, row: Any, column: Any
) -> Any:
    return types.void(out, inputs, weights, bias, types.intp, types.intp), _emit_tile


_tile: Any = intrinsic(_type_tile)


@inlined
def relu_layer(
    out: Floats32, inputs: Floats32, weights: Floats32, bias: Floats32, rows: int
) -> None:
    """`out = relu(inputs @ weights + bias)` for the first rows, in whole tiles."""
    for row in range(0, rows, TILE_ROWS):
        for column in range(0, weights.shape[1], TILE_COLUMNS):
            _tile(out, inputs, weights, bias, row, column)
