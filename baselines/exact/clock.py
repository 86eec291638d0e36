"""One deadline for all the work behind an answer: building, warming up and every solver run."""

import contextlib
import math
import time
from collections.abc import Iterator
from contextvars import ContextVar

from nomagym.compiled import COMPILING_WARNING

_COMPILING = "time_limit cannot hold this once: nomagym is compiling, which takes up to a minute"
_DEADLINE: ContextVar[float] = ContextVar("deadline", default=math.inf)


class OutOfTimeError(Exception):
    """The work was given up."""


@contextlib.contextmanager
def limit(seconds: float | None) -> Iterator[None]:
    """Hold the work inside to so many seconds, or to an earlier deadline."""
    own = math.inf if seconds is None else time.perf_counter() + seconds
    token = _DEADLINE.set(min(own, _DEADLINE.get()))
    begins_a_limit = own < math.inf and token.old_value in (token.MISSING, math.inf)
    if begins_a_limit:
        COMPILING_WARNING.set(_COMPILING)
    try:
        yield
    finally:
        if begins_a_limit:
            COMPILING_WARNING.set("")
        _DEADLINE.reset(token)


def seconds_left() -> float:
    return _DEADLINE.get() - time.perf_counter()


def check(grace: float = 0.0) -> None:
    """Give up if the deadline has passed by more than `grace` seconds."""
    if seconds_left() < -grace:
        raise OutOfTimeError
