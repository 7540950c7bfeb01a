"""The few vector instructions that Numba does not find by itself, as portable LLVM."""

from collections.abc import Callable, Sequence
from typing import Any, TypeAlias

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.core.base import BaseContext
from numba.core.datamodel.manager import DataModelManager
from numba.core.typing import Signature
from numba.extending import models, register_model
from numba.np.numpy_support import as_dtype

# Numba's own annotation counts the typing context as an argument of the call.
intrinsic: Callable[[Callable[..., object]], Callable[..., Any]] = extending.intrinsic
# An intrinsic gives its signature, and the function that emits its instructions.
Intrinsic: TypeAlias = tuple[Signature, Callable[..., object]]

MASK_WIDTH = 64
SKIP_WIDTH = 4 * MASK_WIDTH
LANES = 8
_I32, _I64 = ir.IntType(32), ir.IntType(64)
_SAME = ir.FunctionType(_I64, [_I64])
_REGISTER_BITS = 256  # One wider instruction lowers many processors' clocks, by up to a quarter.


def _address(
    context: BaseContext,
    builder: ir.IRBuilder,
    signature: Signature,
    values: Sequence[ir.Value],
    width: int,
) -> ir.Value:
    """Point at ``width`` elements of the first argument, from the offset in the second."""
    array = context.make_array(signature.args[0])(context, builder, values[0])
    offset = context.cast(builder, values[1], signature.args[1], types.intp)
    vector = ir.VectorType(context.get_data_type(signature.args[0].dtype), width)
    return builder.bitcast(builder.gep(array.data, [offset]), vector.as_pointer())


def _bits(number: types.Type) -> int:
    return 8 * as_dtype(number).itemsize


