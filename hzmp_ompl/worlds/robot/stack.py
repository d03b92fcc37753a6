"""Scratch space on a kernel's stack, so that several threads can run it and nothing is allocated.

numba copies a tuple whenever it is passed or read, which is slow to compile and to run when the
tuple is large. A `reference` to it reads and writes single fields in place.
"""

import operator
from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import (
    infer_getattr,
    intrinsic,
    lower_builtin,
    lower_getattr_generic,
    lower_setattr_generic,
    models,
    register_model,
)

try:  # numba has no public way to give a type fields of any name
    from numba.core.typing.templates import AbstractTemplate, AttributeTemplate, infer_global
except ImportError as error:
    raise ImportError("robots need typing templates that this version of numba lacks") from error

_INDEX = ir.IntType(32)
_RECORD_WORD = 64  # of a world's handle: well past the addresses that `export` puts at its start

Pointer = Any
"""To values on the stack, which are read and written by index."""

Reference = Any
"""To a named tuple on the stack, whose fields are read and written by name."""


def room(count: int) -> Any:
    """A function that gives a `Pointer` to `count` values, which last as long as its caller.

    Its argument is the first value, and sets their type.
    """

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _stored(builder, values[0], count)

    return intrinsic(lambda _, first: (types.CPointer(types.unliteral(first))(first), generate))


pointer = room(1)


@intrinsic
def reference(_: Any, record: Any) -> Any:
    """A `Reference` to a copy of a named tuple, which lasts as long as the calling function."""

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        return _stored(builder, context.cast(builder, values[0], record, plain), 1)

    plain = _without_literals(record)
    return _ReferenceType(plain)(record), generate


@intrinsic
def reference_in(_: Any, record: Any, handle: Any) -> Any:
    """Like `reference`, but the copy is in a world's handle, and lasts as long as that.

    The caller keeps the tuple's arrays alive, and passes the reference only to `lean` functions.
    """

    def generate(context: Any, builder: Any, signature: Any, values: Any) -> Any:
        array = context.make_array(handle)(context, builder, values[1])
        size = array.nitems.type(8 * _RECORD_WORD + context.get_abi_sizeof(values[0].type))
        is_short = builder.icmp_signed("<", builder.mul(array.nitems, array.itemsize), size)
        with builder.if_then(is_short, likely=False):
            context.call_conv.return_user_exc(builder, ValueError, ("no room for the tuple",))
        word = builder.gep(array.data, [_INDEX(_RECORD_WORD)])
        address = builder.bitcast(word, values[0].type.as_pointer())
        builder.store(values[0], address)
        return address

    return _ReferenceType(record)(record, handle), generate


def _stored(builder: Any, value: Any, count: int) -> Any:
    with builder.goto_entry_block():  # so that a loop does not take more each time round
        address = builder.alloca(value.type, size=count)
    builder.store(value, address)
    return address


def _without_literals(record: Any) -> Any:
    fields = [types.unliteral(field) for field in record]
    return types.BaseTuple.from_types(fields, record.instance_class)


class _ReferenceType(types.Type):
    def __init__(self, record: Any) -> None:
        self.record = record
        super().__init__(f"Reference({record})")

    def field_type(self, index: int) -> Any:
        """A tuple of arrays is not copied out, but referred to in its turn."""
        field = self.record[index]
        is_large = isinstance(field, types.BaseTuple) and _holds_arrays(field)
        return _ReferenceType(field) if is_large else field


def _holds_arrays(kind: Any) -> bool:
    if isinstance(kind, types.BaseTuple):
        return any(map(_holds_arrays, kind))
    return isinstance(kind, types.Array)


@register_model(_ReferenceType)
class _ReferenceModel(models.PrimitiveModel):
    def __init__(self, manager: Any, kind: Any) -> None:
        super().__init__(manager, kind, manager.lookup(kind.record).get_value_type().as_pointer())


@infer_getattr
class _FieldTyping(AttributeTemplate):
    key = _ReferenceType

    def generic_resolve(self, kind: Any, name: str) -> Any:
        names = getattr(kind.record, "fields", ())
        return kind.field_type(names.index(name)) if name in names else None


@infer_global(operator.getitem)
class _ItemTyping(AbstractTemplate):
    def generic(self, arguments: Any, _: Any) -> Any:
        kind = arguments[0]
        if isinstance(kind, _ReferenceType) and isinstance(kind.record, types.UniTuple):
            return kind.field_type(0)(kind, types.int64)
        return None


def _read(context: Any, builder: Any, kind: Any, index: int, address: Any) -> Any:
    if kind.field_type(index) != kind.record[index]:
        return address
    value = builder.load(address)
    if context.enable_nrt:
        context.nrt.incref(builder, kind.record[index], value)
    return value


def _field_address(builder: Any, record: Any, index: Any) -> Any:
    return builder.gep(record, [_INDEX(0), index], inbounds=True)


@lower_getattr_generic(_ReferenceType)
def _get_field(context: Any, builder: Any, kind: Any, value: Any, name: str) -> Any:
    index = kind.record.fields.index(name)
    address = _field_address(builder, value, _INDEX(index))
    return _read(context, builder, kind, index, address)


@lower_setattr_generic(_ReferenceType)
def _set_field(context: Any, builder: Any, signature: Any, values: Any, name: str) -> None:
    kind, given = signature.args
    index = kind.record.fields.index(name)
    value = context.cast(builder, values[1], given, kind.record[index])
    builder.store(value, _field_address(builder, values[0], _INDEX(index)))


@lower_builtin(operator.getitem, _ReferenceType, types.Integer)
def _get_item(context: Any, builder: Any, signature: Any, values: Any) -> Any:
    address = _field_address(builder, values[0], values[1])
    return _read(context, builder, signature.args[0], 0, address)
