"""A decorator for the functions of inner loops."""

import contextlib
from typing import Any, cast

from hzmp_ompl.compile_time import drop_unknown_options
from hzmp_ompl.compiled import Function, lean


def inlined(function: Function) -> Function:
    """Like `lean`, and merged into each caller, where passing arrays costs more than the work."""
    compiled: Any = lean(function)
    with contextlib.suppress(AttributeError, TypeError):  # numba keeps its options elsewhere
        compiled.targetoptions["forceinline"] = True
    drop_unknown_options(compiled)
    return cast(Function, compiled)
