"""Ways to keep numba from compiling a function several times over, or preparing to in vain.

They take numba's internals, so they are used only on versions where those are known, and give way
to numba's ordinary compilation if they fail even there.
"""

import contextlib
import io
import pickle
import re
from types import SimpleNamespace
from typing import Any

import numba

_VERSION = tuple(map(int, re.findall(r"\d+", numba.__version__)[:2]))
KNOWN = (0, 61) <= _VERSION <= (0, 68)
_OPTIONS_FOR_SPEED = ("_nrt", "no_cpython_wrapper", "no_cfunc_wrapper", "forceinline")


def ignoring_constants(dispatcher: Any) -> Any:
    """numba compiles a function anew for each integer constant that a caller passes to it.

    Every decorator ends here, so this also takes off the options that numba would refuse.
    """
    drop_unknown_options(dispatcher)
    template = getattr(dispatcher, "get_call_template", None)
    if not KNOWN or template is None:
        return dispatcher

    def template_without_constants(types: Any, *rest: Any, **keywords: Any) -> Any:
        with contextlib.suppress(Exception):
            types = tuple(map(numba.types.unliteral, types))
        return template(types, *rest, **keywords)

    with contextlib.suppress(AttributeError):
        dispatcher.get_call_template = template_without_constants
    return dispatcher


def prepare_for_loading(context: Any) -> None:
    """Machine code needs only numba's runtime. Its compiler's tables take a third of a second."""
    if KNOWN:
        with contextlib.suppress(ImportError, AttributeError):
            from numba.core.runtime import rtsys

            rtsys.initialize(context)
            return
    context.refresh()


def unpickled(data: bytes) -> Any:
    """A saved kernel. numba would import its own modules that the kernel was compiled from."""
    return _Unpickler(io.BytesIO(data)).load()


class _Unpickler(pickle.Unpickler):
    def find_class(self, module: str, name: str) -> Any:
        found = super().find_class(module, name)
        if not KNOWN or (module, name) != ("numba.core.environment", "_rebuild_env"):
            return found
        # It wants them for their globals, which machine code never reads.
        return lambda home, *rest: found("numba" if home.startswith("numba.") else home, *rest)


def drop_unknown_options(dispatcher: Any) -> None:
    """Do without those options that only gain speed, and that this numba lacks."""
    with contextlib.suppress(AttributeError, TypeError):
        for name in _OPTIONS_FOR_SPEED:
            if not hasattr(dispatcher.targetdescr.options, name):
                dispatcher.targetoptions.pop(name, None)


def helper_compiler() -> type | None:
    """The `pipeline_class` for a function that Python never calls; None is numba's own.

    numba would optimise it with all that it calls, and emit machine code. This leaves both to
    the kernel that it ends up in.
    """
    try:
        return _linking_compiler() if KNOWN else None
    except Exception:
        return None


def _unlinked_library() -> type:
    from llvmlite.binding import Linkage
    from numba.core.codegen import JITCodeLibrary

    class Unlinked(JITCodeLibrary):
        """The code of one function. numba would add a copy of all that it calls, at each level."""

        def _optimize_functions(self, module: Any) -> None:
            """As numba does, but for the declarations, which are most of the functions."""
            bodies = [function for function in module.functions if not function.is_declaration]
            module.data_layout = self._codegen._data_layout
            super()._optimize_functions(SimpleNamespace(functions=bodies))

        def finalize(self) -> None:
            for function in self._final_module.functions:
                if not function.is_declaration and function.linkage == Linkage.external:
                    function.linkage = Linkage.linkonce_odr  # a kernel may drop it once inlined
            for library in self._linking_libraries:
                self._reload_init.update(library._reload_init)
            self._finalize_dynamic_globals()
            self._finalized = True

        def _get_module_for_linking(self) -> Any:
            """With all that it calls. Callers go first, since LLVM links only what is called."""
            module = self._final_module.clone()
            for library in reversed(self._callees_first({})):
                if isinstance(library, Unlinked):
                    module.link_in(library._final_module, preserve=True)
                else:
                    module.link_in(library._get_module_for_linking(), preserve=True)
            return module

        def _callees_first(self, found: dict[Any, None]) -> dict[Any, None]:
            for library in self._linking_libraries:
                if library not in found and isinstance(library, Unlinked):
                    library._callees_first(found)
                found.setdefault(library)
            return found

    return Unlinked


def _linking_compiler() -> type:
    from numba.core.compiler import Compiler

    unlinked = _unlinked_library()

    class HelperCompiler(Compiler):
        def __init__(self, *arguments: Any, **keywords: Any) -> None:
            super().__init__(*arguments, **keywords)
            self._ordinary = lambda: Compiler(*arguments, **keywords)

        def compile_extra(self, function: Any) -> Any:
            try:
                return self._compile_for_linking(function)
            except numba.TypingError:  # the function is at fault
                raise
            except Exception:
                return self._ordinary().compile_extra(function)

        def _compile_for_linking(self, function: Any) -> Any:
            state = self.state
            state.library = unlinked(state.targetctx.codegen(), function.__qualname__)
            state.flags = state.flags.copy()  # the ordinary compiler may yet need the original
            state.flags.no_compile = True
            result = super().compile_extra(function)
            result.library._ensure_finalized()  # here a failure is caught; in the caller it is not
            handle = list[None]().append  # numba files a function under a new builtin
            state.targetctx.insert_user_function(handle, result.fndesc, [result.library])
            return result._replace(entry_point=handle)

    return HelperCompiler
