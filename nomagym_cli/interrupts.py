"""Making Ctrl-C end a command soon, even in the middle of a long compiled call."""

import atexit
import contextlib
import os
import signal
import socket
import sys
import threading
from collections.abc import Iterator
from functools import partial
from typing import Any

STATUS = 130
_PATIENCE_S = 2.0


def _watch(signals: socket.socket, over: threading.Event) -> None:
    """Python handles a signal only between its own steps, but it reports one here at once."""
    with signals:
        while numbers := signals.recv(64):
            if signal.SIGINT in numbers and not over.wait(_PATIENCE_S):
                os.write(2, b"\nnomagym: interrupted\n")
                os._exit(STATUS)  # files are written atomically, so none is left damaged


def _report_unless_ctrl_c(report: Any, lost: Any) -> None:
    """A Ctrl-C in one of the compiler's callbacks cannot be raised, and `_watch` handles it."""
    if lost.exc_type is not KeyboardInterrupt:
        report(lost)


def _leave_any_solver() -> None:
    """End the process at once if a solver has yet to notice Ctrl-C, which can take long."""
    highs = sys.modules.get("baselines.exact.highs")
    if highs is not None and highs.running_threads():
        sys.stdout.flush()
        os._exit(STATUS)


@contextlib.contextmanager
def promptly() -> Iterator[None]:
    """End the process if the work inside has not stopped by itself soon after Ctrl-C."""
    usual = signal.getsignal(signal.SIGINT) is signal.default_int_handler
    if not usual or threading.current_thread() is not threading.main_thread():
        yield  # a program that calls `main` has its own way with signals
        return
    (signals, reporter), over = socket.socketpair(), threading.Event()
    reporter.setblocking(False)
    threading.Thread(target=_watch, args=(signals, over), daemon=True).start()
    earlier = signal.set_wakeup_fd(reporter.fileno())
    report = sys.unraisablehook
    sys.unraisablehook = partial(_report_unless_ctrl_c, report)
    try:
        yield
    except KeyboardInterrupt:
        atexit.register(_leave_any_solver)
        raise
    finally:
        sys.unraisablehook = report
        over.set()
        signal.set_wakeup_fd(earlier)
        reporter.close()
