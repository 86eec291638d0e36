"""Compiling a large kernel on a spare core, while this process does other work.

Numba compiles one function at a time, so that takes a second process. It only fills the cache. If
it fails, the kernel is compiled here as usual.
"""

import contextlib
import importlib
import os
import pickle
import subprocess
import sys
from collections.abc import Iterator
from typing import Any

import numba

from nomagym.basics import parallel
from nomagym.engine.compiling import QuickCache


@contextlib.contextmanager
def compiled_beside(kernel: Any, *arguments: Any) -> Iterator[None]:
    """Compile a kernel for arguments like these. Its first call inside the block waits for that."""
    cache = kernel._cache
    is_to_do = not kernel.signatures and isinstance(cache, QuickCache) and cache.is_empty()
    if not is_to_do or parallel.cores() == 1:
        yield
        return
    types = tuple(numba.typeof(argument) for argument in arguments)
    order = pickle.dumps((kernel.__module__, kernel.__name__, types))
    helper = subprocess.Popen(
        [sys.executable, "-P", "-m", __name__, order.hex()],
        env=os.environ | {"PYTHONPATH": os.pathsep.join(sys.path)},  # the same packages as ours
        stdin=subprocess.DEVNULL,
        stdout=subprocess.DEVNULL,
        stderr=subprocess.DEVNULL,
    )
    cache.helper = helper
    try:
        yield
    finally:
        cache.helper = None
        helper.kill()  # Numba writes its cache atomically
        helper.wait()


def _compile(order: bytes) -> None:
    module, name, types = pickle.loads(order)
    getattr(importlib.import_module(module), name).compile(types)


if __name__ == "__main__":
    _compile(bytes.fromhex(sys.argv[1]))
