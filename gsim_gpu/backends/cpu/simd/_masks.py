"""Comparing and counting many elements at once, with a bit for each."""

from llvmlite import ir
from numba import types
from numba.core import cgutils

from ._call import I32, I64, Call, Intrinsic, emitted, intrinsic

MASK_WIDTH = 32
RANK_WIDTH = 16
FRACTION_BITS = 9
_SAME = ir.FunctionType(I64, [I64])


@intrinsic
def mask_above(
    _: object, array: types.Array, offset: types.Integer, floor: types.Integer
) -> Intrinsic:
    """Set a bit for each of MASK_WIDTH elements that exceeds ``floor``.

    Elements of 32 bits are taken as signed, which is quicker, and narrower ones as unsigned.
    """

    def emit(call: Call) -> ir.Value:
        builder, mask = call.builder, I64(0)
        narrow = array.dtype in (types.uint8, types.uint16)
        compare = builder.icmp_unsigned if narrow else builder.icmp_signed
        for at, loaded in enumerate(call.loaded(MASK_WIDTH)):
            width = loaded.type.count
            flags = compare(">", loaded, call.splat(call.cast(2, array.dtype), width))
            bits = builder.zext(builder.bitcast(flags, ir.IntType(width)), I64)
            # The empty assembly stops LLVM from joining the pieces into one wide instruction.
            bits = builder.asm(_SAME, "", "=r,0", [bits], side_effect=False)
            mask = builder.or_(mask, builder.shl(bits, I64(at * width)))
        return mask

    return emitted(types.uint64(array, offset, floor), emit)


@intrinsic
def any_above(
    _: object, array: types.Array, offset: types.Integer, floor: types.Integer
) -> Intrinsic:
    """Tell whether one of MASK_WIDTH unsigned elements exceeds ``floor``."""

    def emit(call: Call) -> ir.Value:
        builder, (most, *others) = call.builder, call.loaded(MASK_WIDTH)
        limit = call.splat(call.cast(2, array.dtype), most.type.count)
        for other in (*others, limit):
            most = call.llvm("umax", most.type, most, other)
        flags = builder.bitcast(
            builder.icmp_unsigned("!=", most, limit), ir.IntType(most.type.count)
        )
        return builder.icmp_unsigned("!=", flags, flags.type(0))

    return emitted(types.boolean(array, offset, floor), emit)


@intrinsic
def add_mask(
    _: object, array: types.Array, offset: types.Integer, mask: types.Integer
) -> Intrinsic:
    """Add 1 to each of MASK_WIDTH elements whose bit is set."""

    def emit(call: Call) -> None:
        builder, bits = call.builder, call.cast(2, types.uint32)
        for at, address in enumerate(call.pieces(MASK_WIDTH)):
            loaded = builder.load(address, align=1)
            flags = call.flags(bits, at * loaded.type.count, loaded.type)
            builder.store(builder.sub(loaded, builder.sext(flags, loaded.type)), address, align=1)

    return emitted(types.void(array, offset, mask), emit)


@intrinsic
def add_multiple(
    _: object,
    array: types.Array,
    offset: types.Integer,
    values: types.Array,
    place: types.Integer,
    factor: types.Integer,
) -> Intrinsic:
    """Add a multiple of MASK_WIDTH bytes to as many elements."""

    def emit(call: Call) -> None:
        builder, first = call.builder, call.pieces(1, array=2, offset=3)[0]
        for at, address in enumerate(call.pieces(MASK_WIDTH)):
            loaded = builder.load(address, align=1)
            width = loaded.type.count
            part = builder.bitcast(first, ir.VectorType(ir.IntType(8), width).as_pointer())
            narrow = builder.load(builder.gep(part, [I32(at)]), align=1)
            factors = call.splat(call.cast(4, array.dtype), width)
            product = builder.mul(builder.zext(narrow, loaded.type), factors)
            builder.store(builder.add(loaded, product), address, align=1)

    return emitted(types.void(array, offset, values, place, factor), emit)


@intrinsic
def add_fraction(
    _: object,
    array: types.Array,
    offset: types.Integer,
    values: types.Array,
    place: types.Integer,
    factor: types.Integer,
) -> Intrinsic:
    """Do the same for uint16 with ``factor / 2**FRACTION_BITS``, rounding each product up.

    The factor has 15 bits. It is negated, since the high half of a product is rounded down.
    """

    def emit(call: Call) -> None:
        builder, first = call.builder, call.pieces(1, array=2, offset=3)[0]
        for at, address in enumerate(call.pieces(MASK_WIDTH)):
            loaded = builder.load(address, align=1)
            short, width = loaded.type, loaded.type.count
            wide = ir.VectorType(I32, width)
            part = builder.bitcast(first, ir.VectorType(ir.IntType(8), width).as_pointer())
            narrow = builder.zext(builder.load(builder.gep(part, [I32(at)]), align=1), short)
            raised = builder.shl(narrow, ir.Constant(short, [16 - FRACTION_BITS] * width))
            factors = call.splat(builder.neg(call.cast(4, array.dtype)), width)
            product = builder.mul(builder.sext(raised, wide), builder.sext(factors, wide))
            high = builder.trunc(builder.lshr(product, ir.Constant(wide, [16] * width)), short)
            builder.store(builder.sub(loaded, high), address, align=1)

    return emitted(types.void(array, offset, values, place, factor), emit)


