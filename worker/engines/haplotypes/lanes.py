"""A vector of 32 unsigned 16-bit costs, one read to a lane. LLVM maps it onto whatever SIMD the processor has."""

from typing import Any

from llvmlite import ir
from numba import types
from numba.core import cgutils
from numba.extending import intrinsic, models, register_model

from worker.engines.memory import broadcast, element_pointer

LANE_COUNT = 32
_VECTOR = ir.VectorType(ir.IntType(16), LANE_COUNT)


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="CostLanes")


_LANES = _LanesType()


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, front_type: Any) -> None:
        super().__init__(manager, front_type, _VECTOR)


def _row_pointer(context: Any, builder: Any, array_type: Any, array: Any, row: Any) -> Any:
    start = builder.mul(row, row.type(LANE_COUNT))
    return element_pointer(context, builder, array_type, array, start, _VECTOR, LANE_COUNT)


@intrinsic
def load(_: Any, array: Any, row: Any) -> Any:
    """One row of a contiguous 16-bit array whose last axis is LANE_COUNT long."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.load(_row_pointer(context, builder, array, *arguments), align=2)

    return _LANES(array, types.int64), generate


@intrinsic
def store(_: Any, array: Any, row: Any, lanes: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[2], _row_pointer(context, builder, array, *arguments[:2]), align=2)
        return context.get_dummy_value()

    return types.void(array, types.int64, _LANES), generate


@intrinsic
def in_every_lane(_: Any, value: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return broadcast(builder, builder.trunc(arguments[0], _VECTOR.element), LANE_COUNT)

    return _LANES(types.int64), generate


def _pairwise(name: str) -> Any:
    @intrinsic
    def operation(_: Any, left: Any, right: Any) -> Any:
        def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
            function_type = ir.FunctionType(_VECTOR, [_VECTOR, _VECTOR])
            function = cgutils.get_or_insert_function(builder.module, function_type, f"llvm.{name}.v{LANE_COUNT}i16")
            return builder.call(function, arguments)

        return _LANES(_LANES, _LANES), generate

    return operation


plus = _pairwise("uadd.sat")  # stops at 65,535
least = _pairwise("umin")


@intrinsic
def where_different(_: Any, left: Any, right: Any, value: Any) -> Any:
    """`value` in the lanes where the other two differ, and 0 elsewhere."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.select(builder.icmp_unsigned("!=", *arguments[:2]), arguments[2], ir.Constant(_VECTOR, None))

    return _LANES(_LANES, _LANES, _LANES), generate
