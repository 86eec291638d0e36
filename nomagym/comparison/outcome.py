"""Running one scheduler on one problem.

Its answer is timed, verified and counted as an `Outcome`.
"""

import contextlib
import math
from abc import ABC, abstractmethod
from collections import Counter
from collections.abc import Callable, Sequence
from functools import partial
from numbers import Real
from typing import Any, NamedTuple

from nomagym.allocation import Allocation
from nomagym.basics import searching
from nomagym.basics.checks import InputError, NotApplicableError
from nomagym.basics.failures import described, place_of
from nomagym.comparison import measures
from nomagym.comparison.assignments import Assignment, Replay, assignment_of, under_rule
from nomagym.comparison.lending import lent
from nomagym.comparison.service import Solved
from nomagym.comparison.timing import Stopwatch, can_be_reset
from nomagym.device import SLICES
from nomagym.kinds import SPREADING, features_of
from nomagym.physics.problem import ClusterTTI, flat
from nomagym.traffic.schedule import Schedule
from nomagym.traffic.timeline import AnyProblem, Timeline, answer_to, is_handed_timelines, ttis_of
from nomagym.tti import TTI
from nomagym.verification import verify, violations
from nomagym.violation import ViolationError

# Any object can claim to be a bound, or to ignore the future, so ours are known by their identity.
# Their own modules enter them here.
OUR_BOUNDS: list[Any] = []  # functions that may answer with a bare number
OUR_PLAYERS: list[type] = []  # classes that take a whole timeline, and show a policy one TTI


