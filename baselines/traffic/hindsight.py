"""The best schedule with the whole timeline known, and the bound from its linear relaxation.

Arrivals and channels do not depend on the scheduler, and no decision changes a later TTI's powers.
So the program is `ilp`'s for each TTI, and a row for each packet that lets it go at most once.
"""

import contextlib
import dataclasses
import math
from typing import Any

import numpy as np
import pulp

from baselines.exact import backend, clock
from baselines.exact.compact import GivenPower
from baselines.exact.model import Model
from baselines.exact.objective import Objective
from baselines.exact.search import Search
from baselines.heuristics.priced import priced
from baselines.traffic.priorities import Urgency
from nomagym import Problem, Schedule, Timeline
from nomagym.traffic.timeline import sees_the_future
from nomagym.tti import with_ttis_left


def build(timeline: Timeline) -> list[Model]:
    """The parts of one program, one for each TTI."""
    index = {device.id: i for i, device in enumerate(timeline.ttis[0].devices)}
    waiting = np.zeros((len(timeline.ttis), len(index)), np.int64)
    for name, arrival, deadline in timeline.packets:
        waiting[arrival : arrival + deadline, index[name]] = 1
    program, parts = pulp.LpProblem("hindsight", pulp.LpMaximize), []
    for t, tti in enumerate(timeline.ttis):
        parts.append(GivenPower(Problem(with_ttis_left(tti, waiting[t])), f"tti{t}", program))
    sends = [{r.device.id: part.admitted[r.action] for r in part.requests} for part in parts]
    for number, packet in enumerate(timeline.packets):
        chances = [sends[t][packet.device] for t in packet.window if packet.device in sends[t]]
        if len(chances) > 1:
            program += pulp.lpSum(chances) <= 1, f"packet_{number}"
    return list(parts)


def bound(timeline: Timeline) -> float:
    parts = build(timeline)
    if not any(weight for part in parts for _, weight in part.classes):
        return 0.0
    objective = Objective(parts)
    scaled = objective.scaled()
    parts[0].program.setObjective(scaled)
    if not backend.relax(parts[0].program, solver="ipm"):
        raise RuntimeError("HiGHS could not solve the linear relaxation")
    return float(f"{scaled.value() / objective.scale:.12g}")


def _offered(timeline: Timeline) -> float:
    """The objective if every packet were delivered."""
    weights = [{d.id: tti.weight_of(d) for d in tti.devices} for tti in timeline.ttis]
    return math.fsum(max(weights[t][p.device] for t in p.window) for p in timeline.packets)


@sees_the_future
def solve(timeline: Timeline, solver: Any = None, time_limit: float | None = None) -> Schedule:
    found, proven, ceiling = [], False, math.inf
    with clock.limit(time_limit), contextlib.suppress(clock.OutOfTimeError):
        if time_limit is not None:  # first, since it takes time on a long timeline
            found.append(timeline.play(Urgency(priced)))
        with clock.limit(clock.seconds_left() / 2):
            parts = build(timeline)
        if not any(weight for part in parts for _, weight in part.classes):
            return dataclasses.replace(timeline.play(priced), proven=True, bound=0.0)
        search, objective = Search(parts, solver), Objective(parts)
        proven, ceiling = search.maximise(objective.scaled()), objective.unscaled(search.bound)
        if proven:
            best = Schedule.of(search.best)
            return dataclasses.replace(best, proven=True, bound=best.objective)
        found = found or [timeline.play(Urgency(priced))]
        if search.best:
            found.append(Schedule.of(search.best))
    best = max(*found, timeline.play(priced), key=lambda schedule: schedule.objective)
    ceiling = max(min(ceiling, _offered(timeline)), best.objective)
    return dataclasses.replace(best, proven=False, bound=ceiling)
