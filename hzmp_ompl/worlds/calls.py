"""Calling a world's compiled functions by address.

So the engine is compiled once for all worlds, and each world on its own. A *handle* is an array of
integers: the addresses of the world's two functions, then a copy of its tuple of arrays.
"""

from typing import Any

from llvmlite import ir
from numba import types
from numba.extending import intrinsic

HANDLE_WORDS = 1024
"""Room for a tuple of about a hundred arrays."""

_ROW, _ROWS = types.float64[::1], types.float64[:, ::1]
_CHECK = types.none(_ROWS, _ROWS, types.boolean, _ROW)
_CONTACTS = types.int64(_ROW, _ROW, types.float64, _ROW, _ROWS, _ROW)
_DATA = 2  # where the tuple begins
_WORD = ir.IntType(64)


@intrinsic
def export(typing: Any, check: Any, contacts: Any, data: Any, handle: Any) -> Any:
    """In a kernel, fill a handle. The caller keeps the arrays of `data` alive."""
    pairs = (check, _CHECK), (contacts, _CONTACTS)
    calls = [typing.resolve_function_type(fn, (data, *kind.args), {}) for fn, kind in pairs]

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        words = context.make_array(handle)(context, builder, values[3]).data
        borrowed = _borrowed(context, builder, data, values[2])
        if context.get_abi_sizeof(borrowed.type) > 8 * (HANDLE_WORDS - _DATA):
            raise TypeError("a world has too many arrays for its handle")
        place = builder.bitcast(builder.gep(words, [_WORD(_DATA)]), borrowed.type.as_pointer())
        builder.store(borrowed, place, align=8)
        for slot, ((function, kind), call) in enumerate(zip(pairs, calls, strict=True)):
            entry = _entry(context, builder.module, function, kind, call)
            builder.store(builder.ptrtoint(entry, _WORD), builder.gep(words, [_WORD(slot)]))
        return context.get_dummy_value()

    return types.none(check, contacts, data, handle), generate


def _borrowed(context: Any, builder: Any, kind: Any, value: Any) -> Any:
    """The value with arrays that own nothing, since their owners end with the kernel's call."""
    if isinstance(kind, types.Array):
        array = context.make_array(kind)(context, builder, value)
        array.meminfo, array.parent = array.meminfo.type(None), array.parent.type(None)
        return array._getvalue()
    for index, part in enumerate(kind if isinstance(kind, types.BaseTuple) else ()):
        item = _borrowed(context, builder, part, builder.extract_value(value, index))
        value = builder.insert_value(value, item, index)
    return value


def _entry(context: Any, module: Any, function: Any, kind: Any, call: Any) -> Any:
    """A function of the signature `kind`, but for first taking the address of the tuple."""
    convention, arguments = context.call_conv, (types.int64, *kind.args)
    name = module.get_unique_name("world_entry")
    entry = ir.Function(module, convention.get_function_type(kind.return_type, arguments), name)
    entry.linkage = "internal"
    builder = ir.IRBuilder(entry.append_basic_block())
    address, *rest = convention.decode_arguments(builder, arguments, entry)
    place = builder.inttoptr(address, context.get_value_type(call.args[0]).as_pointer())
    result = context.get_function(function, call)(builder, [builder.load(place, align=8), *rest])
    if kind.return_type is types.none:
        convention.return_native_none(builder)
    else:
        result = context.cast(builder, result, call.return_type, kind.return_type)
        convention.return_value(builder, result)
    return entry


def _call(slot: int, kind: Any, handle: Any) -> Any:
    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        words = context.make_array(handle)(context, builder, values[0]).data
        convention, arguments = context.call_conv, (types.int64, *kind.args)
        pointer = convention.get_function_type(kind.return_type, arguments).as_pointer()
        entry = builder.inttoptr(builder.load(builder.gep(words, [_WORD(slot)])), pointer)
        address = builder.ptrtoint(builder.gep(words, [_WORD(_DATA)]), _WORD)
        status, result = convention.call_function(
            builder, entry, kind.return_type, arguments, [address, *values[1:]]
        )
        with builder.if_then(status.is_error, likely=False):
            convention.return_status_propagate(builder, status)
        return result

    return kind.return_type(handle, *kind.args), generate


@intrinsic
def call_check(_: Any, handle: Any, starts: Any, ends: Any, certify: Any, out: Any) -> Any:
    return _call(0, _CHECK, handle)


@intrinsic
def call_contacts(
    _: Any, handle: Any, a: Any, b: Any, reach: Any, at: Any, normals: Any, gaps: Any
) -> Any:
    return _call(1, _CONTACTS, handle)


@intrinsic
def call_back(_: Any, address: Any, request: Any) -> Any:
    """Call a C function from one 64-bit integer to another."""

    def generate(context: Any, builder: Any, _: Any, values: Any) -> Any:
        pointer = ir.FunctionType(_WORD, [_WORD]).as_pointer()
        return builder.call(builder.inttoptr(values[0], pointer), [values[1]])

    return types.int64(types.int64, types.int64), generate
