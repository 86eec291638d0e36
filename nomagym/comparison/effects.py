"""Warnings for a change to a scenario that leaves what happens in it as it was.

Such a change gives equal rows, which are easily taken for a finding.
"""

import functools
from collections.abc import Callable, Mapping, Sequence
from itertools import combinations
from typing import Any

from nomagym.basics import checks, seeds
from nomagym.basics.checks import InputError
from nomagym.changes import SCALE, SCALED, changed, physics_of, text_of
from nomagym.physics.problem import ClusterTTI
from nomagym.sources import Source
from nomagym.traffic.timeline import AnyProblem, ttis_of
from nomagym.tti import TTI

_PROBLEMS = 5  # a change that shows in none of so many test problems is taken to do nothing
_FIELDS = ("strong", "uplink", "gain", "sinr", "least_w", "power_w", "weight", "mean_gain")
_OF_A_TIMELINE = ("packets", "actual_gains", "spread_power")
_STREAMS = "the table gives the devices their own streams; change its columns"
_LIKELY_CAUSES = {
    **dict.fromkeys(("period", "deadline"), _STREAMS),
    "sporadic": "devices have their own streams, or periods equal deadlines; change those",
    "spread_power": "it counts only under stale reports; set report_delay too",
    "weights": "the devices have weights of their own; change or remove those",
    "correlation": "the channels do not fade; set fading=true",
    "residual": "no two devices can share a sub-carrier; lower the rates",
    "ttis": "the trace is shorter than that; use a longer one",
}


def _essence(tti: TTI, power: str) -> tuple[Any, ...]:
    """All of a TTI that decides what can be admitted, and what that earns."""
    from nomagym.compiled import TTIBatch

    requests = TTIBatch.of(tti, power).requests[0]
    limits_w = [tti.device_power_w if up else tti.bs_power_w for up in requests["uplink"].tolist()]
    columns = [requests[field].tobytes() for field in _FIELDS]
    return tti.subcarriers, tti.energy_price, tti.utility, limits_w, columns


def _essence_under_a_physics(problem: AnyProblem) -> tuple[Any, ...]:
    if not isinstance(problem, ClusterTTI):
        return ()
    table = problem.clusters
    arrays = table.subcarrier, table.members, table.power_w, table.worth
    return table.subcarriers, table.budget_w, *(array.tobytes() for array in arrays)


def _alike(one: AnyProblem, other: AnyProblem, power: str) -> bool:
    if isinstance(one, ClusterTTI) or isinstance(other, ClusterTTI):
        return _essence_under_a_physics(one) == _essence_under_a_physics(other)
    ttis = ttis_of(one), ttis_of(other)
    facts = ([getattr(problem, name, None) for name in _OF_A_TIMELINE] for problem in (one, other))
    if len(ttis[0]) != len(ttis[1]) or next(facts) != next(facts):
        return False
    return all(_essence(a, power) == _essence(b, power) for a, b in zip(*ttis, strict=True))


def _problems(source: Source) -> Callable[[int], Any]:
    """A source's test problems by index. Each is made once, and only if it is needed."""
    return functools.cache(lambda index: source.sample(seeds.TEST[index]))


def _are_alike(one: Callable[[int], Any], other: Callable[[int], Any], power: str) -> bool:
    return all(_alike(one(index), other(index), power) for index in range(_PROBLEMS))


def _warn(what: str, field: str) -> None:
    cause = _LIKELY_CAUSES.get(
        field, "nothing in this scenario depends on it; change another field"
    )
    checks.warn("%s: most likely %s", what, cause)


def warn_of_idle_changes(
    source: Source,
    changes: Mapping[str, Any],
    power: str,
    varied: Sequence[Mapping[str, Any]] = ({},),
) -> None:
    """Warn of each new value that has no effect beside the others, whatever is `varied`."""

    def is_idle(field: str, every: Mapping[str, Any]) -> bool:
        try:
            with_it = changed(source, every)
            without = changed(source, {k: every[k] for k in every if k != field})
            alike = _are_alike(_problems(with_it), _problems(without), power)
        except InputError:  # the others need it
            return False
        return alike and _value(field, with_it) != _value(field, without)

    for field, value in changes.items():
        if SCALE in changes and field in SCALED:
            played = text_of(_value(field, changed(source, changes)))
            checks.warn("scale applies to %s=%s too, so it is %s", field, text_of(value), played)
        if all(is_idle(field, {**changes, **each}) for each in varied):
            _warn(f"{field}={text_of(value)} changes nothing", field)


def _value(field: str, source: Any) -> Any:
    """A field as a source holds it, or the source itself if it holds no such field."""
    holders: tuple[Any, ...] = (
        source,
        getattr(source, "scenario", None),
        getattr(source, "cell", None),
    )
    holders += (physics_of(source),)
    return next((getattr(holder, field) for holder in holders if hasattr(holder, field)), source)


def check_values(field: str, values: Sequence[Any], sources: Sequence[Source], power: str) -> None:
    """For a sweep: warn of values with the same problems, and refuse a delay that costs packets."""
    problems = [_problems(source) for source in sources]
    if field == "report_delay" and len(lengths := {len(each(0).ttis) for each in problems}) > 1:
        raise InputError(
            f"report_delay: this trace's timelines shrink from {max(lengths)} to {min(lengths)} "
            f"TTIs as the delay grows, and lose packets; add --set ttis={min(lengths)}, or use a "
            "longer one"
        )
    for first, second in combinations(range(len(values)), 2):
        if _are_alike(problems[first], problems[second], power):
            one, other = text_of(values[first]), text_of(values[second])
            _warn(f"{field} changes nothing between {one} and {other}", field)
            return