@intrinsic
def run_maximum(_: object, array: types.Array, offset: types.Integer) -> Intrinsic:
    """Find the greatest of MASK_WIDTH unsigned elements."""

    def emit(call: Call) -> ir.Value:
        most, *others = call.loaded(MASK_WIDTH)
        for other in others:
            most = call.llvm("umax", most.type, most, other)
        return call.llvm("vector.reduce.umax", most.type.element, most)

    return emitted(array.dtype(array, offset), emit)


@intrinsic
def clear_run(_: object, array: types.Array, offset: types.Integer) -> Intrinsic:
    def emit(call: Call) -> None:
        for address in call.pieces(MASK_WIDTH):
            zero = ir.Constant(call.builder.load(address, align=1).type, None)
            call.builder.store(zero, address, align=1)

    return emitted(types.void(array, offset), emit)


@intrinsic
def list_bits(
    _: object, array: types.Array, offset: types.Integer, mask: types.Integer, first: types.Integer
) -> Intrinsic:
    """Number a mask's bits from ``first``, list those that are set, and return how many.

    This has no branch to mispredict. It writes up to eight uint32 more than it returns.
    """
    places = [[at for at in range(8) if pattern >> at & 1] for pattern in range(256)]

    def emit(call: Call) -> ir.Value:
        builder, row = call.builder, ir.VectorType(ir.IntType(8), 8)
        rows = [ir.Constant(row, (found + [0] * 8)[:8]) for found in places]
        table = ir.Constant(ir.ArrayType(row, len(rows)), rows)
        stored = cgutils.global_constant(builder.module, "bit_places", table)
        (out,), bits, count = call.pieces(8), call.cast(2, types.uint64), I64(0)
        firsts = call.splat(call.cast(3, types.uint32), 8)
        for shift in range(0, MASK_WIDTH, 8):
            pattern = builder.and_(builder.lshr(bits, I64(shift)), I64(0xFF))
            listed = builder.load(builder.gep(stored, [I32(0), pattern]), align=1)
            own = builder.add(firsts, ir.Constant(firsts.type, [shift] * 8))
            place = builder.gep(builder.bitcast(out, I32.as_pointer()), [count])
            numbers = builder.add(builder.zext(listed, own.type), own)
            builder.store(numbers, builder.bitcast(place, out.type), align=1)
            count = builder.add(count, builder.ctpop(pattern))
        return count

    return emitted(types.uint64(array, offset, mask, first), emit)


@intrinsic
def list_bytes(
    _: object, array: types.Array, offset: types.Integer, mask: types.Integer, first: types.Integer
) -> Intrinsic:
    """Number a mask's bytes from ``first``, list those that are not 0, and return how many.

    This writes four uint32, whatever it returns.
    """
    places = [[at for at in range(4) if pattern >> at & 1] for pattern in range(16)]

    def emit(call: Call) -> ir.Value:
        builder, row = call.builder, ir.VectorType(I32, 4)
        rows = [ir.Constant(row, (found + [0] * 4)[:4]) for found in places]
        table = ir.Constant(ir.ArrayType(row, len(rows)), rows)
        stored = cgutils.global_constant(builder.module, "byte_places", table)
        parts = builder.bitcast(call.cast(2, types.uint32), ir.VectorType(ir.IntType(8), 4))
        flags = builder.icmp_unsigned("!=", parts, ir.Constant(parts.type, None))
        pattern = builder.zext(builder.bitcast(flags, ir.IntType(4)), I64)
        listed = builder.load(builder.gep(stored, [I32(0), pattern]), align=1)
        numbers = builder.add(listed, call.splat(call.cast(3, types.uint32), 4))
        builder.store(numbers, call.pieces(4)[0], align=1)
        return builder.ctpop(pattern)

    return emitted(types.uint64(array, offset, mask, first), emit)


@intrinsic
def count_ahead(
    _: object,
    scores: types.Array,
    offset: types.Integer,
    nodes: types.Array,
    score: types.Float,
    node: types.Integer,
) -> Intrinsic:
    """Count which of RANK_WIDTH entries have a higher score, or an equal one and a lower node.

    The nodes are int64, so that they lie in registers as the scores do.
    """

    def emit(call: Call) -> ir.Value:
        builder, total = call.builder, None
        pieces = zip(call.loaded(RANK_WIDTH), call.loaded(RANK_WIDTH, array=2), strict=True)
        for others, their_nodes in pieces:
            own = call.splat(call.values[3], others.type.count)
            own_node = call.splat(call.cast(4, types.int64), others.type.count)
            earlier = builder.icmp_signed("<", their_nodes, own_node)
            tied = builder.and_(builder.fcmp_ordered("==", others, own), earlier)
            ahead = builder.or_(builder.fcmp_ordered(">", others, own), tied)
            ones = builder.zext(ahead, their_nodes.type)
            total = ones if total is None else builder.add(total, ones)
        return call.llvm("vector.reduce.add", I64, total)

    return emitted(types.uint64(scores, offset, nodes, score, node), emit)
