"""The choice between the default search and the paper's."""

import importlib
from typing import Any

from hzmp_ompl.arrays import brief
from hzmp_ompl.errors import InputError

PAPER_OPTIONS = ("samples", "sequences", "hop_limit", "max_iterations", "threads")


def prepare_variant(variant: str, options: dict[str, Any]) -> None:
    """Check a variant and the names of its options, and compile what it needs."""
    if variant not in ("default", "paper"):
        raise InputError(f"variant must be 'default' or 'paper', not {brief(variant)}")
    for name in options:
        if name not in PAPER_OPTIONS:
            raise InputError(f"unknown option {name!r}")
        if variant != "paper":
            raise InputError(f"the option {name!r} needs variant='paper'")
    if variant == "paper":
        from hzmp_ompl.search.paper import Options, warm_up

        Options.checked(**options)
        warm_up()
        importlib.import_module("scipy.optimize")  # places the ends; too slow to load in a query
