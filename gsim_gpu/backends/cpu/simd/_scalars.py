"""Instructions on single values."""

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.np.numpy_support import as_dtype

from ._call import I1, I32, I64, Call, Intrinsic, emitted, intrinsic


@intrinsic
def prefetch(_: object, array: types.Array, offset: types.Integer) -> Intrinsic:
    def emit(call: Call) -> None:
        builder = call.builder
        kind = ir.FunctionType(ir.VoidType(), [cgutils.voidptr_t, I32, I32, I32])
        function = cgutils.get_or_insert_function(builder.module, kind, "llvm.prefetch.p0")
        address = builder.bitcast(call.pieces(1)[0], kind.args[0])
        builder.call(function, [address, I32(0), I32(3), I32(1)])

    return emitted(types.void(array, offset), emit)


@intrinsic
def lowest_bit(_: object, mask: types.Integer) -> Intrinsic:
    def emit(call: Call) -> ir.Value:
        return call.builder.cttz(call.cast(0, types.uint64), I1(1))

    return emitted(types.uint64(mask), emit)


@intrinsic
def bit_count(_: object, mask: types.Integer) -> Intrinsic:
    return emitted(types.int64(mask), lambda call: call.builder.ctpop(call.cast(0, types.uint64)))


@intrinsic
def element_bytes(_: object, array: types.Array) -> Intrinsic:
    """Give an array's item size as a constant, so that a branch on it costs nothing."""
    return emitted(types.int64(array), lambda _: I64(as_dtype(array.dtype).itemsize))
