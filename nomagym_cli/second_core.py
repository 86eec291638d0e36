"""On a first run, another process compiles the baselines while this one does the rest."""

import contextlib
import os
import subprocess
import sys
from collections.abc import Callable, Iterator, Sequence

from nomagym.basics import parallel

_SCRIPT = """
import sys, baselines, nomagym
for name in sys.argv[1:]:
    baselines.solve(nomagym.Scenario().sample(0), name)
"""
_COMPILED = ("priced", "as-bep", "greedy")


@contextlib.contextmanager
def compiling(rivals: Sequence[str]) -> Iterator[Callable[[], object]]:
    """Start that process, if the cache lacks these baselines. Yields what waits for its end."""
    from baselines.heuristics.priced.scheduler import schedule
    from nomagym.compiled import is_still_to_compile, say_that_it_compiles

    names = [name for name in _COMPILED if name in rivals]
    if not (names and is_still_to_compile(schedule) and parallel.cores() > 1):
        yield lambda: None
        return
    say_that_it_compiles()
    environment = {**os.environ, "PYTHONPATH": os.pathsep.join(sys.path)}
    # If it fails, this process compiles them when it needs them.
    command = [sys.executable, "-P", "-c", _SCRIPT, *names]
    with subprocess.Popen(command, env=environment, stderr=subprocess.DEVNULL) as helper:
        try:
            yield helper.wait
        finally:
            helper.kill()
