"""Running one scheduler on one problem.

Its answer is timed, verified and counted as an `Outcome`.
"""

import math
import time
from collections import Counter
from numbers import Real
from typing import Any, NamedTuple

from nomagym.allocation import Allocation
from nomagym.basics.checks import InputError
from nomagym.basics.failures import described, place_of
from nomagym.comparison import measures
from nomagym.comparison.service import Solved
from nomagym.device import SLICES
from nomagym.kinds import features_of
from nomagym.traffic.schedule import Schedule
from nomagym.traffic.timeline import Timeline, is_handed_timelines, ttis_of
from nomagym.tti import TTI, request_names
from nomagym.verification import verify


class Outcome(NamedTuple):
    """What one scheduler achieved on one problem. With a `failure` there is no score.

    On a timeline, `seconds` and `pairs` are means over its TTIs, and `admitted` counts packets.
    """

    seconds: float
    failure: str | None = None
    objective: float | None = None
    admitted: tuple[int, ...] = (0, 0, 0)  # by slice
    pairs: float = 0
    proven: bool | None = None
    bound: float | None = None
    service: dict[str, float | None] | None = None  # the measures that are computed from an answer
    own_powers: bool = False  # some grant is not at the power of the given-power rule
    illegal: int | None = None  # a policy's illegal actions


def require_scheduler(name: object, method: Any) -> Any:
    """Return a scheduler, and refuse anything else with what to pass instead."""
    if callable(getattr(method, "predict", None)) and hasattr(method, "observation_space"):
        raise InputError(f"method {name} is a model: pass nomagym.from_policy(model) in its place")
    if not callable(method):
        raise InputError(f"method {name} is not a function from a TTI to an Allocation")
    return method


class _TimedScheduler:
    """Wraps a scheduler to time it, and to notice whether it keeps to the given-power rule."""

    def __init__(self, scheduler: Any) -> None:
        self._scheduler, self.seconds, self.own_powers = scheduler, 0.0, False
        self.reset = getattr(scheduler, "reset", None)
        self.acknowledge = getattr(scheduler, "acknowledge", None)
        self.takes_timelines = is_handed_timelines(scheduler)

    def __call__(self, problem: Any) -> Any:
        started = time.perf_counter()
        try:
            answer = self._scheduler(problem)
        finally:
            self.seconds += time.perf_counter() - started
        if isinstance(answer, Allocation) and not self.own_powers:
            self.own_powers = not _at_given_power(problem, answer)
        elif isinstance(answer, Schedule):
            self.own_powers = getattr(self._scheduler, "power", None) == "minimal"
        return answer


def _at_given_power(tti: TTI, allocation: Allocation) -> bool:
    from nomagym.compiled import TTIBatch

    requests = TTIBatch.of(tti, "given").requests[0]
    given_w = dict(zip(request_names(tti), requests["power_w"].tolist(), strict=True))
    return all(
        isinstance(power_w, Real) and math.isclose(power_w, given_w.get((name, link), 0.0))
        for name, link, _, power_w in allocation.grants
    )


def attempt(scheduler: Any, problem: TTI | Timeline) -> tuple[Any, Outcome]:
    """A verified answer, which is `None` after a failure, and its outcome.

    The answer is an allocation, a schedule, or from a yardstick a bare number.
    """
    timed, illegal = _TimedScheduler(scheduler), getattr(scheduler, "illegal_actions", None)
    answer, failure = None, None
    try:
        answer = _verified(timed, problem)
    except InputError as error:
        failure = f"{error}{place_of(error)}"
    except (Exception, SystemExit) as error:  # one scheduler must not cost the others their results
        failure = f"raised {described(error)}"
    seconds = timed.seconds / len(ttis_of(problem))
    if answer is None:
        return None, Outcome(seconds, failure)
    if isinstance(answer, Real):
        return answer, Outcome(
            seconds,
            None,
            float(answer),
            proven=getattr(answer, "proven", None),
            own_powers=getattr(answer, "own_powers", False),
        )
    illegal = scheduler.illegal_actions - illegal if isinstance(illegal, int) else None
    counted = _counted(answer, seconds, problem)
    return answer, counted._replace(own_powers=timed.own_powers, illegal=illegal)


def measure(scheduler: Any, problem: TTI | Timeline) -> Outcome:
    """The outcome alone."""
    return attempt(scheduler, problem)[1]


def _verified(timed: _TimedScheduler, problem: TTI | Timeline) -> Any:
    if isinstance(problem, Timeline):
        answer: Any = problem.play(timed)
        if isinstance(answer, Real):
            return answer
    else:
        if callable(timed.reset) and timed.takes_timelines:  # here a TTI is a whole episode
            timed.reset()
        if not isinstance(answer := timed(problem), Allocation):
            raise InputError(f"returned {type(answer).__name__}, not an Allocation")
    if violations := verify(problem, answer):
        more = f" (and {len(violations) - 1} more)" if len(violations) > 1 else ""
        raise InputError(f"infeasible: {violations[0]}{more}")
    return answer


def _counted(answer: Any, seconds: float, problem: TTI | Timeline) -> Outcome:
    ttis = ttis_of(problem)
    parts = answer.allocations if isinstance(answer, Schedule) else (answer,)
    slices = {device.id: device.slice for device in ttis[0].devices}
    through = answer.through if isinstance(answer, Schedule) else (answer.admitted,)
    counts = Counter(slices[name] for names in through for name in names)
    proven = answer.proven
    if proven is None and any(part.proven is False for part in parts):
        proven = False
    solved, applying = Solved(problem, answer), measures.applying(features_of(problem))
    return Outcome(
        seconds,
        objective=float(answer.objective),
        admitted=tuple(counts[name] for name in SLICES),
        pairs=sum(part.pairs for part in parts) / len(ttis) if len(ttis) > 1 else parts[0].pairs,
        proven=proven,
        bound=answer.bound,
        service={name: m.of_answer(solved) for name, m in applying.items() if m.of_answer} or None,
    )
