"""`to_actions`: the environment's actions that play a baseline's answer, for imitation learning."""

import math
from collections import defaultdict
from typing import Any

import numpy as np

from nomagym import (
    TTI,
    Allocation,
    ClusterTTI,
    InputError,
    Problem,
    Schedule,
    Timeline,
    allocate,
    verify,
)
from nomagym.basics import checks, files
from nomagym.basics.arrays import Floats
from nomagym.comparison.assignments import under_rule
from nomagym.kinds import ENERGY, PRICE, STALE_REPORTS
from nomagym.physics.game import Game
from nomagym.tti import POWER_RULES


def to_actions(
    tti: TTI | ClusterTTI | Timeline,
    allocation: Allocation | Schedule,
    power: str = "given",
    move_on: int | None = None,
) -> list[Any]:
    """A whole episode of legal actions that plays an answer, for imitation learning.

    Args:
        tti: a TTI, for `NomaSlice-v0`; a `ClusterTTI`, for `NomaCluster-v0`, where each cluster
            stays on its sub-carrier; or a timeline, for the environment that plays it.
        allocation: the TTI's allocation, or the timeline's schedule.
        power: the environment's power rule. A timeline under minimal power, or with a price on
            energy, gets actions of `NomaEnergy-v0`. On stale reports those have the schedule's own
            margins. That environment chooses the pairs itself, so a schedule with other pairs, as
            `forecast` can have, is refused if that changes who is delivered.
        move_on: the environment's last action, if its spaces are larger than the problem.

    Returns:
        The actions, in order. They admit exactly the answer's devices.

    Example:
        >>> tti = nomagym.Scenario.load("paper").sample(0)
        >>> actions = baselines.to_actions(tti, baselines.solve(tti, "ilp"))
    """
    checks.choice("power", power, POWER_RULES)
    if isinstance(tti, Timeline) and isinstance(allocation, Schedule):
        return _timeline_actions(tti, allocation, power, move_on)
    if isinstance(tti, ClusterTTI) and isinstance(allocation, Allocation):
        return _cluster_actions(tti, allocation, move_on)
    if not (isinstance(tti, TTI) and isinstance(allocation, Allocation)):
        raise InputError("to_actions takes a TTI and an Allocation, or a Timeline and a Schedule")
    return _tti_actions(tti, allocation, power, move_on)


def _cluster_actions(problem: ClusterTTI, allocation: Allocation, move_on: int | None) -> list[int]:
    if violations := verify(problem, allocation):
        raise InputError(f"allocation: {violations[0]}")
    table, game = problem.clusters, Game(problem.clusters)
    last = (
        len(table.other)
        if move_on is None
        else checks.integer("move_on", move_on, len(table.other))
    )
    actions = [last] if game.done else []
    for row in problem.rows_of(allocation.grants):
        while game.subcarrier < table.subcarrier[row]:
            game.play(last)
            actions.append(last)
        for request in table.members_of(row):
            game.play(request)
            actions.append(request)
    while not game.done:
        game.play(last)
        actions.append(last)
    return actions


def _timeline_actions(
    timeline: Timeline, schedule: Schedule, power: str, move_on: int | None
) -> list[Any]:
    if violations := verify(timeline, schedule):
        raise InputError(f"schedule: {violations[0]}")
    if power == "minimal" or PRICE in timeline.features:
        return _energy_actions(timeline, schedule)
    actions, cursor = [], timeline.cursor()
    for index, (allocation, through) in enumerate(
        zip(schedule.allocations, schedule.through, strict=True)
    ):
        problem = Problem(cursor.tti)
        with files.naming(f"TTI {index}"):
            own = _tti_actions(cursor.tti, allocation, power, move_on)
            if any(request.servable for request in problem.requests):  # other TTIs are skipped
                actions += own
            if set(cursor.finish(under_rule(cursor.tti, allocation.grants, "given"))) != set(
                through
            ):
                raise InputError("schedule: under given power, other devices would be delivered")
    return actions


def _energy_actions(timeline: Timeline, schedule: Schedule) -> list[Any]:
    """For `NomaEnergy-v0`: each TTI's devices. With fresh reports they need no margin."""
    stale = STALE_REPORTS in timeline.features
    actions, cursor = [], timeline.cursor()
    for allocation, through in zip(schedule.allocations, schedule.through, strict=True):
        tti, index = cursor.tti, cursor.index
        action = np.full((len(tti.devices), 3), -1.0)
        action[:, 0] += [device.id in allocation.admitted for device in tti.devices]
        if stale:
            _set_margins(action, tti, allocation)
            if set(cursor.finish(allocate(tti, action))) != set(through):
                raise InputError(
                    f"schedule: TTI {index}: with its margins, {ENERGY.id} forms other pairs or "
                    "sends other powers, and other devices would be delivered"
                )
        actions.append(action.astype(np.float32))
    return actions


def _set_margins(action: Floats, tti: TTI, allocation: Allocation) -> None:
    """Give an action the margins at which `allocate` sends these powers in these pairs."""
    from nomagym.compiled import MIDDLE_MARGIN_DB

    by_name = {(r.device.id, r.uplink): r for r in Problem(tti, "minimal").requests}
    rows = {device.id: row for row, device in enumerate(tti.devices)}
    for grant in allocation.grants:
        request, alone_w = by_name[grant.device, grant.link == "uplink"], grant.power_w
        for guest in allocation.grants:
            if request.host and guest.subcarrier == grant.subcarrier and guest != grant:
                if request.uplink:
                    gain = by_name[guest.device, True].device.gain("uplink")
                    alone_w /= 1 + guest.power_w * gain / tti.noise_w
                else:
                    alone_w -= request.sinr * guest.power_w
        least_w = request.sinr * tti.noise_w / request.device.gain(grant.link)
        margin_db = 10 * math.log10(max(alone_w / least_w, 1.0))
        action[rows[grant.device], 1 if request.uplink else 2] = min(
            margin_db / MIDDLE_MARGIN_DB - 1, 1.0
        )


def _tti_actions(tti: TTI, allocation: Allocation, power: str, move_on: int | None) -> list[int]:
    from nomagym.compiled import TTIBatch

    batch = TTIBatch.of(tti, power)
    last = batch.rows if move_on is None else checks.integer("move_on", move_on, batch.rows)
    rows = {(device.id, link): row for row, (device, link) in enumerate(tti.requests)}
    bundles = defaultdict(list)
    for grant in allocation.grants:
        bundles[grant.subcarrier].append(grant)
    actions, done = [], False
    for index, subcarrier in enumerate(sorted(bundles)):
        for grant in bundles[subcarrier]:
            row = rows.get((grant.device, grant.link))
            here = batch.cells["subcarrier"][0] == index
            _, _, done, illegal = batch.play_and_observe(batch.rows if row is None else row)
            if row is None or illegal or not here:
                raise InputError(
                    f"allocation: the {grant.link} of {grant.device!r} on sub-carrier "
                    f"{subcarrier} cannot be played under {power} power"
                )
            actions.append(row)
        if batch.cells["subcarrier"][0] == index:
            done = batch.play_and_observe(batch.rows)[2]
            actions.append(last)
    while not done:
        done = batch.play_and_observe(batch.rows)[2]
        actions.append(last)
    return actions
