"""The `hzmp` command. Each subcommand is imported only when it is run."""

import argparse
import atexit
import gc
import importlib
import os
import re
import sys
import traceback
import warnings
from collections.abc import Sequence

import hzmp_ompl
from hzmp_ompl import progress
from hzmp_ompl.cli.parsing import Parser
from hzmp_ompl.errors import HZMPError

_COMMANDS = {
    "plan": ("plan", "find the shortest path in a scene or map"),
    "benchmark": ("benchmark", "compare planners, as a PDT config file describes"),
    "report": ("benchmark", "draw the report of a benchmark again"),
    "compile": ("compile", "compile every kernel now, for an image or CI"),
}
_NO_MEMORY = re.compile(
    "bad_alloc|out of memory|allocate memory|insufficient memory|failed to map segment|"
    "can't start new thread",
    re.IGNORECASE,
)


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command and return its exit status. Bad input is one line and status 2."""
    atexit.register(gc.freeze)  # else Python ends by searching all of numba's objects for garbage
    try:
        with warnings.catch_warnings():
            warnings.showwarning = _show_warning
            status = _dispatch(list(sys.argv[1:] if arguments is None else arguments))
        sys.stdout.flush()
        return status
    except HZMPError as error:
        print(f"hzmp: error: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("hzmp: interrupted", file=sys.stderr)
        return 130
    except BrokenPipeError:  # the reader, such as `head`, has seen enough
        _drop_output()
        return 141
    except OSError as error:  # such as a full disk behind standard output
        print(f"hzmp: error: {error}", file=sys.stderr)
        _drop_output()
        return 2
    except Exception as error:  # Python's own status for it would be 1, which means "no path"
        if _is_out_of_memory(error):
            print("hzmp: error: there is not enough memory for this", file=sys.stderr)
            return 2
        traceback.print_exc()
        return 3
    finally:
        if "ompl.base" in sys.modules:
            hzmp_ompl.exit_cleanly()


def _dispatch(arguments: list[str]) -> int:
    listing = "\n".join(f"  {name:<11}{job}" for name, (_, job) in _COMMANDS.items())
    parser = Parser(
        "hzmp",
        f"Shortest paths on the convex leaves of a hybrid zonotope.\n\ncommands:\n{listing}",
        "hzmp COMMAND --help describes a command.",
    )
    parser.formatter_class = argparse.RawDescriptionHelpFormatter
    parser.usage = "hzmp [--version] COMMAND ..."
    parser.add_argument("command", nargs="?", choices=list(_COMMANDS), help=argparse.SUPPRESS)
    parser.add_argument("--version", action="store_true", help="print the version")
    first = parser.parse_args(arguments[:1])
    if first.version:
        print("hzmp-ompl", hzmp_ompl.__version__)
        return 0
    if first.command is None:
        parser.print_help(sys.stderr)
        return 2
    module = importlib.import_module(f"{__name__}.{_COMMANDS[first.command][0]}")
    return int(getattr(module, first.command)(arguments[1:]))


def _is_out_of_memory(error: BaseException | None) -> bool:
    """GEOS, PROJ, threads and the loader of libraries each have their own way to say so."""
    while error is not None:
        if isinstance(error, MemoryError) or _NO_MEMORY.search(str(error)):
            return True
        error = error.__cause__ or error.__context__
    return False


def _drop_output() -> None:
    """Keep Python from failing again as it flushes standard output at exit."""
    try:
        sys.stdout.flush()
    except OSError:
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())


def _show_warning(message: Warning | str, *_: object, **__: object) -> None:
    progress.say(f"warning: {message}")
