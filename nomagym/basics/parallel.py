"""Running independent tasks here, in local processes or on a Ray cluster."""

import contextlib
import functools
import multiprocessing
import os
import signal
import socket
import sys
import tempfile
import threading
import time
import uuid
from _thread import interrupt_main
from collections.abc import Callable, Generator, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from concurrent.futures.process import BrokenProcessPool
from multiprocessing.connection import Connection
from multiprocessing.process import BaseProcess
from pathlib import Path
from typing import Any, TypeVar

import cloudpickle

from nomagym.basics import checks, cluster
from nomagym.basics.checks import InputError

Task = TypeVar("Task")
Result = TypeVar("Result")

MAX_WORKERS = 4096
_MOST_ON_WINDOWS = 61  # processes that one process can wait for
_STOPPING_S = 1.5
_THREAD_LIMITS = {"OMP_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"}  # the second is for macOS


def cores() -> int:
    """The cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def run(
    function: Callable[[Task], Result],
    tasks: Sequence[Task],
    workers: int,
    ray: str | None,
    names: Sequence[str] = (),
) -> Generator[tuple[int, Result], None, None]:
    """Yield each task's index and result, in the order that they finish. Closing it stops them.

    `names` says what each task is, for the message if its worker dies.
    """
    checks.integer("workers", workers, 1, MAX_WORKERS)
    if ray is not None:
        yield from _on_ray(function, tasks, ray, names)
    elif workers == 1 or len(tasks) < 2:
        yield from enumerate(map(function, tasks))
    else:
        most = _MOST_ON_WINDOWS if sys.platform == "win32" else workers
        yield from _in_processes(function, tasks, min(workers, most, len(tasks)), names)


def _init_worker(line: Connection, packed: Path) -> None:
    """Set up a worker process. It leaves Ctrl-C to its parent, and exits when the parent does."""

    def watch() -> None:
        with contextlib.suppress(EOFError, OSError):
            line.recv()
        _STOPPING.set()
        if _BUSY.is_set():  # let the task stop any solver's process that it has started
            signal.pthread_kill(main, signal.SIGINT) if os.name == "posix" else interrupt_main()
        # The pool normally ends the worker meanwhile. Leaving sooner would look like a crash, upon
        # which the pool kills the other workers before they have stopped their solvers.
        time.sleep(_STOPPING_S)
        os._exit(1)

    def interrupt(*_: object) -> None:
        if _BUSY.is_set():
            raise KeyboardInterrupt

    main = threading.get_ident()
    signal.signal(signal.SIGINT, interrupt)
    threading.Thread(target=watch, daemon=True).start()
    _WORKERS_FUNCTION.append(packed.read_bytes())


@contextlib.contextmanager
def _threads_of_new_processes(count: int) -> Iterator[None]:
    """If NumPy and torch took every core in every worker, their threads would wait for each other.

    They read these variables as they load, which is before any code of ours runs in a worker.
    """
    ours = [] if "OMP_NUM_THREADS" in os.environ else _THREAD_LIMITS - os.environ.keys()
    os.environ.update(dict.fromkeys(ours, str(count)))
    try:
        yield
    finally:
        for name in ours:
            del os.environ[name]


_BUSY, _STOPPING = threading.Event(), threading.Event()
_WORKERS_FUNCTION: list[bytes] = []


def _pickled(function: Callable[[Task], Result]) -> bytes:
    """Pickle a function for the workers. A random tag keeps them from reusing another run's."""
    try:
        return bytes(cloudpickle.dumps((function, uuid.uuid4())))
    except Exception as error:
        raise InputError(
            f"workers: a method or the scenario cannot be sent to another process ({error}); "
            "name it as file.py:function, or use one worker"
        ) from None


@functools.lru_cache(1)
def _unpickled(packed: bytes) -> Any:
    """A worker loads the function once, and with it users' files and weights."""
    try:
        return cloudpickle.loads(packed)[0]
    except Exception as error:
        raise InputError(
            f"workers: {socket.gethostname()} cannot load a method or the scenario ({error}); "
            "every node needs the same packages, and your files at the same paths"
        ) from None


