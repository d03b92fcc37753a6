"""Two ways to keep numba from compiling a function several times over.

They take numba's internals, so they are used only on versions where those are known.
"""

from typing import Any

import numba
from numba.core.compiler import Compiler

_KNOWN = (0, 61) <= tuple(numba.version_info.short) <= (0, 68)


def ignoring_constants(dispatcher: Any) -> Any:
    """numba compiles a function anew for each integer constant that a caller passes to it."""
    if _KNOWN and not numba.config.DISABLE_JIT:
        template = dispatcher.get_call_template
        dispatcher.get_call_template = lambda args, keywords: template(
            tuple(map(numba.types.unliteral, args)), keywords
        )
    return dispatcher


def helper_compiler() -> type:
    """The `pipeline_class` for a function that Python never calls.

    numba would optimise it with all that it calls, and emit machine code. This leaves both to
    the kernel that it ends up in.
    """
    if not _KNOWN:
        return Compiler
    from numba.core.codegen import JITCodeLibrary

    class LinkedOnly(JITCodeLibrary):
        def _optimize_final_module(self) -> None:
            pass

        def _finalize_final_module(self) -> None:
            self._finalize_dynamic_globals()
            self._finalized = True

    class HelperCompiler(Compiler):
        def compile_extra(self, function: Any) -> Any:
            state = self.state
            state.library = LinkedOnly(state.targetctx.codegen(), function.__qualname__)
            state.flags.no_compile = True
            result = super().compile_extra(function)
            handle = list[None]().append  # numba files a function under a new builtin
            state.targetctx.insert_user_function(handle, result.fndesc, [result.library])
            return result._replace(entry_point=handle)

    return HelperCompiler
