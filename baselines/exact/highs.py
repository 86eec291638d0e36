"""HiGHS in a thread of its own for each run.

HiGHS keeps a pool of workers for each thread that calls it. A forked process would wait for its
parent's pool for ever, and a pool refuses another number of `threads`. A new thread has neither
trouble, and it leaves the caller free for Ctrl-C and for a deadline that HiGHS overlooks.
"""

import atexit
import math
import threading
from collections.abc import Callable, Mapping
from typing import Any

from baselines.exact import clock

_OVERRUN_S, _STOPPING_S, _WAKE_S = 0.5, 0.5, 0.2
_AT_EXIT_S = 5.0
_THREAD_NAME = "nomagym's HiGHS"


def running_threads() -> list[threading.Thread]:
    """Those in which HiGHS is at work, also after their callers have stopped waiting."""
    return [thread for thread in threading.enumerate() if thread.name == _THREAD_NAME]


@atexit.register
def _wait_at_exit() -> None:
    """A run that returns while Python is being torn down would abort the process."""
    for thread in running_threads():
        thread.join(_AT_EXIT_S)


def isolate(solver: Any, start: Mapping[str, bool] | None = None) -> None:
    """Make a PuLP HiGHS object run that way, from a `start` if that names any variables."""
    call = solver.callSolver

    def call_in_a_thread(program: Any, **options: Any) -> None:
        if start:
            names = [variable.name for variable in program.variables()]
            columns = [column for column, name in enumerate(names) if name in start]
            values = [float(start[names[column]]) for column in columns]
            program.solverModel.setSolution(len(columns), columns, values)
        _run(program.solverModel, lambda: call(program, **options), solver.timeLimit)

    solver.callSolver = call_in_a_thread


def run_again(highs: Any) -> None:
    """Solve a HiGHS model again after a change, in the same way."""
    highs.setOptionValue("time_limit", math.inf)
    _run(highs, highs.run, None)


def _run(highs: Any, call: Callable[[], None], own_limit: float | None) -> None:
    errors: list[BaseException] = []
    finished = threading.Event()

    def work() -> None:
        try:
            call()
        except BaseException as error:
            errors.append(error)
        finished.set()

    if (left := clock.seconds_left()) < (own_limit or math.inf):
        # HiGHS counts the time of all the runs on one model.
        highs.setOptionValue("time_limit", highs.getRunTime() + max(left, 1e-3))
    try:
        threading.Thread(target=work, name=_THREAD_NAME, daemon=True).start()
        while not finished.wait(_WAKE_S):  # on Windows an endless wait would not see Ctrl-C
            clock.check(_OVERRUN_S)
    except BaseException:
        highs.setOptionValue("time_limit", 0.0)  # it stops when it next looks at its clock
        finished.wait(_STOPPING_S)
        raise
    if errors:
        raise errors[0]
