"""The decorators that compile our functions with Numba, and the cache of their machine code.

The first use of a `kernel` compiles it, which takes seconds. The result is kept on disk wherever
some folder is writable.
"""

import contextlib
import functools
import gc
import os
import subprocess
import sys
import threading
import time
import zlib
from collections.abc import Callable
from contextvars import ContextVar
from pathlib import Path
from typing import Any, TypeVar, cast

import llvmlite.binding
import numba
from numba.core import event
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys

from nomagym.basics.checks import InputError, warn

if numba.config.DISABLE_JIT:
    raise InputError("NUMBA_DISABLE_JIT is set, and nomagym's engine only runs compiled: unset it")

QUIET = "NOMAGYM_QUIET"  # the environment variable that turns the notice off
_MOMENT_S = 0.7
# A caller that must not be kept waiting sets this. It is logged if a kernel has to be compiled.
COMPILING_WARNING = ContextVar("compiling_warning", default="")

Function = TypeVar("Function", bound=Callable[..., Any])


def _processor() -> str:
    """The processor that Numba compiles for, with the instructions that it may use."""
    name = numba.config.CPU_NAME or llvmlite.binding.get_host_cpu_name()
    features = ""
    with contextlib.suppress(RuntimeError):  # LLVM cannot tell them on every system
        features = llvmlite.binding.get_host_cpu_features().flatten()
    return f"{name} {numba.config.CPU_FEATURES} {numba.config.ENABLE_AVX} {features}"


@functools.cache
def _digest(folder: Path) -> int:
    """A checksum of the engine, one folder and the processor, for each cached kernel's name.

    Numba itself notices edits to a kernel's own file only, and not to the code that it calls. And
    machines that share a cache and compile at once could get each other's machine code.
    """
    sources = sorted({*folder.glob("*.py"), *Path(__file__).parent.rglob("*.py")})
    return zlib.crc32(b"".join(path.read_bytes() for path in sources) + _processor().encode())


class QuickCache(FunctionCache):  # type: ignore[misc]
    """Loads machine code without first importing all that Numba needs to compile it.

    That import, SciPy included, would double the time to a first step.
    """

    helper: subprocess.Popen[bytes] | None = None  # a process that is filling this cache

    def is_empty(self) -> bool:
        try:
            return not self._cache_file._load_index()
        except Exception:  # another Numba, or damage. Loading deals with both
            return False

    def load_overload(self, signature: Any, context: Any) -> Any:
        if self.helper is not None:
            self.helper.wait()
        try:
            rtsys.initialize(context)
            return self._load_overload(signature, context)
        except Exception:  # another Numba, or a damaged cache
            with contextlib.suppress(Exception):
                return super().load_overload(signature, context)
        with contextlib.suppress(OSError):
            self.flush()
        return None  # so it is compiled again

    def save_overload(self, signature: Any, compiled: Any) -> None:
        try:
            super().save_overload(signature, compiled)
        except Exception:  # a full disk, or damage that could not be cleared
            if _NOTICE.has_a_cache:
                warn("compiled code cannot be kept in %s; set NUMBA_CACHE_DIR", self.cache_path)
            _NOTICE.has_a_cache = False


class _Notice(event.Listener):  # type: ignore[misc]
    """Says once that a kernel is being compiled, if that takes more than a moment."""

    def __init__(self) -> None:
        self.kernels: set[Any] = set()
        self.has_a_cache = True
        self._timer: threading.Timer | None = None

    def on_start(self, compiling: Any) -> None:
        if compiling.data["dispatcher"] not in self.kernels:
            return
        if warning := COMPILING_WARNING.get():
            warn("%s", warning)
            COMPILING_WARNING.set("")
        if not os.environ.get(QUIET):
            self._timer = threading.Timer(_MOMENT_S, _say_that_it_compiles)
            self._timer.daemon = True
            self._timer.start()

    def on_end(self, compiling: Any) -> None:
        if compiling.data["dispatcher"] in self.kernels and self._timer is not None:
            self._timer.cancel()


