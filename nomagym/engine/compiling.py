"""Numba compilation, cached on disk wherever some folder is writable."""

import contextlib
import functools
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
from numba.core.caching import FunctionCache
from numba.core.runtime import rtsys

from nomagym.basics.checks import InputError

if numba.config.DISABLE_JIT:
    raise InputError("NUMBA_DISABLE_JIT is set, and nomagym's engine only runs compiled: unset it")

Function = TypeVar("Function", bound=Callable[..., Any])


@functools.cache
def _digest(folder: Path) -> int:
    """Numba notices edits to a kernel's own file only, not to the code that it inlines."""
    sources = sorted({*folder.glob("*.py"), *Path(__file__).parent.glob("*.py")})
    return zlib.crc32(b"".join(path.read_bytes() for path in sources))


class _QuickCache(FunctionCache):  # type: ignore[misc]
    """Loads machine code without first importing all that Numba needs to compile it.

    That import, SciPy included, would double the time to a first step.
    """

    def load_overload(self, signature: Any, context: Any) -> Any:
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
        with contextlib.suppress(Exception):  # a full disk, or damage that could not be cleared
            super().save_overload(signature, compiled)


def _compiler(cached: bool, **options: Any) -> Callable[[Function], Function]:
    def decorate(function: Function) -> Function:
        function.__qualname__ += f"_{_digest(Path(function.__code__.co_filename).parent):08x}"
        compiled = numba.njit(error_model="numpy", **options)(function)
        if cached:
            with contextlib.suppress(RuntimeError):  # no writable folder: compile in each process
                compiled._cache = _QuickCache(function)
        return cast(Function, compiled)

    return decorate


def unchecked(function: Function) -> Function:
    """A kernel for callers that always pass the same types: telling them costs more than a step."""
    dispatcher: Any = function
    compiled = None

    def call(*arguments: Any) -> Any:
        nonlocal compiled
        if compiled is None:
            compiled = dispatcher.compile(tuple(map(numba.typeof, arguments)))
        return compiled(*arguments)

    return cast(Function, call)


# Called from Python. Other threads go on meanwhile, such as one that waits for Ctrl-C.
kernel = _compiler(cached=True, nogil=True)
# Called from kernels only. It may not allocate, and so is spared reference counting.
inner = _compiler(cached=False, _nrt=False, forceinline=True, no_cpython_wrapper=True)
# Called from kernels only, and may allocate.
allocating = _compiler(cached=False, _nrt=True, no_cpython_wrapper=True)
# As `inner`, where sums may be reordered. Never for the rules.
reordering = _compiler(cached=False, _nrt=False, fastmath=True, no_cpython_wrapper=True)
