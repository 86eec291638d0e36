"""Timing a scheduler: all the work that it does for a problem, and none of ours."""

import dataclasses
import inspect
import time
from collections.abc import Callable
from typing import Any

from nomagym.allocation import Allocation, Grant


class Stopwatch:
    """Adds up the time of some calls. Compiling happens only once, so it is left out."""

    def __init__(self) -> None:
        from nomagym.compiled import seconds_compiling

        self.seconds = 0.0
        self._seconds_compiling = seconds_compiling

    def call(self, function: Callable[..., Any], *arguments: Any) -> Any:
        """Call a function, and add the time that it takes."""
        compiling_before = self._seconds_compiling()
        started = time.perf_counter()
        try:
            return function(*arguments)
        finally:
            elapsed = time.perf_counter() - started
            self.seconds += elapsed - (self._seconds_compiling() - compiling_before)

    def answer_of(self, scheduler: Callable[[Any], Any], problem: Any) -> Any:
        """A scheduler's answer. Work that it has put off, as a generator does, is timed too."""
        answer = self.call(scheduler, problem)
        if isinstance(answer, Allocation) and not _is_worked_out(answer):
            return self.call(_worked_out, answer)
        return answer


def _is_worked_out(allocation: Allocation) -> bool:
    held = vars(allocation)  # a subclass could compute its fields when they are read
    if type(allocation) is not Allocation or type(held["admitted"]) not in (tuple, list):
        return False
    return type(held["grants"]) in (tuple, list) and all(type(g) is Grant for g in held["grants"])


def _worked_out(allocation: Allocation) -> Allocation:
    fields = {each.name: getattr(allocation, each.name) for each in dataclasses.fields(Allocation)}
    fields["grants"] = tuple(Grant(*grant) for grant in fields["grants"])
    fields["admitted"] = tuple(fields["admitted"])
    return Allocation(**fields)


def can_be_reset(scheduler: Any) -> bool:
    """Whether a scheduler has a method `reset` that needs no argument."""
    try:
        inspect.signature(scheduler.reset).bind()
    except (AttributeError, TypeError, ValueError):
        return False
    return True
