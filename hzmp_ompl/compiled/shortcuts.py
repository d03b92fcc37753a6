"""Changes to numba itself that spare it repeated work, for a process that only compiles kernels.

They would reach a user's own compiled functions too, so the user's process never takes them. If
one makes a kernel fail, that process compiles the kernel in the ordinary way.
"""

import contextlib
import functools
from typing import Any

from numba import types

from hzmp_ompl.compile_time import KNOWN, helper_compiler

_PLAIN = types.Number, types.Boolean, types.Array, types.UniTuple


def take_shortcuts() -> None:
    """Take those that this numba allows."""
    for shortcut in (_type_operators_once, _measure_types_once, _link_overloads, _keep_no_timers):
        if KNOWN:
            with contextlib.suppress(ImportError, AttributeError):
                shortcut()


def _type_operators_once() -> None:
    """numba tries some hundred rules for each `+` or `[]`, each time that it meets one."""
    from numba.core.targetconfig import ConfigStack

    resolve, known = types.Function.get_call_type, dict[Any, Any]()

    def remembering(function: Any, context: Any, arguments: Any, keywords: Any) -> Any:
        is_operator = getattr(function.typing_key, "__module__", None) == "_operator"
        if keywords or not is_operator or not all(isinstance(a, _PLAIN) for a in arguments):
            return resolve(function, context, arguments, keywords)
        key = function, tuple(arguments), getattr(ConfigStack.top_or_none(), "nrt", None)
        if key not in known:
            signature = resolve(function, context, arguments, keywords)
            known[key] = signature, function.get_impl_key(signature)
        signature, function._impl_keys[signature.args] = known[key]
        return signature

    types.Function.get_call_type = remembering


def _measure_types_once() -> None:
    """For the size of an array's item, numba has LLVM parse a module."""
    from numba.core.base import BaseContext

    measure, known = BaseContext.get_abi_sizeof, dict[str, int]()

    def remembering(context: Any, kind: Any) -> int:
        if str(kind) not in known:
            known[str(kind)] = measure(context, kind)
        return known[str(kind)]

    BaseContext.get_abi_sizeof = remembering


def _link_overloads() -> None:
    """Compile numba's own `max`, `np.empty` and the like, and `portable` functions, as `inner`."""
    from numba.core.typing.templates import _OverloadFunctionTemplate as Template

    decorator = Template._get_jit_decorator
    options = {"pipeline_class": helper_compiler(), "no_cfunc_wrapper": True}
    Template._get_jit_decorator = lambda template: functools.partial(decorator(template), **options)


def _keep_no_timers() -> None:
    """numba sends two events to its timers for each call of LLVM."""
    from llvmlite.binding import ffi

    ffi.lib._lock._cblist.clear()
