"""The differences between the Python bindings of OMPL 1.7 (Boost.Python) and 2.0 (nanobind)."""

import atexit
import contextlib
import ctypes
import functools
import struct
import sys
import weakref
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, NamedTuple

from ompl import base as ob

OLD = hasattr(ob, "StateValidityCheckerFn")
"""Whether this is OMPL 1.7."""
_PACKAGE = "hzmp_ompl.plugin."
_WORD = ctypes.sizeof(ctypes.c_size_t)
_word_at = ctypes.c_size_t.from_address
_OMPL_VALIDATORS = frozenset(
    kind for kind in ob.MotionValidator.__subclasses__() if OLD and kind.__module__[:5] == "ompl."
)
_REGISTERED: weakref.WeakValueDictionary[str, Any] = weakref.WeakValueDictionary()


@functools.cache
def exit_cleanly() -> None:
    """Keep OMPL 1.7.0 from crashing as the process ends. On OMPL 2 it does nothing.

    Python shuts down as usual and the exit status is kept, but the C++ static destructors of
    every library in the process are skipped. It needs glibc, and does nothing without it.
    """
    if OLD:
        atexit.register(_skip_static_destructors)


def _skip_static_destructors() -> None:
    libc = ctypes.CDLL(None)
    if hasattr(libc, "on_exit"):
        libc.fflush(None)
        libc.on_exit(libc._exit, None)  # the last handler to be registered is the first to run


class OwnedState(NamedTuple):
    """`raw` is what OMPL's functions take. It is valid for as long as this tuple is kept."""

    owner: Any
    raw: Any


def new_state(si: Any, coordinates: Iterable[float] = ()) -> OwnedState:
    """A state that frees itself. `coordinates` fill one of a real-vector space."""
    owner = ob.State(si.getStateSpace()) if OLD else si.allocState()
    raw = owner() if OLD else owner
    for axis, value in enumerate(coordinates):
        raw[axis] = float(value)
    return OwnedState(owner, raw)


def copied_state(si: Any, state: Any) -> OwnedState:
    copy = new_state(si)
    si.copyState(copy.raw, state)
    return copy


def state_filler(space: Any, state: Any) -> Callable[..., None] | None:
    """On 1.7, a function that sets all of a real-vector state, several times as fast as by item.

    It writes to the state's array, to which the word after its virtual table points.
    """
    if not OLD or sys.platform != "linux" or ompl_class(space) != "RealVectorStateSpace":
        return None
    size, address = space.getDimension(), held_word(state, 0)
    values = (ctypes.c_double * size).from_address(_word_at(address + _WORD).value)
    return functools.partial(struct.Struct(f"{size}d").pack_into, values, 0)


def native_space(low: Sequence[float], high: Sequence[float]) -> Any:
    """A real-vector space. On 1.7, OMPL's planners are far slower in one made in Python."""
    dimension = len(low)
    if OLD and dimension >= 2:
        space = ob.SE2StateSpace().getSubspace(0)
        for _ in range(2, dimension):
            space.addDimension(0.0, 1.0)
    else:
        space = ob.RealVectorStateSpace(dimension)
    bounds = ob.RealVectorBounds(dimension)
    for axis in range(dimension):
        bounds.setLow(axis, float(low[axis]))
        bounds.setHigh(axis, float(high[axis]))
    space.setBounds(bounds)
    return space


def read_bounds(space: Any, dimension: int) -> tuple[list[float], list[float]]:
    """The low and high corners of a real-vector space."""
    bounds = space.getBounds()
    low, high = bounds.low, bounds.high
    if OLD and dimension == 2:
        return [low[0], low[1]], [high[0], high[1]]
    if OLD:  # iterating over a C++ vector ends in an exception, which is slow
        return [low[k] for k in range(dimension)], [high[k] for k in range(dimension)]
    return low, high


def set_checker_function(target: Any, is_valid: Callable[[Any], bool]) -> None:
    """Give a function to a `SimpleSetup` or `SpaceInformation` as its validity checker."""
    target.setStateValidityChecker(ob.StateValidityCheckerFn(is_valid) if OLD else is_valid)


def termination_condition(done: Callable[[], bool]) -> Any:
    return ob.PlannerTerminationCondition(ob.PlannerTerminationConditionFn(done) if OLD else done)


def same_checker(first: Any, second: Any) -> bool:
    """Whether two results of `getStateValidityChecker`, both still held, are one checker."""
    if first is second:
        return True
    native = (ob.StateValidityChecker, ob.AllValidStateValidityChecker)
    if not OLD or type(first) not in native or type(second) not in native:
        return False
    return held_word(first, 0) == held_word(second, 0)


