"""Running independent tasks here, in local processes or on a Ray cluster."""

import contextlib
import multiprocessing
import os
import signal
import sys
import threading
from _thread import interrupt_main
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from multiprocessing.connection import Connection
from typing import TypeVar

from nomagym.basics import checks, cluster

Task = TypeVar("Task")
Result = TypeVar("Result")

_MOST_ON_WINDOWS = 61  # processes that one process can wait for
_STOPPING_S = 1.0


def cores() -> int:
    """The cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def run(
    function: Callable[[Task], Result], tasks: Sequence[Task], workers: int, ray: str | None
) -> Generator[tuple[int, Result], None, None]:
    """Yield each task's index and result, in the order that they finish. Closing it stops them."""
    checks.integer("workers", workers, 1, 4096)
    if ray is not None:
        yield from _on_ray(function, tasks, ray)
    elif workers == 1 or len(tasks) < 2:
        yield from enumerate(map(function, tasks))
    else:
        most = _MOST_ON_WINDOWS if sys.platform == "win32" else workers
        yield from _in_processes(function, tasks, min(workers, most, len(tasks)))


def _obey(line: Connection) -> None:
    """Leave Ctrl-C to the parent, and end as soon as it hangs up or dies."""

    def watch() -> None:
        with contextlib.suppress(EOFError, OSError):
            line.recv()
        if _BUSY.is_set():  # let the task stop any solver's process that it has started
            signal.pthread_kill(main, signal.SIGINT) if os.name == "posix" else interrupt_main()
            _STOPPED.wait(_STOPPING_S)
        os._exit(1)

    def interrupt(*_: object) -> None:
        if _BUSY.is_set():
            raise KeyboardInterrupt

    main = threading.get_ident()
    signal.signal(signal.SIGINT, interrupt)
    threading.Thread(target=watch, daemon=True).start()


_BUSY, _STOPPED = threading.Event(), threading.Event()


def _work(function: Callable[[Task], Result], task: Task) -> Result:
    try:
        _BUSY.set()
        return function(task)
    except KeyboardInterrupt:
        _STOPPED.set()
        raise
    finally:
        _BUSY.clear()


def _in_processes(
    function: Callable[[Task], Result], tasks: Sequence[Task], workers: int
) -> Iterator[tuple[int, Result]]:
    # Forking a process in which torch has started threads can hang.
    context = multiprocessing.get_context("spawn")
    line, own_end = context.Pipe(duplex=False)
    pool = ProcessPoolExecutor(workers, context, initializer=_obey, initargs=(line,))
    try:
        futures = {pool.submit(_work, function, task): index for index, task in enumerate(tasks)}
        for future in as_completed(futures):
            yield futures[future], future.result()
    except BaseException:
        own_end.close()
        raise
    finally:
        pool.shutdown(cancel_futures=True)
        own_end.close()
        line.close()


def _call(function: Callable[[Task], Result], task: Task) -> Result:
    cluster.restore_home()
    return function(task)


def _on_ray(
    function: Callable[[Task], Result], tasks: Sequence[Task], address: str
) -> Iterator[tuple[int, Result]]:
    with cluster.session(address, cores()) as ray:
        remote, shared = ray.remote(_call), ray.put(function)
        pending = {remote.remote(shared, task): index for index, task in enumerate(tasks)}
        while pending:
            (finished,), _ = ray.wait(list(pending))
            yield pending.pop(finished), ray.get(finished)