def _worker_died(index: int | None, names: Sequence[str]) -> InputError:
    """The error for a worker that died in the task with this index, or else outside any task."""
    when = f" while it ran {names[index]}" if names and index is not None else ""
    return InputError(
        f"workers: a worker died{when}. It may have crashed or run out of memory, or your script "
        "may lack `if __name__ == '__main__':`; run with one worker to see"
    )


def _work(folder: Path, index: int, task: bytes) -> Any:
    """Run one task in a worker process. A file tells which, in case the process dies."""
    try:
        _BUSY.set()
        if _STOPPING.is_set():  # the pool hands out tasks ahead, and cannot take those back
            raise KeyboardInterrupt
        (folder / str(os.getpid())).write_text(str(index))
        return _unpickled(_WORKERS_FUNCTION[0])(cloudpickle.loads(task))
    finally:
        _BUSY.clear()


def _in_processes(
    function: Callable[[Task], Result], tasks: Sequence[Task], workers: int, names: Sequence[str]
) -> Iterator[tuple[int, Result]]:
    # In a file, because a worker that dies as it starts would leave a large write to it hanging.
    with tempfile.TemporaryDirectory(prefix="nomagym-") as folder:
        (packed := Path(folder, "function")).write_bytes(_pickled(function))
        yield from _in_a_pool(packed, tasks, workers, names)


def _in_a_pool(
    packed: Path, tasks: Sequence[Task], workers: int, names: Sequence[str]
) -> Iterator[tuple[int, Any]]:
    # Forking a process in which torch has started threads can hang.
    context = multiprocessing.get_context("spawn")
    line, own_end = context.Pipe(duplex=False)
    pool = ProcessPoolExecutor(workers, context, initializer=_init_worker, initargs=(line, packed))
    processes = []
    try:
        with _threads_of_new_processes(max(cores() // workers, 1)):  # submitting starts them
            futures = {}
            for index, task in enumerate(tasks):  # it may hold a class from a user's file
                futures[pool.submit(_work, packed.parent, index, cloudpickle.dumps(task))] = index
        processes = multiprocessing.active_children()
        for future in as_completed(futures):
            yield futures[future], future.result()
    except BrokenProcessPool:
        pool.shutdown(cancel_futures=True)
        raise _worker_died(_fatal_task(packed.parent, processes), names) from None
    except BaseException:
        own_end.close()
        raise
    finally:
        pool.shutdown(cancel_futures=True)
        own_end.close()
        line.close()


def _fatal_task(folder: Path, processes: Sequence[BaseProcess]) -> int | None:
    """The last task of the worker that died by itself. The pool has terminated the others."""
    for process in processes:
        if process.exitcode not in (None, -signal.SIGTERM):
            with contextlib.suppress(OSError, ValueError):  # it may have begun no task
                return int((folder / str(process.pid)).read_text())
    return None


def _call(packed: bytes, task: Any) -> Any:
    cluster.restore_home()
    return _unpickled(packed)(task)


def _on_ray(
    function: Callable[[Task], Result], tasks: Sequence[Task], address: str, names: Sequence[str]
) -> Iterator[tuple[int, Result]]:
    packed = _pickled(function)
    with cluster.session(address, cores()) as ray:
        remote, shared = ray.remote(_call), ray.put(packed)
        pending = {remote.remote(shared, task): index for index, task in enumerate(tasks)}
        try:
            while pending:
                (finished,), _ = ray.wait(list(pending))
                index = pending.pop(finished)
                yield index, ray.get(finished)
        except ray.exceptions.WorkerCrashedError:
            raise _worker_died(index, names) from None
        except ray.exceptions.RayError as error:
            cause = getattr(error, "cause", None) or error
            raise InputError(f"ray: {str(cause).strip().rpartition(chr(10))[2]}") from None
        finally:
            for unfinished in pending:
                ray.cancel(unfinished)