class Outcome(NamedTuple):
    """What one scheduler achieved on one problem.

    After a `failure` it has no objective, and statistics count it as admitting nobody.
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
    foresight: bool = False  # the scheduler saw the whole timeline
    assignment: Assignment | None = None  # kept only where the power rule is imposed
    not_applicable: bool = False  # the failure was a `NotApplicableError`
    searched: bool = False  # the scheduler was seen to try several ways through the problem


class Scoped(ABC):
    """A scheduler whose `function` must be called inside `scope()`. Entering that is not timed."""

    function: Any

    @abstractmethod
    def scope(self) -> contextlib.AbstractContextManager[None]:
        """The surroundings that the function needs."""


def function_of(scheduler: Any) -> Any:
    """The object that decides, without any scope or fixed arguments around it."""
    function = scheduler.function if isinstance(scheduler, Scoped) else scheduler
    return function.func if type(function) is partial else function


def under_power(scheduler: Any, power: str | None, has_physics: bool = False) -> Any:
    """A scheduler for a comparison under this rule. Only a policy with no rule is changed."""
    can_follow = isinstance(scheduler, Scoped) or type(scheduler) in OUR_PLAYERS
    if can_follow and (power or has_physics):
        return scheduler.under_power(power, has_physics)
    return scheduler


def is_our_bound(scheduler: Any) -> bool:
    """Whether this is `baselines.bound`, perhaps with options."""
    return any(function_of(scheduler) is bound for bound in OUR_BOUNDS)


def sees_the_future(scheduler: Any) -> bool:
    """Whether a scheduler is handed whole timelines, and can look ahead in them."""
    return is_handed_timelines(scheduler) and type(function_of(scheduler)) not in OUR_PLAYERS


def require_scheduler(name: object, method: Any) -> Any:
    """Return a scheduler, and refuse anything else with what to pass instead."""
    if callable(getattr(method, "predict", None)) and hasattr(method, "observation_space"):
        raise InputError(f"method {name} is a model: pass nomagym.from_policy(model) in its place")
    if not callable(method):
        raise InputError(f"method {name} is not a function from a TTI to an Allocation")
    return method


class _TimedScheduler:
    """Wraps a scheduler to time it, to note its allocations, and to impose any power `rule`."""

    def __init__(self, scheduler: Any, problem: AnyProblem, rule: str | None) -> None:
        is_scoped = isinstance(scheduler, Scoped)
        self._function = scheduler.function if is_scoped else scheduler
        self._scope = scheduler.scope if is_scoped else contextlib.nullcontext
        self._rule = rule
        self.stopwatch = Stopwatch()
        self.allocations: list[Allocation] = []  # as they were before any power was spread
        self.takes_timelines = is_handed_timelines(scheduler)
        self._checks_each_tti = not isinstance(problem, Timeline) or rule is not None

    def reset(self) -> None:
        if can_be_reset(self._function):
            with self._scope():
                self.stopwatch.call(self._function.reset)

    def acknowledge(self, delivered: tuple[str, ...]) -> None:
        if callable(acknowledge := getattr(self._function, "acknowledge", None)):
            with self._scope():
                self.stopwatch.call(acknowledge, delivered)

    def __call__(self, problem: AnyProblem) -> Any:
        # The TTIs that a timeline hands out are copies, which `verify` never sees.
        is_shared = self._checks_each_tti or isinstance(problem, Timeline)
        with lent([problem] if is_shared else []), self._scope():
            answer = self.stopwatch.answer_of(self._function, problem)
        if isinstance(answer, Allocation) and not isinstance(problem, Timeline):
            if self._rule is not None:
                answer = _imposed(problem, answer, self._rule)
            self.allocations.append(answer)
        elif isinstance(answer, Schedule) and isinstance(problem, Timeline) and self._rule:
            answer = _replayed(problem, answer, self._rule)
        return answer


def _imposed(tti: TTI | ClusterTTI, allocation: Allocation, rule: str) -> Allocation:
    """The same assignment under a power rule. Where energy has a price, it keeps its powers."""
    return under_rule(tti, allocation.grants, None if flat(tti).energy_price else rule)


def _replayed(timeline: Timeline, schedule: Schedule, rule: str) -> Schedule:
    """The same for each TTI of a schedule."""
    allocations = iter(schedule.allocations)
    return timeline.play(lambda tti: _imposed(tti, next(allocations), rule))


def _have_one_power(one: Allocation, other: Allocation) -> bool:
    """Whether two allocations with the same assignment also have the same powers."""
    pairs = zip(sorted(one.grants), sorted(other.grants), strict=True)
    return all(math.isclose(first.power_w, second.power_w) for first, second in pairs)


def _keeps_to_given_power(
    problem: AnyProblem, answer: Any, allocations: Sequence[Allocation]
) -> bool:
    """Whether a verified answer has the powers of the given-power rule, judged by its grants.

    `allocations` are those that the scheduler gave, if it gave them TTI by TTI.
    """
    if isinstance(problem, ClusterTTI):
        return False
    ttis = ttis_of(problem)
    granted = allocations or answer.allocations
    given = [under_rule(t, each.grants, "given") for t, each in zip(ttis, granted, strict=True)]
    if isinstance(problem, Timeline) and not allocations and SPREADING in problem.features:
        # The schedule has the powers as they were spread. Given ones must work, and lead to those.
        if any(map(verify, ttis, given)):
            return False
        given = list(_replayed(problem, answer, "given").allocations)
    return all(map(_have_one_power, granted, given))


def attempt(scheduler: Any, problem: AnyProblem, rule: str | None = None) -> tuple[Any, Outcome]:
    """A verified answer, which is `None` after a failure, and its outcome.

    The answer is an allocation, a schedule, or from one of our bounds a bare number. With a power
    `rule` only its assignment counts, and the outcome keeps that.
    """
    if isinstance(problem, ClusterTTI):
        len(problem.clusters)  # a fault in the physics is no failure of this scheduler
    timed = _TimedScheduler(scheduler, problem, rule)
    has_searched = searching.watch(len(ttis_of(problem)))
    illegal = getattr(scheduler, "illegal_actions", None)
    is_bound = is_our_bound(scheduler) and isinstance(problem, Timeline)
    answer, failure, not_applicable = None, "", False
    explain = scheduler.explain if isinstance(scheduler, Replay) else str
    try:
        answer = answer_to(problem, timed) if is_bound else _verified(timed, problem, explain)
    except ViolationError as error:
        failure = f"{explain(error.args[0])}{place_of(error)}"
    except InputError as error:
        failure = f"{error}{place_of(error)}"
        not_applicable = isinstance(error, NotApplicableError)
    except (Exception, SystemExit) as error:  # one scheduler must not cost the others their results
        failure = f"raised {described(error)}"
    seconds = timed.stopwatch.seconds / len(ttis_of(problem))
    if answer is None:
        outcome = Outcome(seconds, failure) if is_bound else failed(problem, failure, seconds)
        return None, outcome._replace(not_applicable=not_applicable)
    if is_bound:
        own_powers = getattr(answer, "own_powers", False)
        proven = getattr(answer, "proven", None)
        return answer, Outcome(seconds, None, float(answer), proven=proven, own_powers=own_powers)
    allocations = getattr(answer, "allocations", [answer])
    return answer, _counted(answer, seconds, problem)._replace(
        own_powers=rule != "given"
        and not _keeps_to_given_power(problem, answer, timed.allocations),
        illegal=scheduler.illegal_actions - illegal if isinstance(illegal, int) else None,
        foresight=isinstance(problem, Timeline) and sees_the_future(scheduler),
        assignment=assignment_of(problem, allocations) if rule else None,
        searched=has_searched(),
    )


def failed(problem: AnyProblem, failure: str, seconds: float = 0.0) -> Outcome:
    """The outcome of a failure. Its measures are those of sending nothing."""
    nothing: Any = Allocation(0.0, (), ())
    if isinstance(problem, Timeline):
        nothing = Schedule(0.0, (nothing,) * len(problem.ttis))
    return _counted(nothing, seconds, problem)._replace(objective=None, failure=failure)


def measure(scheduler: Any, problem: AnyProblem) -> Outcome:
    """The outcome alone."""
    return attempt(scheduler, problem)[1]


def _verified(timed: _TimedScheduler, problem: AnyProblem, explain: Callable[..., str]) -> Any:
    """The scheduler's answer. If that is not feasible, `explain` words the first violation."""
    if not isinstance(problem, Timeline):
        timed.reset()  # here a TTI is a whole episode
    answer = answer_to(problem, timed)
    if not isinstance(problem, Timeline) and not isinstance(answer, Allocation):
        raise InputError(f"returned {type(answer).__name__}, not an Allocation")
    if isinstance(problem, Timeline) and not isinstance(answer, Schedule):
        message = f"returned {type(answer).__name__}, not a Schedule"
        if isinstance(answer, Real):
            message += "; only baselines.bound may answer with a number"
        raise InputError(message)
    if found := violations(problem, answer):
        more = f" (and {len(found) - 1} more)" if len(found) > 1 else ""
        raise InputError(f"infeasible: {explain(found[0])}{more}")
    return answer


def _counted(answer: Any, seconds: float, problem: AnyProblem) -> Outcome:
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
