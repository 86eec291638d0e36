"""One scheduler on one TTI or timeline: timed, verified and counted."""

import time
from collections import Counter
from numbers import Real
from typing import Any, NamedTuple

from nomagym.allocation import Allocation
from nomagym.basics.checks import InputError
from nomagym.comparison.service import Service, service_of
from nomagym.device import SLICES
from nomagym.traffic.schedule import Schedule
from nomagym.traffic.timeline import Timeline
from nomagym.tti import TTI
from nomagym.verification import verify


class Outcome(NamedTuple):
    """With a `failure` there is no score: the answer was infeasible, or there was none.

    On a timeline, `seconds` and `pairs` are means over its TTIs, and `admitted` counts packets.
    """

    seconds: float
    failure: str | None = None
    objective: float | None = None
    admitted: tuple[int, ...] = (0, 0, 0)  # by slice
    pairs: float = 0
    proven: bool | None = None
    bound: float | None = None
    service: Service | None = None  # of a schedule


class _Timed:
    """A scheduler with a stopwatch, so that the time of handing it TTIs does not count."""

    def __init__(self, scheduler: Any) -> None:
        self._scheduler, self.seconds = scheduler, 0.0
        self.reset = getattr(scheduler, "reset", None)

    def __call__(self, problem: Any) -> Any:
        started = time.perf_counter()
        try:
            return self._scheduler(problem)
        finally:
            self.seconds += time.perf_counter() - started


def attempt(scheduler: Any, problem: TTI | Timeline) -> tuple[Any, float]:
    """A verified answer or the reason that there is none, and the scheduler's seconds.

    The answer is an allocation, a schedule, or from a yardstick a bare number.
    """
    timed, function = _Timed(scheduler), getattr(scheduler, "func", scheduler)  # of a partial
    yardstick = getattr(function, "sees_the_future", False) is True
    kind = Schedule if isinstance(problem, Timeline) else Allocation
    try:
        stepwise = isinstance(problem, Timeline) and not yardstick
        answer = problem.play(timed) if stepwise else timed(problem)  # type: ignore[union-attr]
        if yardstick and isinstance(answer, Real):
            return float(answer), timed.seconds
        if not isinstance(answer, kind):
            return f"returned {type(answer).__name__}, not an Allocation", timed.seconds
        violations = verify(problem, answer)
    except InputError as error:
        return str(error), timed.seconds
    except Exception as error:  # one user's scheduler must not cost the others their results
        return f"raised {type(error).__name__}: {error}", timed.seconds
    if violations:
        more = f" (and {len(violations) - 1} more)" if len(violations) > 1 else ""
        return f"infeasible: {violations[0]}{more}", timed.seconds
    return answer, timed.seconds


def measure(scheduler: Any, problem: TTI | Timeline) -> Outcome:
    return outcome_of(*attempt(scheduler, problem), problem)


def outcome_of(answer: Any, seconds: float, problem: TTI | Timeline) -> Outcome:
    """Count what `attempt` gave."""
    ttis = problem.ttis if isinstance(problem, Timeline) else (problem,)
    seconds /= len(ttis)
    if isinstance(answer, str):
        return Outcome(seconds, answer)
    if isinstance(answer, float):
        return Outcome(seconds, None, answer)
    parts = answer.allocations if isinstance(answer, Schedule) else (answer,)
    slices = {device.id: device.slice for device in ttis[0].devices}
    counts = Counter(slices[name] for part in parts for name in part.admitted)
    pairs, proven, service = sum(part.pairs for part in parts), answer.proven, None
    if isinstance(problem, Timeline):
        pairs, service = pairs / len(ttis), service_of(problem, answer)
        if proven is None and any(part.proven is False for part in parts):
            proven = False
    by_slice = tuple(counts[name] for name in SLICES)
    objective = float(answer.objective)
    return Outcome(seconds, None, objective, by_slice, pairs, proven, answer.bound, service)
