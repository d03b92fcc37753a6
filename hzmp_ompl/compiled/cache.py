"""Compiled kernels on disk, one file each.

numba's own cache overlooks the files of a kernel's callees, ignores a folder that it cannot write
to, and lets two processes compile the same kernel at once. This one rests on numba's internals.
They are imported only where a failure is caught, and a kernel whose cache fails does without it.
"""

import contextlib
import fcntl
import functools
import hashlib
import os
import secrets
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from contextvars import ContextVar
from pathlib import Path
from types import FunctionType, ModuleType
from typing import Any

import numba
from numba.extending import intrinsic

from hzmp_ompl import progress
from hzmp_ompl.compile_time import prepare_for_loading, unpickled

PORTABLE: set[object] = set()
"""The plain functions that kernels may call."""

KERNELS: list[Any] = []
"""The kernels of the modules that have been imported."""

CACHES: dict[Any, "KernelCache"] = {}
"""The cache of each of those that has one."""

ON_MISS: ContextVar[Callable[[Any, tuple[Any, ...]], None] | None] = ContextVar(
    "on_miss", default=None
)
"""What to call with a kernel and a signature that are in no file. It may make that file."""

_PACKAGE = __name__.partition(".")[0]
_ROOT = Path(__file__).parents[1]
_LONGEST_WAIT = 120.0  # seconds for another process to compile a kernel; it may have been stopped
_DIGEST = hashlib.sha256().digest_size  # bytes at the head of a file, which vouch for the rest
_DISPATCHER = type(numba.njit(lambda: None))  # numba does not export these two classes
_INTRINSIC = type(intrinsic(lambda context: None))


def attach_cache(kernel: Any) -> None:
    """Give a numba dispatcher its cache, and make it wait for whoever is compiling it."""
    KERNELS.append(kernel)
    try:
        cache = KernelCache(kernel)
        kernel.compile = cache.compile
        kernel._cache = cache
    except Exception:
        _report_no_cache()
    else:
        CACHES[kernel] = cache


class KernelCache:
    """The files of one kernel. A file's name covers all that its machine code depends on."""

    def __init__(self, kernel: Any) -> None:
        self._kernel = kernel
        self._numba_cache = kernel._cache  # it keeps nothing
        self._numba_compile = kernel.compile
        self._claimed = set[str]()
        modules = _modules_used(kernel.py_func.__module__, {f"{_PACKAGE}.compiled"})
        self._sources = b"".join(map(_source_digest, sorted(modules)))
        self._home = Path(kernel.py_func.__code__.co_filename).parent

    def __getattr__(self, name: str) -> Any:
        """Whatever else numba asks of a cache."""
        return getattr(self._numba_cache, name)

    def compile(self, *arguments: Any, **keywords: Any) -> Any:
        """Stands in for the dispatcher's `compile`, whose argument is the signature."""
        try:
            return self._compile_once(*arguments, **keywords)
        except numba.TypingError:  # the kernel is at fault
            raise
        except Exception:
            self._kernel._cache = self._numba_cache
        try:
            compiled = self._numba_compile(*arguments, **keywords)
        finally:
            self._kernel._cache = self
        _report_no_cache()
        return compiled

    def _compile_once(self, signature: Any) -> Any:
        arguments = tuple(getattr(signature, "args", signature))
        if arguments in self._kernel.signatures:
            return self._numba_compile(signature)
        if (on_miss := ON_MISS.get()) and not self.find(signature):
            on_miss(self._kernel, arguments)
        with contextlib.ExitStack() as held:
            if not self.find(signature):
                held.enter_context(progress.task(f"compiling the kernel {self._title}"))
            held.enter_context(self.claim(signature, _LONGEST_WAIT))
            return self._numba_compile(signature)

    @property
    def _title(self) -> str:
        function = self._kernel.py_func
        return f"{Path(function.__code__.co_filename).stem}.{function.__name__}"

    def find(self, signature: Any) -> Path | None:
        """The file that holds the kernel, if there is one."""
        try:
            name = self._name(signature)
        except Exception:
            return None
        paths = (folder / name for folder in folders(self._home)[0])
        return next((path for path in paths if os.path.isfile(path)), None)

    @contextlib.contextmanager
    def claim(self, signature: Any, patience: float) -> Iterator[bool]:
        """Keep other processes from compiling the kernel. False if one is at it for too long."""
        from numba.core.compiler_lock import global_compiler_lock

        name = self._name(signature)
        folder = folders(self._home)[1]
        with global_compiler_lock, contextlib.ExitStack() as held:
            free = True
            if folder is not None and name not in self._claimed and not self.find(signature):
                self._claimed.add(name)
                held.callback(self._claimed.discard, name)
                free = held.enter_context(_locked(folder / f"{name}.lock", patience))
            yield free

    def load_overload(self, signature: Any, context: Any) -> Any:
        """Called by numba: the compiled kernel, or None."""
        from numba.core.compiler import CompileResult

        prepare_for_loading(context)
        for folder in folders(self._home)[0]:
            with contextlib.suppress(Exception):  # absent or damaged: compiling cures both
                content = (folder / self._name(signature)).read_bytes()
                data = content[_DIGEST:]
                if hashlib.sha256(data).digest() == content[:_DIGEST]:
                    return CompileResult._rebuild(context, *unpickled(data))
        announce()
        return None

    def save_overload(self, signature: Any, result: Any) -> None:
        """Called by numba with a kernel that it has compiled."""
        from numba.core.serialize import dumps

        folder = folders(self._home)[1]
        if folder is None or result.library.has_dynamic_globals:
            return
        data = dumps(result._reduce())
        draft = folder / f"{secrets.token_hex(8)}.draft"
        with contextlib.suppress(OSError):
            try:
                draft.write_bytes(hashlib.sha256(data).digest() + data)
                os.replace(draft, folder / self._name(signature))
            finally:
                draft.unlink(missing_ok=True)

    def _name(self, signature: Any) -> str:
        from numba.core.serialize import dumps

        function = self._kernel.py_func
        facts = (
            [str(argument) for argument in getattr(signature, "args", signature)],
            function.__qualname__,
            [dumps(cell.cell_contents) for cell in function.__closure__ or ()],
            self._kernel.targetctx.codegen().magic_tuple(),
            (numba.__version__, numba.config.BOUNDSCHECK, sys.implementation.cache_tag),
        )
        digest = hashlib.sha256(self._sources + repr(facts).encode()).hexdigest()[:24]
        return f"{self._title}.{digest}.nbc"