def _say_that_it_compiles() -> None:
    """On stderr, above any progress bar; unless it has been said, or is turned off."""
    if not os.environ.get(QUIET) and sys.stderr is not None:
        from tqdm import tqdm

        os.environ[QUIET] = "1"  # which also silences any workers that start later
        text = "nomagym: compiling, which takes up to a minute. "
        if _NOTICE.has_a_cache:
            text += "This happens once: it is cached."
        else:
            text += "No folder can keep the result, so every run must do this; set NUMBA_CACHE_DIR."
        with contextlib.suppress(OSError, ValueError):  # stderr may be closed
            tqdm.write(f"{text} ({QUIET}=1 hides this line.)", sys.stderr)


_NOTICE = _Notice()
event.register("numba:compile", _NOTICE)


class _CompilingClock(event.Listener):  # type: ignore[misc]
    """Adds up the time that each thread spends on compiling, or on loading machine code."""

    def __init__(self) -> None:
        self.of_thread = threading.local()

    def on_start(self, _: Any) -> None:
        vars(self.of_thread).setdefault("starts", []).append(time.perf_counter())

    def on_end(self, _: Any) -> None:
        started = self.of_thread.starts.pop()
        if not self.of_thread.starts:  # compiling a function includes those that it calls
            self.of_thread.seconds = seconds_compiling() + time.perf_counter() - started


_CLOCK = _CompilingClock()
event.register("numba:compiler_lock", _CLOCK)


class _PausedCollector(event.Listener):  # type: ignore[misc]
    """Holds Python's garbage collector back while Numba compiles, which saves it a tenth."""

    _depth = 0
    _was_enabled = True

    def on_start(self, _: Any) -> None:
        if self._depth == 0:
            self._was_enabled = gc.isenabled()
            gc.disable()
        self._depth += 1

    def on_end(self, _: Any) -> None:
        self._depth -= 1
        if self._depth == 0 and self._was_enabled:
            gc.enable()


event.register("numba:compile", _PausedCollector())  # only one thread compiles at a time


def seconds_compiling() -> float:
    """The time that this thread has spent in Numba's compiler so far."""
    return float(getattr(_CLOCK.of_thread, "seconds", 0.0))


def _compiler(cached: bool, **options: Any) -> Callable[[Function], Function]:
    def decorate(function: Function) -> Function:
        function.__qualname__ += f"_{_digest(Path(function.__code__.co_filename).parent):08x}"
        compiled = numba.njit(error_model="numpy", no_cfunc_wrapper=True, **options)(function)
        if cached:
            _NOTICE.kernels.add(compiled)
            try:
                compiled._cache = QuickCache(function)
            except RuntimeError:  # no writable folder: compile in each process
                _NOTICE.has_a_cache = False
        return cast(Function, compiled)

    return decorate


def with_fixed_types(function: Function) -> Function:
    """A kernel without Numba's check of its arguments' types, which takes longer than a step.

    Its caller must always pass the types of the first call.
    """
    dispatcher: Any = function
    compiled = None

    def call(*arguments: Any) -> Any:
        nonlocal compiled
        if compiled is None:
            compiled = dispatcher.compile(tuple(map(numba.typeof, arguments)))
        return compiled(*arguments)

    return cast(Function, call)


# For functions that Python calls. Other threads go on meanwhile, such as one that waits for Ctrl-C.
kernel = _compiler(cached=True, nogil=True)
# For functions that only compiled code calls. They may not make arrays, and so are spared reference
# counting.
inlined = _compiler(cached=False, _nrt=False, forceinline=True, no_cpython_wrapper=True)
# The same, for those that make arrays.
allocating = _compiler(cached=False, _nrt=True, no_cpython_wrapper=True)
# For a large function with one caller, or a thin one around large ones. Its code is put into its
# caller before it is compiled. Otherwise all that it calls is optimised once more, for itself.
# Never give it the last use of an array of records that its caller made. Numba frees an array after
# its last use, even while a record of it is still read.
spliced = _compiler(cached=False, inline="always")
# As `inlined`, but its sums may be reordered, which changes their last digits. Never for the rules.
with_fast_sums = _compiler(cached=False, _nrt=False, fastmath=True, no_cpython_wrapper=True)
