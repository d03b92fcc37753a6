"""A decorator for the functions of inner loops."""

from typing import Any, cast

from hzmp_ompl.compiled import Function, lean


def inlined(function: Function) -> Function:
    """Like `lean`, and merged into each caller, where passing arrays costs more than the work."""
    compiled: Any = lean(function)
    compiled.targetoptions["forceinline"] = True
    return cast(Function, compiled)
