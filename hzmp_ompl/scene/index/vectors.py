"""3-D vectors as tuples, which kernels keep in registers, and scratch space on the stack."""

import math
from typing import Any

from numba import types
from numba.extending import intrinsic

from hzmp_ompl.arrays import Floats
from hzmp_ompl.compiled import lean

Vector = tuple[float, float, float]

SCRATCH = 1024


@lean
def vector_at(table: Floats, row: int, column: int) -> Vector:
    return table[row, column], table[row, column + 1], table[row, column + 2]


@lean
def put_vector(table: Floats, row: int, column: int, a: Vector) -> None:
    table[row, column], table[row, column + 1], table[row, column + 2] = a


@lean
def larger(a: float, b: float) -> float:
    """`max` in one instruction, without its care for NaN."""
    return a if a > b else b


@lean
def smaller(a: float, b: float) -> float:
    return a if a < b else b


@lean
def minus(a: Vector, b: Vector) -> Vector:
    return a[0] - b[0], a[1] - b[1], a[2] - b[2]


@lean
def scaled(a: Vector, factor: float) -> Vector:
    return a[0] * factor, a[1] * factor, a[2] * factor


@lean
def along(a: Vector, step: Vector, times: float) -> Vector:
    return a[0] + times * step[0], a[1] + times * step[1], a[2] + times * step[2]


@lean
def dot(a: Vector, b: Vector) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@lean
def cross(a: Vector, b: Vector) -> Vector:
    return a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]


@lean
def norm(a: Vector) -> float:
    return math.sqrt(dot(a, a))


@intrinsic
def _on_stack(typing_context: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        with builder.goto_entry_block():  # so that a loop does not take more each time round
            return builder.alloca(context.get_data_type(types.float64), size=SCRATCH)

    return types.CPointer(types.float64)(), generate


scratch: Any = _on_stack
"""In a kernel, room for `SCRATCH` floats that lasts until the calling function returns."""
