"""`Lanes`: sixteen float32 numbers that kernels compute with at once.

It is an LLVM vector, which becomes one AVX-512 register, two of AVX2 or four of NEON. It has
``+``, ``-``, ``*`` and ``/``, also with plain numbers. A *mask* is an integer with a bit for each
lane.
"""

import math
import operator
from collections.abc import Callable
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic, lower_builtin, models, register_model, type_callable

from hzmp_ompl.compiled import lean
from hzmp_ompl.compiled.inlining import inlined

WIDTH = 16
EVERY_LANE = (1 << WIDTH) - 1
SINGLE_ROUNDING = 5e-7  # of a coordinate: a few roundings of float32
_SHORT_PI = 3.140625  # it has so few bits that its multiples are exact in float32

Lanes = Any

_FLOAT, _INDEX, _WORD = ir.FloatType(), ir.IntType(32), ir.IntType(64)
_VECTOR = ir.VectorType(_FLOAT, WIDTH)


class _LanesType(types.Type):
    def __init__(self) -> None:
        super().__init__("Lanes")


@register_model(_LanesType)
class _LanesModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, _VECTOR)


_LANES = _LanesType()


def _widened(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    if kind == _LANES:
        return value
    single = context.cast(builder, value, kind, types.float32)
    first = builder.insert_element(_VECTOR(ir.Undefined), single, _INDEX(0))
    return builder.shuffle_vector(first, first, ir.VectorType(_INDEX, WIDTH)(None))


def _on_lanes(emit: Callable[..., Any]) -> Callable[..., Any]:
    """Code for ``emit(builder, *operands)``, with plain numbers spread over all lanes."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        operands = zip(signature.args, values, strict=True)
        return emit(builder, *(_widened(context, builder, *operand) for operand in operands))

    return generate


def _operator(function: Any, instruction: str) -> None:
    def result_type(a: Any, b: Any) -> Any:
        are_numbers = all(isinstance(kind, _LanesType | types.Number) for kind in (a, b))
        return _LANES if are_numbers and _LANES in (a, b) else None

    type_callable(function)(lambda context: result_type)
    emit = _on_lanes(lambda builder, a, b: getattr(builder, instruction)(a, b, flags=["contract"]))
    for pair in ((_LANES, _LANES), (_LANES, types.Number), (types.Number, _LANES)):
        lower_builtin(function, *pair)(emit)


_operator(operator.add, "fadd")
_operator(operator.sub, "fsub")
_operator(operator.mul, "fmul")
_operator(operator.truediv, "fdiv")


def _llvm(builder: Any, name: str, result: Any, *values: Any, flags: Any = ()) -> Any:
    kind = ir.FunctionType(result, [value.type for value in values])
    function = builder.module.globals.get(name) or ir.Function(builder.module, kind, name)
    return builder.call(function, values, fastmath=flags)


def _unary(emit: Callable[..., Any], result: Any = _LANES) -> Any:
    return intrinsic(lambda _, a: (result(a), _on_lanes(emit)))


def _binary(emit: Callable[..., Any], result: Any = _LANES) -> Any:
    return intrinsic(lambda _, a, b: (result(a, b), _on_lanes(emit)))


def _each(name: str) -> Any:
    return _unary(lambda builder, a: _llvm(builder, f"llvm.{name}.v{WIDTH}f32", _VECTOR, a))


def _across(name: str) -> Any:
    full = f"llvm.vector.reduce.{name}.v{WIDTH}f32"
    return _unary(lambda builder, a: _llvm(builder, full, _FLOAT, a, flags=["nnan"]), types.float32)


def _mask(builder: Any, bits: Any) -> Any:
    return builder.zext(builder.bitcast(bits, ir.IntType(WIDTH)), _WORD)


spread = _unary(lambda _, a: a)  # one number in every lane
absolute = _each("fabs")
root = _each("sqrt")
rounded = _each("rint")
least = _across("fmin")  # of all lanes, as a plain number
greatest = _across("fmax")
larger = _binary(lambda builder, a, b: builder.select(builder.fcmp_ordered(">", a, b), a, b))
smaller = _binary(lambda builder, a, b: builder.select(builder.fcmp_ordered("<", a, b), a, b))
at_most = _binary(
    lambda builder, a, b: _mask(builder, builder.fcmp_ordered("<=", a, b)), types.int64
)
"""The mask of the lanes in which a <= b."""


@intrinsic
def where_less(_: Any, a: Any, b: Any, then: Any, otherwise: Any) -> Any:
    """In each lane, `then` if a < b, and else `otherwise`."""
    emit = _on_lanes(lambda to, a, b, c, d: to.select(to.fcmp_ordered("<", a, b), c, d))
    return _LANES(a, b, then, otherwise), emit


@intrinsic
def counting(_: Any) -> Any:
    """The lanes 0, 1, 2 and so on."""
    return _LANES(), lambda *_: _VECTOR([float(k) for k in range(WIDTH)])


@intrinsic
def lane(_: Any, lanes: Any, index: Any) -> Any:
    """The number in one lane."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return builder.fpext(builder.extract_element(*values), ir.DoubleType())

    return types.float64(lanes, types.int64), generate


@intrinsic
def loaded(_: Any, array: Any, index: Any) -> Any:
    """Sixteen numbers of a float32 vector, from `index` on. The caller sees that they exist."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        first = builder.gep(context.make_array(array)(context, builder, values[0]).data, values[1:])
        return builder.load(builder.bitcast(first, _VECTOR.as_pointer()), align=4)

    return _LANES(array, types.int64), generate


def _zeros(name: str) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return getattr(builder, name)(values[0], ir.IntType(1)(0))

    return intrinsic(lambda _, mask: (types.int64(types.int64), generate))


lowest_bit = _zeros("cttz")
_leading_zeros = _zeros("ctlz")


@intrinsic
def bit_count(_: Any, mask: Any) -> Any:
    """How many bits of a mask are set."""
    return types.int64(types.int64), lambda _, builder, __, values: builder.ctpop(values[0])


@intrinsic
def _where_set(_: Any, mask: Any, then: Any, otherwise: Any) -> Any:
    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        bits = builder.trunc(values[0], ir.IntType(WIDTH))
        return builder.select(
            builder.bitcast(bits, ir.VectorType(ir.IntType(1), WIDTH)), *values[1:]
        )

    return _LANES(types.int64, _LANES, _LANES), generate


@inlined
def with_lane(lanes: Lanes, index: int, value: float) -> Lanes:
    """The lanes, with one changed."""
    return where_less(absolute(counting() - index), 0.5, value, lanes)


@inlined
def only(mask: int, lanes: Lanes) -> Lanes:
    """The lanes of a mask, and infinity in the others."""
    return _where_set(mask, lanes, spread(math.inf))


@lean
def lowest_lane(lanes: Lanes, mask: int) -> int:
    """The lane of a mask with the least number, or of several such, one in the middle."""
    lanes = only(mask, lanes)
    ties = at_most(lanes, least(lanes)) & mask or mask
    middle = (lowest_bit(ties) + 63 - _leading_zeros(ties)) // 2
    return middle + lowest_bit(ties >> middle)


@inlined
def sine_and_cosine(angle: Lanes) -> tuple[Lanes, Lanes]:
    """Taylor's series about the nearest multiple of π, good to the rounding of float32."""
    turns = rounded(angle * (1 / math.pi))
    x = angle - turns * _SHORT_PI - turns * (math.pi - _SHORT_PI)
    sign = 1.0 - 2.0 * absolute(turns - 2.0 * rounded(turns * 0.5))
    s = x * x
    sine = 1 / 120 + s * (-1 / 5040 + s * (1 / 362880 - s * (1 / 39916800)))
    cosine = -1 / 720 + s * (1 / 40320 + s * (-1 / 3628800 + s * (1 / 479001600)))
    sine, cosine = 1.0 + s * (-1 / 6 + s * sine), 1.0 + s * (-0.5 + s * (1 / 24 + s * cosine))
    return sine * (x * sign), cosine * sign
