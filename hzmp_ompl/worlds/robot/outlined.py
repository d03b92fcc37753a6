"""A decorator for the larger functions of the robot's kernels."""

from typing import Any, cast

from hzmp_ompl.compiled import Function, lean


def outlined(function: Function) -> Function:
    """Like `lean`, but LLVM alone decides whether to merge it into its callers.

    A `lean` function takes over `inlined` from its first caller, and passes it on. The whole
    collision test would then be copied many times, and take minutes to compile.
    """
    compiled: Any = lean(function)
    compiled.targetoptions["forceinline"] = False
    return cast(Function, compiled)
