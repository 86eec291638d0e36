"""Running independent tasks here, in local processes or on a Ray cluster."""

import contextlib
import logging
import multiprocessing
import os
import signal
import socket
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ProcessPoolExecutor, as_completed
from typing import Any, TypeVar

from nomagym.basics import checks
from nomagym.basics.checks import InputError

Task = TypeVar("Task")
Result = TypeVar("Result")


def cores() -> int:
    """The cores that this process may use."""
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1


def run(
    function: Callable[[Task], Result], tasks: Sequence[Task], workers: int, ray: str | None
) -> Iterator[tuple[int, Result]]:
    """Yield each task's index and result, in the order that they finish."""
    checks.integer("workers", workers, 1, 4096)
    if ray is not None:
        return _on_ray(function, tasks, ray)
    if workers == 1 or len(tasks) < 2:
        return enumerate(map(function, tasks))
    return _in_processes(function, tasks, workers)


def _join_parent() -> None:
    """Leave Ctrl-C to the parent, and never outlive it."""

    def watch() -> None:
        parent = multiprocessing.parent_process()
        if parent is not None:
            parent.join()
            os._exit(1)

    signal.signal(signal.SIGINT, signal.SIG_IGN)
    threading.Thread(target=watch, daemon=True).start()


def _in_processes(
    function: Callable[[Task], Result], tasks: Sequence[Task], workers: int
) -> Iterator[tuple[int, Result]]:
    # Forking a process in which HiGHS or torch has started threads can hang.
    context = multiprocessing.get_context("spawn")
    pool = ProcessPoolExecutor(workers, context, initializer=_join_parent)
    try:
        futures = {pool.submit(function, task): index for index, task in enumerate(tasks)}
        for future in as_completed(futures):
            yield futures[future], future.result()
    finally:
        pool.shutdown(cancel_futures=True)


@contextlib.contextmanager
def ray_session(address: str) -> Iterator[Any]:
    """Ray, connected to `address`. `local` starts one on loopback for the duration."""
    os.environ["RAY_USAGE_STATS_ENABLED"] = "0"
    options: dict[str, Any] = {}
    if address == "local" or address.startswith(("127.", "localhost:")):
        # Despite its name, this is Ray's switch for a single node on loopback on any system.
        os.environ["RAY_ENABLE_WINDOWS_OR_OSX_CLUSTER"] = "0"
        options = {"_node_ip_address": "127.0.0.1"}
    try:
        import ray
    except ImportError:
        raise InputError("ray needs the ray extra: in a clone, pip install '.[ray]'") from None
    if ray.is_initialized():
        yield ray
        return
    if address == "local":
        os.environ.setdefault("RAY_worker_niceness", "0")  # or any other work starves its workers
        options |= {"include_dashboard": False, "num_cpus": cores()}
    else:
        _reach(address)
    try:
        ray.init(address, logging_level=logging.ERROR, log_to_driver=False, **options)
    except (ConnectionError, ValueError) as error:
        raise InputError(f"ray: cannot connect to {address!r}: {error}") from None
    try:
        yield ray
    finally:
        ray.shutdown()


def _reach(address: str) -> None:
    """Fail at once on a closed port, where Ray would keep trying for many minutes."""
    if address != "auto":
        host, _, port = address.removeprefix("ray://").rpartition(":")
        if not (host and port.isdecimal() and int(port) < 65536):
            raise InputError(f"ray must be local, auto or HOST:PORT, not {checks.shown(address)}")
        try:
            socket.create_connection((host.strip("[]"), int(port)), timeout=10).close()
        except OSError as error:
            raise InputError(f"ray: cannot connect to {address!r}: {error}") from None


def _call(function: Callable[[Task], Result], task: Task) -> Result:
    return function(task)


def _on_ray(
    function: Callable[[Task], Result], tasks: Sequence[Task], address: str
) -> Iterator[tuple[int, Result]]:
    with ray_session(address) as ray:
        remote, shared = ray.remote(_call), ray.put(function)
        pending = {remote.remote(shared, task): index for index, task in enumerate(tasks)}
        while pending:
            (finished,), _ = ray.wait(list(pending))
            yield pending.pop(finished), ray.get(finished)
