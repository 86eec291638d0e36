"""The best schedule with the whole timeline known.

Arrivals and channels do not depend on the scheduler, and no decision changes a later TTI's powers.
So the program is `ilp`'s for each TTI (or `LeastPower`), and a row for each packet that lets it go
at most once.
"""

import contextlib
import dataclasses
import math
import time
from collections.abc import Sequence
from typing import Any

import numpy as np
import pulp

from baselines.exact import clock
from baselines.exact.compact import GivenPower
from baselines.exact.fallback import beats
from baselines.exact.least_power import LeastPower, at_least_power
from baselines.exact.model import Model, Term
from baselines.exact.objective import Objective
from baselines.exact.search import Search, add_light_devices
from baselines.heuristics.priced.scheduler import priced
from baselines.traffic.priorities import Urgency
from nomagym import TTI, Allocation, InputError, Packet, Problem, Schedule, Timeline
from nomagym.kinds import PRICE
from nomagym.traffic.timeline import takes_timelines
from nomagym.tti import device_weights, with_ttis_left

_GRACE_S, _SETTLED_S = 1.0, 0.25
_SHORT = 200  # up to so many TTIs a second heuristic is tried, since it is quick and may be better


def _part(problem: Problem, name: str, program: Any, all_pairs: bool) -> Model:
    if problem.power == "minimal":
        return LeastPower(problem, name, program, all_pairs)
    model = GivenPower(problem, name, program)
    model.pay_for((model.admitted[request.action], request.power_w) for request in model.requests)
    return model


class Program:
    """The program of all the TTIs, or for the bound of a `span` of them, with a part for each.

    Its last rows are those of the packets in `limited`. Packets from before the span have none.
    """

    def __init__(self, timeline: Timeline, power: str, span: range | None = None) -> None:
        all_pairs, self.span = span is None, span or range(len(timeline.ttis))
        span = self.span
        index = {device.id: i for i, device in enumerate(timeline.ttis[0].devices)}
        packets = timeline.packets_during(span)
        waiting = np.zeros((len(span), len(index)), np.int64)
        for name, arrival, deadline in packets:
            waiting[max(arrival - span.start, 0) : arrival + deadline - span.start, index[name]] = 1
        program = pulp.LpProblem("hindsight", pulp.LpMaximize)
        self.parts: list[Model] = []
        for t, left in zip(span, waiting, strict=True):
            problem = Problem(with_ttis_left(timeline.ttis[t], left), power)
            self.parts.append(_part(problem, f"tti{t}", program, all_pairs))
        self._sends = {
            t: {r.device.id: part.admitted[r.action] for r in part.requests}
            for t, part in zip(span, self.parts, strict=True)
        }
        self.limited: list[Packet] = []
        for number, packet in enumerate(packets):
            if packet.arrival in span and len(chances := self.sends(packet, span.stop)) > 1:
                program += pulp.lpSum(chances) <= 1, f"packet_{number}"
                self.limited.append(packet)

    def sends(self, packet: Packet, end: int) -> list[Term]:
        """The variables that send a packet before TTI `end`."""
        during = (self._sends.get(t, {}) for t in packet.window if t < end)
        return [sends[packet.device] for sends in during if packet.device in sends]


def total_weight(timeline: Timeline, packets: Sequence[Packet]) -> float:
    """The most that these packets could earn, if all were delivered."""
    weights = np.array([device_weights(tti) for tti in timeline.ttis])
    ids = [device.id for device in timeline.ttis[0].devices]
    if (weights == weights[0]).all():
        constant = dict(zip(ids, weights[0].tolist(), strict=True))
        return math.fsum(constant[packet.device] for packet in packets)
    series = dict(zip(ids, weights.T.tolist(), strict=True))
    return math.fsum(max(series[name][start : start + size]) for name, start, size in packets)


def _played(timeline: Timeline, allocations: Sequence[Allocation]) -> Schedule:
    """These allocations as a schedule, with the price of their power taken off."""
    remaining = iter(allocations)
    return timeline.play(lambda _: next(remaining))


def _silent(tti: TTI) -> Allocation:
    return Allocation(0.0, (), ())


def _quick_schedule(timeline: Timeline, power: str) -> Schedule:
    """A heuristic's schedule, in case the solver finds none. Refuse a limit too short for it."""
    times: list[float] = []

    def solve(tti: TTI) -> Allocation:
        allocation = priced(tti)
        if power == "minimal":
            allocation = at_least_power(tti, set(allocation.admitted))
        times.append(time.perf_counter())
        if times[-1] - times[0] > _SETTLED_S:  # the first call may have had to compile
            each_s = (times[-1] - times[0]) / (len(times) - 1)
            if each_s * (len(timeline.ttis) - len(times)) > max(clock.seconds_left(), 0) + _GRACE_S:
                raise InputError(
                    f"time_limit is too short: any schedule of {len(timeline.ttis):,} TTIs "
                    f"takes about {math.ceil(each_s * len(timeline.ttis))} s"
                )
        return allocation

    return timeline.play(Urgency(solve))


@takes_timelines
def solve(
    timeline: Timeline, power: str, solver: Any = None, time_limit: float | None = None
) -> Schedule:
    """The best schedule under a power rule. Without a proof in time, the best one found."""
    found, proven, ceiling = [], False, math.inf
    with clock.limit(time_limit), contextlib.suppress(clock.OutOfTimeError):
        if time_limit is not None:  # first, since it takes time on a long timeline
            found.append(_quick_schedule(timeline, power))
            if len(timeline.ttis) <= _SHORT:
                found.append(timeline.play(priced))
        with clock.limit(clock.seconds_left() / 2):
            parts = Program(timeline, power).parts
        if not any(weight for part in parts for _, weight in part.classes):
            schedule = timeline.play(_silent if PRICE in timeline.features else priced)
            return dataclasses.replace(schedule, proven=True, bound=0.0)
        search, objective = Search(parts, solver), Objective(parts)
        proven, ceiling = search.maximise(objective.scaled()), objective.unscaled(search.bound)
        found = found or [timeline.play(Urgency(priced)), timeline.play(priced)]
        if any(beats(schedule.objective, ceiling) for schedule in found):  # the solver is wrong
            proven, ceiling = False, math.inf
        if proven and objective.sharp:
            best = _played(timeline, search.best)
            return dataclasses.replace(best, proven=True, bound=best.objective)
        if proven:
            add_light_devices(search, objective)
        if search.best:
            found.append(_played(timeline, search.best))
    if PRICE in timeline.features:  # the heuristics ignore it, and may earn less than nothing
        found.append(timeline.play(_silent))
    best = max(found, key=lambda schedule: schedule.objective)
    ceiling = max(min(ceiling, total_weight(timeline, timeline.packets)), best.objective)
    return dataclasses.replace(best, proven=False, bound=ceiling)
