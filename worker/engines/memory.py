"""Unaligned little-endian loads and bit tricks for kernels. They obey NUMBA_BOUNDSCHECK."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic

MASK_WIDTH = 32


def element_pointer(context: Any, builder: Any, array_type: Any, array: Any, index: Any, item: Any, count: int) -> Any:
    """A pointer to `item`, which covers `count` elements of a contiguous array from flat `index`."""
    view = context.make_array(array_type)(context, builder, array)
    if context.enable_boundscheck:
        for reached in (index, builder.add(index, index.type(count - 1))):
            cgutils.do_boundscheck(context, builder, reached, view.nitems)
    return builder.bitcast(builder.gep(view.data, [index]), item.as_pointer())


def broadcast(builder: Any, value: Any, width: int) -> Any:
    vector = ir.Constant(ir.VectorType(value.type, width), ir.Undefined)
    first = builder.insert_element(vector, value, ir.IntType(32)(0))
    return builder.shuffle_vector(first, vector, ir.Constant(ir.VectorType(ir.IntType(32), width), None))


def _loader(bits: int, signed: bool) -> Any:
    @intrinsic
    def load(_: Any, data: Any, offset: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            pointer = element_pointer(context, builder, data, arguments[0], arguments[1], ir.IntType(bits), bits // 8)
            value = builder.load(pointer, align=1)
            return value if bits == 64 else (builder.sext if signed else builder.zext)(value, ir.IntType(64))

        return types.int64(data, types.int64), generate

    return load


# Each takes (bytes, offset) and gives an int64.
load_u8 = _loader(8, False)
load_u16 = _loader(16, False)
load_u32 = _loader(32, False)
load_i32 = _loader(32, True)
load_i64 = _loader(64, True)


@intrinsic
def lowest_bit(_: Any, word: Any) -> Any:
    """The index of the lowest set bit of an int64."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.cttz(arguments[0], ir.IntType(1)(0))

    return types.int64(types.int64), generate


@intrinsic
def count_bits(_: Any, word: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.ctpop(arguments[0])

    return types.int64(types.int64), generate


@intrinsic
def bytes_below(_: Any, data: Any, offset: Any, limit: Any) -> Any:
    """A mask whose bit i is set when data[offset + i] < limit, for MASK_WIDTH bytes."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        vector = ir.VectorType(ir.IntType(8), MASK_WIDTH)
        pointer = element_pointer(context, builder, data, arguments[0], arguments[1], vector, MASK_WIDTH)
        limits = broadcast(builder, builder.trunc(arguments[2], ir.IntType(8)), MASK_WIDTH)
        below = builder.icmp_unsigned("<", builder.load(pointer, align=1), limits)
        return builder.zext(builder.bitcast(below, ir.IntType(MASK_WIDTH)), ir.IntType(64))

    return types.int64(data, types.int64, types.int64), generate


@intrinsic
def prefetch(_: Any, data: Any, offset: Any) -> Any:
    """Ask for a cache line ahead of its use. The offset may be out of bounds."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        pointer = builder.gep(context.make_array(data)(context, builder, arguments[0]).data, [arguments[1]])
        number = ir.IntType(32)
        function_type = ir.FunctionType(ir.VoidType(), [pointer.type, number, number, number])
        function = cgutils.get_or_insert_function(builder.module, function_type, "llvm.prefetch.p0")
        builder.call(function, [pointer, number(0), number(3), number(1)])  # for reading, into every level, as data
        return context.get_dummy_value()

    return types.void(data, types.int64), generate