def _piece_type(context: BaseContext, array: types.Array, count: int) -> ir.VectorType:
    width = min(count, _REGISTER_BITS // _bits(array.dtype))
    return ir.VectorType(context.get_data_type(array.dtype), width)


def _pieces(
    context: BaseContext,
    builder: ir.IRBuilder,
    signature: Signature,
    values: Sequence[ir.Value],
    count: int,
) -> list[tuple[int, ir.Value]]:
    """Cut ``count`` elements into registers, and give the start and the pointer of each."""
    width = _piece_type(context, signature.args[0], count).count
    first = _address(context, builder, signature, values, width)
    return [(at * width, builder.gep(first, [_I32(at)])) for at in range(count // width)]


def _splat(builder: ir.IRBuilder, value: ir.Value, width: int) -> ir.Value:
    blank = ir.Constant(ir.VectorType(value.type, width), ir.Undefined)
    first = builder.insert_element(blank, value, _I32(0))
    return builder.shuffle_vector(first, blank, ir.Constant(ir.VectorType(_I32, width), None))


@intrinsic
def prefetch(_: object, array: types.Array, offset: types.Integer) -> Intrinsic:
    def emit(
        context: BaseContext,
        builder: ir.IRBuilder,
        signature: Signature,
        values: Sequence[ir.Value],
    ) -> None:
        address = _address(context, builder, signature, values, 1)
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, _I32, _I32, _I32])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        builder.call(function, [builder.bitcast(address, kind.args[0]), _I32(0), _I32(3), _I32(1)])

    return types.void(array, offset), emit


@intrinsic
def mask_at_least(
    _: object, array: types.Array, offset: types.Integer, floor: types.Integer
) -> Intrinsic:
    """Set a bit for each of MASK_WIDTH unsigned elements that reaches ``floor``."""

    def emit(
        context: BaseContext,
        builder: ir.IRBuilder,
        signature: Signature,
        values: Sequence[ir.Value],
    ) -> ir.Value:
        limit, mask = context.cast(builder, values[2], floor, array.dtype), _I64(0)
        for first, address in _pieces(context, builder, signature, values, MASK_WIDTH):
            loaded = builder.load(address, align=1)
            width = loaded.type.count
            flags = builder.icmp_unsigned(">=", loaded, _splat(builder, limit, width))
            bits = builder.zext(builder.bitcast(flags, ir.IntType(width)), _I64)
            # The empty assembly stops LLVM from joining the pieces into one wide instruction.
            bits = builder.asm(_SAME, "", "=r,0", [bits], side_effect=False)
            mask = builder.or_(mask, builder.shl(bits, _I64(first)))
        return mask

    return types.uint64(array, offset, floor), emit


@intrinsic
def clear_mask_width(_: object, array: types.Array, offset: types.Integer) -> Intrinsic:
    def emit(
        context: BaseContext,
        builder: ir.IRBuilder,
        signature: Signature,
        values: Sequence[ir.Value],
    ) -> None:
        for _, address in _pieces(context, builder, signature, values, MASK_WIDTH):
            zero = ir.Constant(_piece_type(context, array, MASK_WIDTH), None)
            builder.store(zero, address, align=1)

    return types.void(array, offset), emit


@intrinsic
def any_at_least(
    _: object, array: types.Array, offset: types.Integer, floor: types.Integer
) -> Intrinsic:
    """Tell whether one of SKIP_WIDTH unsigned elements reaches ``floor``."""

    def emit(
        context: BaseContext,
        builder: ir.IRBuilder,
        signature: Signature,
        values: Sequence[ir.Value],
    ) -> ir.Value:
        addresses = _pieces(context, builder, signature, values, SKIP_WIDTH)
        most, *others = (builder.load(address, align=1) for _, address in addresses)
        for other in others:
            most = builder.select(builder.icmp_unsigned(">", other, most), other, most)
        limit = _splat(
            builder, context.cast(builder, values[2], floor, array.dtype), most.type.count
        )
        bits = builder.bitcast(
            builder.icmp_unsigned(">=", most, limit), ir.IntType(most.type.count)
        )
        return builder.icmp_unsigned("!=", bits, bits.type(0))

    return types.boolean(array, offset, floor), emit


@intrinsic
def add_bits(
    _: object,
    array: types.Array,
    offset: types.Integer,
    words: types.Array,
    at: types.Integer,
    step: types.Integer,
) -> Intrinsic:
    """Add ``step`` to each of MASK_WIDTH elements whose bit is set in ``words[at]``."""

    def emit(
        context: BaseContext,
        builder: ir.IRBuilder,
        signature: Signature,
        values: Sequence[ir.Value],
    ) -> None:
        place = _address(context, builder, types.void(words, at), values[2:], 1)
        # The word is loaded again for each piece, which is cheaper than keeping it.
        word = builder.bitcast(place, _I64.as_pointer())
        amount = context.cast(builder, values[4], step, array.dtype)
        for first, address in _pieces(context, builder, signature, values, MASK_WIDTH):
            loaded = builder.load(address, align=1)
            width = loaded.type.count
            bits = builder.trunc(builder.lshr(builder.load(word), _I64(first)), ir.IntType(width))
            flags = builder.bitcast(bits, ir.VectorType(ir.IntType(1), width))
            raised = builder.add(loaded, _splat(builder, amount, width))
            builder.store(builder.select(flags, raised, loaded), address, align=1)

    return types.void(array, offset, words, at, step), emit


@intrinsic
def lowest_bit(_: object, mask: types.Integer) -> Intrinsic:
    def emit(
        context: BaseContext,
        builder: ir.IRBuilder,
        signature: Signature,
        values: Sequence[ir.Value],
    ) -> ir.Value:
        return builder.cttz(values[0], ir.IntType(1)(1))

    return types.uint64(mask), emit


class _Lanes(types.Type):
    """LANES floating-point numbers in registers."""

    def __init__(self, dtype: types.Type) -> None:
        self.dtype = dtype
        super().__init__(f"gsim_lanes({dtype})")


@register_model(_Lanes)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: DataModelManager, lanes: _Lanes) -> None:
        width = min(LANES, _REGISTER_BITS // _bits(lanes.dtype))
        piece = ir.VectorType(manager.lookup(lanes.dtype).get_value_type(), width)
        super().__init__(manager, lanes, ir.ArrayType(piece, LANES // width))


@intrinsic
def lanes_zero(_: object, like: types.Array) -> Intrinsic:
    def emit(
        context: BaseContext,
        builder: ir.IRBuilder,
        signature: Signature,
        values: Sequence[ir.Value],
    ) -> ir.Value:
        return ir.Constant(context.get_value_type(signature.return_type), None)

    return _Lanes(like.dtype)(like), emit


@intrinsic
def lanes_load(_: object, array: types.Array, offset: types.Integer) -> Intrinsic:
    def emit(
        context: BaseContext,
        builder: ir.IRBuilder,
        signature: Signature,
        values: Sequence[ir.Value],
    ) -> ir.Value:
        pieces = _pieces(context, builder, signature, values, LANES)
        return cgutils.pack_array(builder, [builder.load(at, align=1) for _, at in pieces])

    return _Lanes(array.dtype)(array, offset), emit


@intrinsic
def lanes_store(_: object, array: types.Array, offset: types.Integer, lanes: _Lanes) -> Intrinsic:
    def emit(
        context: BaseContext,
        builder: ir.IRBuilder,
        signature: Signature,
        values: Sequence[ir.Value],
    ) -> None:
        for at, (_, address) in enumerate(_pieces(context, builder, signature, values, LANES)):
            builder.store(builder.extract_value(values[2], at), address, align=1)

    return types.void(array, offset, lanes), emit


@intrinsic
def lanes_add(_: object, total: _Lanes, factor: types.Float, lanes: _Lanes) -> Intrinsic:
    """Compute ``total + factor * lanes``."""

    def emit(
        context: BaseContext,
        builder: ir.IRBuilder,
        signature: Signature,
        values: Sequence[ir.Value],
    ) -> ir.Value:
        scalar = context.cast(builder, values[1], factor, lanes.dtype)
        factors = _splat(builder, scalar, values[0].type.element.count)
        totals, terms = (cgutils.unpack_tuple(builder, values[at]) for at in (0, 2))
        sums = [
            builder.fadd(a, builder.fmul(factors, b)) for a, b in zip(totals, terms, strict=True)
        ]
        return cgutils.pack_array(builder, sums)

    return total(total, factor, lanes), emit