def held_word(wrapper: Any, index: int) -> int:
    """A word of the C++ value in a Boost.Python wrapper, which each call of a getter makes anew.

    The wrapper's sixth word points to its holder, in which the value follows two words.
    """
    return _word_at(_word_at(id(wrapper) + 5 * _WORD).value + (2 + index) * _WORD).value


def register_validator(si: Any, validator: Any) -> None:
    """Note one of this package's motion validators, which lives for as long as it is set."""
    _REGISTERED[si.getStateSpace().getName()] = validator


def own_motion_validator(si: Any) -> Any:
    """The motion validator that is written in Python, or None if it is surely one of OMPL's.

    1.7 cannot hand one back, so there the answer is True once a program has defined such a class.
    """
    if OLD:
        kinds = ob.MotionValidator.__subclasses__() + ob.DiscreteMotionValidator.__subclasses__()
        if _OMPL_VALIDATORS.issuperset(kinds):
            return None
        if any(not k.__module__.startswith(_PACKAGE) for k in set(kinds) - _OMPL_VALIDATORS):
            return True
        return _REGISTERED.get(si.getStateSpace().getName())
    validator = si.getMotionValidator()
    return validator if overrides(validator, "checkMotion") else None


def has_stock_validator(si: Any, first: Any, last: Any) -> bool:
    """On 1.7, which hides the motion validator: only OMPL's own counts the motions it checks.

    It is asked about the beginning of the motion from `first` to `last`, which takes OMPL's own
    one call of the checker.
    """
    if not OLD or ob.DiscreteMotionValidator.__subclasses__():
        return False
    space, near = si.getStateSpace(), new_state(si)
    space.interpolate(first, last, 1 / max(space.validSegmentCount(first, last), 1), near.raw)
    before = si.getCheckedMotionCount()
    si.checkMotion(first, near.raw)
    return bool(si.getCheckedMotionCount() > before)


def overrides(instance: Any, *methods: str) -> bool:
    """Whether a Python subclass of the instance's OMPL class defines one of these methods."""
    for kind in type(instance).__mro__:
        if kind.__module__.partition(".")[0] == "ompl":
            break
        if any(method in vars(kind) for method in methods):
            return True
    return False


def is_ours(instance: Any) -> bool:
    """Whether a checker, validator or goal is of this package, and not of a user's subclass."""
    return type(instance).__module__.startswith(_PACKAGE)


def ompl_class(instance: Any) -> str:
    """The name of the nearest class of an instance that OMPL defines."""
    for kind in type(instance).__mro__:
        if kind.__module__.partition(".")[0] == "ompl":
            return kind.__name__
    return type(instance).__name__


def planner_status(name: str) -> Any:
    """An `ob.PlannerStatus`, such as "TIMEOUT". 2.0 takes no bare enum from `solve`."""
    return ob.PlannerStatus(getattr(ob.PlannerStatus, name))


def native_path_length(si: Any) -> Any:
    """A path length objective. On 1.7, one made in Python slows OMPL's planners severalfold."""
    if not OLD:
        return ob.PathLengthOptimizationObjective(si)
    from ompl import geometric as og

    problem, planner = ob.ProblemDefinition(si), og.RRTstar(si)
    planner.setProblemDefinition(problem)
    with quiet():
        planner.setup()  # installs its default objective
    return problem.getOptimizationObjective()


def clear_query(planner: Any) -> None:
    """`clearQuery`. On 1.7 the inherited one, which only calls `clear`, recurses for ever."""
    inherited = not any(
        "clearQuery" in vars(kind) for kind in type(planner).__mro__ if kind is not ob.Planner
    )
    if OLD and inherited:
        planner.clear()
    else:
        planner.clearQuery()


def set_post_run_event(benchmark: Any, event: Callable[[Any, Any], None]) -> None:
    """Have an `ompl.tools.Benchmark` call `event(planner, run)` after each run."""
    from ompl import tools as ot

    benchmark.setPostRunEvent(ot.PostSetupEvent(event) if OLD else event)


@contextlib.contextmanager
def quiet() -> Iterator[None]:
    """Hold back OMPL's messages meanwhile."""
    from ompl import util as ou

    level = ou.getLogLevel()
    ou.setLogLevel(ou.LogLevel.LOG_NONE)
    try:
        yield
    finally:
        ou.setLogLevel(level)


def restore_logging() -> None:
    """Send OMPL's messages to the console again; an exception in `Benchmark` leaves no handler."""
    from ompl import util as ou

    ou.useOutputHandler(_console_handler(ou))


@functools.cache
def _console_handler(util: Any) -> Any:
    return util.OutputHandlerSTD()  # OMPL keeps only a pointer to it
