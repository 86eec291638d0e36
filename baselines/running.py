"""Running a baseline by its name, the bound of a timeline, and export of the exact models."""

import dataclasses
import inspect
import os
import pkgutil
from functools import cache, partial
from pathlib import Path
from typing import Any, overload

from baselines.table import BASELINES, EXACT, UNDER_A_PHYSICS
from nomagym import TTI, Allocation, ClusterTTI, InputError, Schedule, Scheduler, Timeline
from nomagym.basics import checks
from nomagym.basics.checks import NotApplicableError
from nomagym.comparison.outcome import OUR_BOUNDS
from nomagym.kinds import (
    CLUSTERS,
    ONE_TTI,
    PHYSICS,
    PRICE,
    STALE_REPORTS,
    TRAFFIC,
    features_of,
    with_features,
)
from nomagym.traffic.timeline import answer_to, takes_timelines
from nomagym.tti import POWER_RULES


@overload
def solve(tti: TTI | ClusterTTI, name: str, **options: Any) -> Allocation: ...
@overload
def solve(tti: Timeline, name: str, **options: Any) -> Schedule: ...
def solve(  # type: ignore[misc]
    tti: TTI | ClusterTTI | Timeline,
    name: str,
    *,
    power: str | None = None,
    seed: int = 0,
    time_limit: float | None = None,
    solver: Any = None,
    priorities: Any = None,
) -> Allocation | Schedule:
    """Schedule a TTI or a timeline. A baseline ignores options that are not its own.

    Args:
        tti: the problem: a TTI or a `ClusterTTI`, which give an `Allocation`, or a timeline, for
            a `Schedule`.
        name: one of `NAMES` or, for a timeline, of `TRAFFIC_NAMES`.
        power: `"given"` or `"minimal"`: the rule for the baselines that can play under either. It
            is minimal on a timeline with a price on energy, and otherwise given.
        seed: for `random` and `oma`.
        time_limit: seconds after which an exact solver returns its best answer, with
            `proven=False` and a `bound`. They count for each TTI, except in `hindsight`.
        solver: a PuLP solver or its name, in place of HiGHS.
        priorities: numbers to maximise the sum of, in place of the weights: one of at least 0 for
            each device, in order or by id. For a timeline, a function from each TTI to those. The
            answer still states its true objective, and a device at 0 is sent if there is room.

    Returns:
        The allocation, or the schedule.

    Example:
        >>> tti = nomagym.Scenario.load("paper").sample(0)
        >>> baselines.solve(tti, "ilp").proven
        True
    """
    if not isinstance(tti, TTI | ClusterTTI | Timeline):
        raise InputError(f"tti must be a TTI, a ClusterTTI or a Timeline, not {checks.shown(tti)}")
    made = scheduler(name, features_of(tti), power, seed, time_limit, solver)
    if priorities is not None:
        from baselines.traffic.priorities import with_users_priorities

        if isinstance(tti, ClusterTTI):
            raise InputError("priorities do not work with a physics; override its worth instead")
        if BASELINES[name].needs_timeline:
            raise InputError(
                f"priorities: {name} sets its own; use a method for one TTI, as priced"
            )
        if isinstance(tti, Timeline) and not callable(priorities):
            raise InputError("priorities: for a timeline, pass a function from a TTI to them")
        made = partial(with_users_priorities, priorities, made)
    answer: Allocation | Schedule = answer_to(tti, made)
    return answer


def scheduler(
    name: str,
    features: frozenset[str],
    power: str | None,
    seed: int,
    time_limit: float | None,
    solver: Any,
) -> Scheduler:
    """A baseline as a scheduler for problems with these features, with its options checked."""
    entry = BASELINES[checks.choice("method", name, BASELINES)]
    power = _power(power, features)
    check_options(seed, time_limit, solver)
    if refused := features & entry.refuses.keys():
        feature = min(refused)
        raise NotApplicableError(f"{name} is not for {feature}, where {entry.refuses[feature]}")
    if PHYSICS in features:
        CLUSTERS.require_own_power(power)
        if not entry.clusters:
            raise NotApplicableError(
                f"method {name} cannot play under a physics; these can: "
                f"{', '.join(UNDER_A_PHYSICS)}"
            )
    if entry.needs_timeline and TRAFFIC not in features:
        raise NotApplicableError(f"method {name} is for traffic: it needs a timeline, not one TTI")
    code, declared = _loaded(entry.clusters if PHYSICS in features else entry.code)
    offered = {"name": name, "power": power, "seed": seed, "features": features}
    offered |= {"time_limit": time_limit, "solver": solver}
    if "solve" in declared:
        optimum = ONE_TTI.yardsticks[power]
        offered["solve"] = scheduler(optimum, features, power, seed, time_limit, solver)
    arguments = {key: value for key, value in offered.items() if key in declared}
    made: Scheduler = code(**arguments) if isinstance(code, type) else partial(code, **arguments)
    is_for_p1 = entry.pairs and entry.power == "minimal" and not entry.needs_timeline
    if is_for_p1 and PRICE in features:
        # Its uplink hosts send at full power. On stale reports that is their only margin.
        return made if STALE_REPORTS in features else partial(_at_least_power, made)
    if entry.brings_its_ceiling:
        made.power = entry.power  # type: ignore[attr-defined]
    return made


