"""The few vector instructions that Numba does not find by itself, as portable LLVM."""

from typing import Any

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.extending import models, register_model

intrinsic: Any = extending.intrinsic  # its own annotation counts the typing context as an argument

MASK_WIDTH = 64
LANES = 8
_I32 = ir.IntType(32)


def _address(context: Any, builder: Any, signature: Any, values: Any, width: int) -> Any:
    """A pointer to ``width`` elements of the first argument, from the offset in the second."""
    array = context.make_array(signature.args[0])(context, builder, values[0])
    offset = context.cast(builder, values[1], signature.args[1], types.intp)
    vector = ir.VectorType(context.get_data_type(signature.args[0].dtype), width)
    return builder.bitcast(builder.gep(array.data, [offset]), vector.as_pointer())


def _splat(builder: Any, value: Any, width: int) -> Any:
    blank = ir.Constant(ir.VectorType(value.type, width), ir.Undefined)
    first = builder.insert_element(blank, value, _I32(0))
    return builder.shuffle_vector(first, blank, ir.Constant(ir.VectorType(_I32, width), None))


@intrinsic
def prefetch(_: Any, array: Any, offset: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        address = _address(context, builder, signature, values, 1)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, _I32, _I32, _I32])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [builder.bitcast(address, kind.args[0]), _I32(0), _I32(3), _I32(1)])

    return types.void(array, offset), emit


@intrinsic
def mask_at_least(_: Any, array: Any, offset: Any, floor: Any) -> Any:
    """One bit for each of MASK_WIDTH unsigned elements that reaches ``floor``."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        loaded = builder.load(_address(context, builder, signature, values, MASK_WIDTH), align=1)
        limit = _splat(builder, context.cast(builder, values[2], floor, array.dtype), MASK_WIDTH)
        return builder.bitcast(builder.icmp_unsigned(">=", loaded, limit), ir.IntType(MASK_WIDTH))

    return types.uint64(array, offset, floor), emit


@intrinsic
def clear_mask_width(_: Any, array: Any, offset: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        address = _address(context, builder, signature, values, MASK_WIDTH)
        zero = ir.Constant(ir.VectorType(context.get_data_type(array.dtype), MASK_WIDTH), None)
        builder.store(zero, address, align=1)

    return types.void(array, offset), emit


@intrinsic
def lowest_bit(_: Any, mask: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.cttz(values[0], ir.IntType(1)(1))

    return types.uint64(mask), emit


class _Lanes(types.Type):
    """LANES floating-point numbers in registers."""

    def __init__(self, dtype: Any) -> None:
        self.dtype = dtype
        super().__init__(f"gsim_lanes({dtype})")


@register_model(_Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, lanes: _Lanes) -> None:
        element = manager.lookup(lanes.dtype).get_value_type()
        super().__init__(manager, lanes, ir.VectorType(element, LANES))


@intrinsic
def lanes_zero(_: Any, like: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return ir.Constant(context.get_value_type(signature.return_type), None)

    return _Lanes(like.dtype)(like), emit


@intrinsic
def lanes_load(_: Any, array: Any, offset: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.load(_address(context, builder, signature, values, LANES), align=1)

    return _Lanes(array.dtype)(array, offset), emit


@intrinsic
def lanes_store(_: Any, array: Any, offset: Any, lanes: Any) -> Any:
    def emit(context: Any, builder: Any, signature: Any, values: Any) -> None:
        builder.store(values[2], _address(context, builder, signature, values, LANES), align=1)

    return types.void(array, offset, lanes), emit


@intrinsic
def lanes_add(_: Any, total: Any, factor: Any, lanes: Any) -> Any:
    """``total + factor * lanes``."""

    def emit(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        factors = _splat(builder, context.cast(builder, values[1], factor, lanes.dtype), LANES)
        return builder.fadd(values[0], builder.fmul(factors, values[2]))

    return total(total, factor, lanes), emit