@functools.cache
def folders(home: Path = _ROOT) -> tuple[list[Path], Path | None]:
    """Where the kernels of a source folder are looked for, and where new ones are written.

    They are written to the first of NUMBA_CACHE_DIR, the installation and the user's cache that
    allows it, and read from there and from each that does not.
    """
    name = f"{home.name}_{hashlib.sha256(os.fsencode(home)).hexdigest()[:16]}"
    user = os.environ.get("XDG_CACHE_HOME") or os.path.expanduser(
        "~/Library/Caches" if sys.platform == "darwin" else "~/.cache"
    )
    choices = [Path(chosen_folder(), name)] if chosen_folder() else []
    choices.append(installed := home / "__pycache__")
    choices += [Path(user, "numba", name)] if os.path.isabs(user) else []
    written = next(filter(_can_write, choices), None)
    read = choices if written is None else choices[: choices.index(written) + 1]
    if installed not in read and os.path.isdir(installed) and not _can_write(installed):
        read.append(installed)
    return read, written


def chosen_folder() -> str:
    """NUMBA_CACHE_DIR, which numba's own file of settings may also give; or ""."""
    return str(getattr(numba.config, "CACHE_DIR", os.environ.get("NUMBA_CACHE_DIR")) or "")


@functools.cache
def _report_no_cache() -> None:
    progress.say(
        f"kernels cannot be cached with numba {numba.__version__}, so each process compiles "
        "them; upgrade hzmp-ompl, or install an earlier numba"
    )


@functools.cache
def announce() -> None:
    """Tell the user, once, why there is a wait."""
    progress.say(
        "compiling kernels for this machine (once; they are cached)"
        if folders()[1]
        else "compiling kernels (set NUMBA_CACHE_DIR to a folder that can be written, "
        "to do this only once)"
    )


def _can_write(folder: Path) -> bool:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        tempfile.TemporaryFile(dir=folder).close()
    except OSError:
        return False
    return True


@contextlib.contextmanager
def _locked(path: Path, patience: float) -> Iterator[bool]:
    """Hold a lock that ends with the process. False if another holds it for too long."""
    deadline, free = time.monotonic() + patience, True
    with contextlib.ExitStack() as held:
        with contextlib.suppress(OSError):  # some file systems have no locks
            file = held.enter_context(open(path, "wb"))
            while not (free := _try_lock(file)) and time.monotonic() < deadline:
                announce()
                time.sleep(0.02)
        yield free
        if free:
            with contextlib.suppress(OSError):
                path.unlink()


def _try_lock(file: Any) -> bool:
    try:
        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        return False
    return True


def _modules_used(name: str, found: set[str]) -> set[str]:
    """Add to `found` a module and those of this package whose compiled parts it imports."""
    found.add(name)
    for value in list(vars(sys.modules[name]).values()):
        home = _home(value)
        if home.startswith(f"{_PACKAGE}.") and home not in found and not _is_child(name, value):
            _modules_used(home, found)
    return found


def _home(value: Any) -> str:
    """The module that defines a value, if kernels can use it."""
    if isinstance(value, ModuleType):
        return "" if hasattr(value, "__path__") else value.__name__
    usable = (
        isinstance(value, _DISPATCHER | _INTRINSIC | numba.types.Type)
        or (issubclass(type(value), type) and issubclass(value, tuple | numba.types.Type))
        or (isinstance(value, FunctionType) and value in PORTABLE)
    )
    return str(value.__module__) if usable else ""


def _is_child(name: str, value: Any) -> bool:
    """Whether a value is a submodule, which a package holds or not by the order of imports."""
    return isinstance(value, ModuleType) and value.__name__.startswith(f"{name}.")


@functools.cache
def _source_digest(name: str) -> bytes:
    return hashlib.sha256(Path(str(sys.modules[name].__file__)).read_bytes()).digest()
