"""A vector of eight doubles, one read to a lane, with +, * and /. LLVM maps it onto the processor's SIMD."""

import operator
from typing import Any

import numpy as np
from llvmlite import ir
from numba import types
from numba.core.typing import templates
from numba.extending import intrinsic, lower_builtin, models, register_model

from worker.engines.arrays import Floats
from worker.engines.memory import broadcast, element_pointer

LANE_COUNT = 8
_VECTOR = ir.VectorType(ir.DoubleType(), LANE_COUNT)


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__(name="FloatLanes")


_LANES = _LanesType()


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, front_type: Any) -> None:
        super().__init__(manager, front_type, _VECTOR)


def new_rows(count: int) -> Floats:
    """[count, LANE_COUNT] zeros, each row within one cache line."""
    room = np.zeros((count + 1) * LANE_COUNT)
    start = -room.ctypes.data // room.itemsize % LANE_COUNT
    return room[start : start + count * LANE_COUNT].reshape(count, LANE_COUNT)


def _define(operation: Any, instruction: str) -> None:
    @templates.infer_global(operation)
    class Typing(templates.ConcreteTemplate):
        cases = [templates.signature(_LANES, _LANES, _LANES)]

    @lower_builtin(operation, _LANES, _LANES)
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return getattr(builder, instruction)(*arguments, flags=["contract"])


_define(operator.add, "fadd")
_define(operator.mul, "fmul")
_define(operator.truediv, "fdiv")


def _row(context: Any, builder: Any, rows: Any, arguments: Any) -> Any:
    first = builder.mul(arguments[1], ir.IntType(64)(LANE_COUNT))
    return element_pointer(context, builder, rows, arguments[0], first, _VECTOR, LANE_COUNT)


@intrinsic
def load(_: Any, rows: Any, row: Any) -> Any:
    return _LANES(rows, types.int64), lambda context, builder, _, arguments: builder.load(
        _row(context, builder, rows, arguments), align=8
    )


@intrinsic
def store(_: Any, rows: Any, row: Any, lanes: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        builder.store(arguments[2], _row(context, builder, rows, arguments), align=8)
        return context.get_dummy_value()

    return types.void(rows, types.int64, _LANES), generate


@intrinsic
def everywhere(_: Any, value: Any) -> Any:
    return _LANES(types.float64), lambda context, builder, _, arguments: broadcast(builder, arguments[0], LANE_COUNT)


@intrinsic
def larger(_: Any, left: Any, right: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.select(builder.fcmp_ordered(">", *arguments), *arguments)

    return _LANES(_LANES, _LANES), generate


@intrinsic
def if_equal(_: Any, left: Any, right: Any, then: Any, otherwise: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        return builder.select(builder.fcmp_ordered("==", *arguments[:2]), *arguments[2:])

    return _LANES(_LANES, _LANES, _LANES, _LANES), generate
