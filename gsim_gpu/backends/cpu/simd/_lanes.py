"""Arithmetic on LANES floating-point numbers at once."""

from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.core.datamodel.manager import DataModelManager
from numba.extending import models, register_model

from ._call import I32, Call, Intrinsic, emitted, intrinsic, register_width

LANES = 8


class _Lanes(types.Type):
    """LANES floating-point numbers in registers."""

    def __init__(self, dtype: types.Type) -> None:
        self.dtype = dtype
        super().__init__(f"gsim_lanes({dtype})")


@register_model(_Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: DataModelManager, lanes: _Lanes) -> None:
        width = register_width(lanes.dtype, LANES)
        piece = ir.VectorType(manager.lookup(lanes.dtype).get_value_type(), width)
        super().__init__(manager, lanes, ir.ArrayType(piece, LANES // width))


def _registers(call: Call, argument: int, dtype: types.Type) -> list[ir.Value]:
    """Unpack an argument. A single number stands for that number in every lane."""
    if isinstance(call.signature.args[argument], _Lanes):
        return list(cgutils.unpack_tuple(call.builder, call.values[argument]))
    width = register_width(dtype, LANES)
    return [call.splat(call.cast(argument, dtype), width)] * (LANES // width)


@intrinsic
def lanes_zero(_: object, like: types.Array) -> Intrinsic:
    def emit(call: Call) -> ir.Value:
        return ir.Constant(call.context.get_value_type(call.signature.return_type), None)

    return emitted(_Lanes(like.dtype)(like), emit)


@intrinsic
def lanes_load(_: object, array: types.Array, offset: types.Integer) -> Intrinsic:
    def emit(call: Call) -> ir.Value:
        return cgutils.pack_array(call.builder, call.loaded(LANES))

    return emitted(_Lanes(array.dtype)(array, offset), emit)


@intrinsic
def lanes_floats(_: object, array: types.Array, offset: types.Integer) -> Intrinsic:
    """Load unsigned integers under 2**31 as float32."""

    def emit(call: Call) -> ir.Value:
        builder, (loaded,) = call.builder, call.loaded(LANES)
        whole = builder.zext(loaded, ir.VectorType(I32, LANES))
        floats = builder.sitofp(whole, ir.VectorType(ir.FloatType(), LANES))
        return cgutils.pack_array(builder, [floats])

    return emitted(_Lanes(types.float32)(array, offset), emit)


@intrinsic
def lanes_store(_: object, array: types.Array, offset: types.Integer, lanes: _Lanes) -> Intrinsic:
    def emit(call: Call) -> None:
        for address, piece in zip(call.pieces(LANES), _registers(call, 2, lanes), strict=True):
            call.builder.store(piece, address, align=1)

    return emitted(types.void(array, offset, lanes), emit)


@intrinsic
def lanes_add(_: object, total: _Lanes, factor: types.Float, lanes: _Lanes) -> Intrinsic:
    """Compute ``total + factor * lanes``."""

    def emit(call: Call) -> ir.Value:
        builder, parts = call.builder, (_registers(call, at, lanes.dtype) for at in range(3))
        sums = [builder.fadd(a, builder.fmul(b, c)) for a, b, c in zip(*parts, strict=True)]
        return cgutils.pack_array(builder, sums)

    return emitted(total(total, factor, lanes), emit)


@intrinsic
def lanes_record(
    _: object,
    array: types.Array,
    offset: types.Integer,
    maxima: types.Array,
    place: types.Integer,
    lanes: _Lanes,
    mask: types.Integer,
) -> Intrinsic:
    """Store float32 lanes as integers that rise as they do, and raise the maxima to those.

    A lane is at least 1 if its bit in the mask is set, and otherwise 0.
    """
    whole = ir.VectorType(I32, LANES)

    def emit(call: Call) -> None:
        builder, (most,) = call.builder, call.pieces(LANES, array=2, offset=3)
        bits = builder.bitcast(builder.extract_value(call.values[4], 0), whole)
        bits = call.llvm("smax", whole, bits, ir.Constant(whole, [1] * LANES))
        kept = call.flags(call.cast(5, types.uint8), 0, whole)
        bits = builder.select(kept, bits, ir.Constant(whole, None))
        builder.store(bits, call.pieces(LANES)[0], align=1)
        builder.store(call.llvm("smax", whole, bits, builder.load(most, align=1)), most, align=1)

    return emitted(types.void(array, offset, maxima, place, lanes, mask), emit)


def _lane_by_lane(
    combine: Callable[[ir.IRBuilder, ir.Value, ir.Value], ir.Value],
) -> Callable[..., Any]:
    """Make an operation on lanes, whose second operand may also be a single number."""

    def operation(_: object, lanes: _Lanes, other: types.Type) -> Intrinsic:
        def emit(call: Call) -> ir.Value:
            pairs = zip(*(_registers(call, at, lanes.dtype) for at in range(2)), strict=True)
            return cgutils.pack_array(call.builder, [combine(call.builder, *x) for x in pairs])

        return emitted(lanes(lanes, other), emit)

    return intrinsic(operation)


lanes_plus = _lane_by_lane(lambda builder, a, b: builder.fadd(a, b))
lanes_times = _lane_by_lane(lambda builder, a, b: builder.fmul(a, b))
lanes_divide = _lane_by_lane(lambda builder, a, b: builder.fdiv(a, b))
lanes_min = _lane_by_lane(lambda ops, a, b: ops.select(ops.fcmp_ordered("<", a, b), a, b))
