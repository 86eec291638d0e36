"""One scheduler on one TTI: timed, verified and counted."""

import time
from collections import Counter
from typing import NamedTuple

from nomagym.allocation import Allocation, Scheduler
from nomagym.basics.checks import InputError
from nomagym.device import SLICES
from nomagym.tti import TTI
from nomagym.verification import verify


class Outcome(NamedTuple):
    """With a `failure` there is no score: the allocation was infeasible, or there was none."""

    seconds: float
    failure: str | None = None
    objective: float | None = None
    admitted: tuple[int, ...] = (0, 0, 0)  # by slice
    pairs: int = 0
    proven: bool | None = None
    bound: float | None = None


def attempt(scheduler: Scheduler, tti: TTI) -> tuple[Allocation | str, float]:
    """A verified allocation or the reason that there is none, and the scheduler's seconds."""
    started = time.perf_counter()
    try:
        allocation: object = scheduler(tti)
        seconds = time.perf_counter() - started
        if not isinstance(allocation, Allocation):
            return f"returned {type(allocation).__name__}, not an Allocation", seconds
        violations = verify(tti, allocation)
    except InputError as error:
        return str(error), time.perf_counter() - started
    except Exception as error:  # one user's scheduler must not cost the others their results
        return f"raised {type(error).__name__}: {error}", time.perf_counter() - started
    if violations:
        more = f" (and {len(violations) - 1} more)" if len(violations) > 1 else ""
        return f"infeasible: {violations[0]}{more}", seconds
    return allocation, seconds


def measure(scheduler: Scheduler, tti: TTI) -> Outcome:
    result, seconds = attempt(scheduler, tti)
    if isinstance(result, str):
        return Outcome(seconds, result)
    admitted = set(result.admitted)
    counts = Counter(device.slice for device in tti.devices if device.id in admitted)
    by_slice = tuple(counts[name] for name in SLICES)
    objective = float(result.objective)
    return Outcome(seconds, None, objective, by_slice, result.pairs, result.proven, result.bound)
