"""Former names of what is now in `states`."""

from typing import Any

from hzmp_ompl.derivation.metric import Factor
from hzmp_ompl.plugin import states

Slate = states.StateWriter


def factors_of(space: Any) -> list[Any]:
    return [Factor(*factor[:4]) for factor in states.factors_of(space)]  # type: ignore[arg-type]