def takes_option(name: str, option: str, features: frozenset[str] = frozenset()) -> bool:
    """Whether `time_limit` or `solver` reaches a baseline, or the exact solver that it calls."""
    entry = BASELINES[name]
    _, declared = _loaded(entry.clusters if PHYSICS in features and entry.clusters else entry.code)
    return option in declared or "solve" in declared


def _at_least_power(solve: Scheduler, tti: TTI) -> Allocation:
    from baselines.exact.least_power import at_least_power

    found = solve(tti)
    return dataclasses.replace(at_least_power(tti, set(found.admitted)), proven=found.proven)


def _power(power: str | None, features: frozenset[str]) -> str:
    if power is None:
        return with_features(features).power
    return checks.choice("power", power, POWER_RULES)


@cache
def _loaded(code: Any) -> tuple[Any, frozenset[str]]:
    """A baseline's function or class, and the names of its arguments."""
    found = pkgutil.resolve_name(code) if isinstance(code, str) else code
    return found, frozenset(inspect.signature(found).parameters)


def check_options(seed: int, time_limit: float | None, solver: Any) -> None:
    """Refuse bad options of `solve`, before any work."""
    checks.integer("seed", seed, 0)
    if time_limit is not None:
        checks.number("time_limit", time_limit, 1e-6, 1e9)
    if solver is not None:
        from baselines.exact import backend

        backend.configure(solver)


@takes_timelines
def bound(
    timeline: Timeline,
    power: str | None = None,
    *,
    time_limit: float | None = None,
    progress: bool = True,
) -> float:
    """A ceiling on a timeline's objective: no schedule under the power rule can pass it.

    It is the optimum of `hindsight`'s linear relaxation. Under stale reports it is computed on the
    reports, and nobody can reach it.

    Args:
        timeline: the problem.
        power: `"given"`, or `"minimal"` for a ceiling that holds whatever the powers are. By
            default minimal if energy has a price, and otherwise given.
        time_limit: in seconds; by default none. If it runs out there is a warning, and a looser
            ceiling whose `proven` is false.
        progress: whether a long timeline shows a progress bar on a terminal.

    Returns:
        The ceiling, in units of weight.

    Example:
        >>> timeline = nomagym.Traffic.load("traffic").replace(ttis=12).sample(0)
        >>> baselines.solve(timeline, "stopping").objective <= baselines.bound(timeline)
        True
    """
    from baselines.traffic import relaxation

    if not isinstance(timeline, Timeline):
        raise InputError(f"timeline must be a Timeline, not {checks.shown(timeline)}")
    check_options(0, time_limit, None)
    return relaxation.bound(timeline, _power(power, timeline.features), time_limit, progress)


OUR_BOUNDS.append(bound)


def export(
    tti: TTI | ClusterTTI | Timeline,
    name: str,
    path: str | os.PathLike[str],
    *,
    power: str | None = None,
) -> None:
    """Write an exact solver's integer program, for any other solver to read.

    Args:
        tti: a TTI, a `ClusterTTI` or a timeline.
        name: `"ilp"`, `"optimal"`, `"ilp-printed"`, `"optimal-printed"` or `"oma-optimal"`; for a
            timeline, `"hindsight"`.
        path: it ends in `.lp` or `.mps`. An MPS file minimises the negative of the objective, since
            not every solver reads a sense from that format.
        power: for a timeline, the power rule, as in `bound`.
    """
    from baselines.exact import solving
    from baselines.traffic import hindsight

    if isinstance(tti, ClusterTTI):
        from baselines.clusters import exact

        checks.choice(
            "exact method under a physics", name, [n for n in EXACT if n in UNDER_A_PHYSICS]
        )
        exact.export(tti, name, Path(path))
        return
    if isinstance(tti, Timeline):
        checks.choice("exact method for a timeline", name, ["hindsight"])
        parts = hindsight.Program(tti, _power(power, tti.features)).parts
    else:
        checks.choice("exact method", name, EXACT)
        if tti.utility is not None:
            raise InputError(
                "utility: its optimum takes a series of programs, so there is none to export"
            )
        model_class = solving.model_class_of(name)
        parts = [model_class(model_class.problem_of(tti))]
    solving.export(parts, Path(path))
