"""What every hand-written instruction needs: its arguments, and arrays cut into registers."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple, TypeAlias

from llvmlite import ir
from numba import extending, types
from numba.core import cgutils
from numba.core.base import BaseContext
from numba.core.typing import Signature
from numba.np.numpy_support import as_dtype

# Numba's own annotation counts the typing context as an argument of the call.
intrinsic: Callable[[Callable[..., object]], Callable[..., Any]] = extending.intrinsic
# An intrinsic gives its signature, and the function that emits its instructions.
Intrinsic: TypeAlias = tuple[Signature, Callable[..., object]]

I1, I32, I64 = ir.IntType(1), ir.IntType(32), ir.IntType(64)
_REGISTER_BITS = 256  # One wider instruction lowers many processors' clocks, by up to a quarter.


def register_width(number: types.Type, count: int) -> int:
    """Find how many of ``count`` numbers go in one register."""
    return min(count, _REGISTER_BITS // (8 * as_dtype(number).itemsize))


class Call(NamedTuple):
    """One call of an intrinsic, while its instructions are emitted. Arguments go by position."""

    context: BaseContext
    builder: ir.IRBuilder
    signature: Signature
    values: Sequence[ir.Value]

    def cast(self, argument: int, kind: types.Type) -> ir.Value:
        given = self.signature.args[argument]
        return self.context.cast(self.builder, self.values[argument], given, kind)

    def pieces(self, count: int, array: int = 0, offset: int = 1) -> list[ir.Value]:
        """Point at ``count`` elements of an array, a register at a time."""
        context, builder, kind = self.context, self.builder, self.signature.args[array]
        data = context.make_array(kind)(context, builder, self.values[array]).data
        width = register_width(kind.dtype, count)
        vector = ir.VectorType(context.get_data_type(kind.dtype), width).as_pointer()
        first = builder.bitcast(builder.gep(data, [self.cast(offset, types.intp)]), vector)
        return [builder.gep(first, [I32(at)]) for at in range(count // width)]

    def loaded(self, count: int, array: int = 0, offset: int = 1) -> list[ir.Value]:
        return [self.builder.load(at, align=1) for at in self.pieces(count, array, offset)]

    def splat(self, value: ir.Value, width: int) -> ir.Value:
        blank = ir.Constant(ir.VectorType(value.type, width), ir.Undefined)
        first = self.builder.insert_element(blank, value, I32(0))
        return self.picked(first, blank, [0] * width)

    def picked(self, first: ir.Value, second: ir.Value, places: Sequence[int]) -> ir.Value:
        """Make a vector from the given places in two others, which are numbered end to end."""
        order = ir.Constant(ir.VectorType(I32, len(places)), list(places))
        return self.builder.shuffle_vector(first, second, order)

    def flags(self, mask: ir.Value, first: int, like: ir.VectorType) -> ir.Value:
        """Turn a mask, from its bit ``first`` on, into a truth value for each element of a type."""
        builder, width, bits = self.builder, like.count, like.element.width
        if bits < mask.type.width:  # Each element gets the part of the mask that has its bit.
            copies = builder.bitcast(self.splat(mask, width * bits // mask.type.width), like)
            parts, lanes = mask.type.width // bits, range(first, first + width)
            own = [(x - first) // parts * parts + x // bits for x in lanes]
            copies = self.picked(copies, copies, own)
        else:
            copies = self.splat(builder.zext(mask, like.element), width)
        wanted = ir.Constant(like, [1 << (first + lane) % bits for lane in range(width)])
        return builder.icmp_unsigned("==", builder.and_(copies, wanted), wanted)

    def llvm(self, name: str, result: ir.Type, *operands: ir.Value) -> ir.Value:
        """Call one of LLVM's own operations on vectors of integers."""
        vector, kind = operands[0].type, ir.FunctionType(result, [x.type for x in operands])
        name = f"llvm.{name}.v{vector.count}{vector.element}"
        function = cgutils.get_or_insert_function(self.builder.module, kind, name)
        return self.builder.call(function, operands)


def emitted(signature: Signature, emit: Callable[[Call], ir.Value | None]) -> Intrinsic:
    return signature, lambda *parts: emit(Call(*parts))
