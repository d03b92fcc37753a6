"""The sets of the paper: polytopes, constrained and hybrid zonotopes, and ellipsotopes.

Each name is imported when it is first used, so that planning does not wait for scipy.
"""

import importlib
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from hzmp_ompl.sets.contact import Contact
    from hzmp_ompl.sets.ellipsotope import Ellipsotope
    from hzmp_ompl.sets.hybrid_zonotope import ConstrainedZonotope, HybridZonotope
    from hzmp_ompl.sets.polytope import Polytope
    from hzmp_ompl.sets.reachable import LeafClass, classify_leaves, reachable_set

__all__ = [
    "ConstrainedZonotope",
    "Contact",
    "Ellipsotope",
    "HybridZonotope",
    "LeafClass",
    "Polytope",
    "classify_leaves",
    "reachable_set",
]

_MODULES = {
    "ConstrainedZonotope": "hybrid_zonotope",
    "Contact": "contact",
    "Ellipsotope": "ellipsotope",
    "HybridZonotope": "hybrid_zonotope",
    "LeafClass": "reachable",
    "Polytope": "polytope",
    "classify_leaves": "reachable",
    "reachable_set": "reachable",
}


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_MODULES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
