"""The rules of the game, for one episode: powers, Lemma 3, legality and what an action does."""

import math

import numpy as np

from nomagym.engine.compiling import allocating, inner
from nomagym.engine.layout import (
    DOWNLINK_HOSTS,
    GROUPS,
    NONE,
    ONE_OF_A,
    ONE_STARTED,
    Record,
    Records,
)
from nomagym.engine.sorting import argsort

# An exact fit must not fail on rounding. This is a tenth of what `verify` forgives.
SLACK = 1 + 1e-10


@inner
def _ftpc_share(cell: Record, request: Record) -> float:
    return 1.0 if cell.ftpc_tau == 0 else float(request.gain**-cell.ftpc_tau)


@inner
def set_powers(cell: Record, requests: Records) -> None:
    """Work out each request's power, its Lemma 3 threshold and whether it works alone."""
    shares = 0.0
    for i in range(cell.requests):
        if not requests[i].uplink:
            shares += _ftpc_share(cell, requests[i]) * (not requests[i].strong)
    for i in range(cell.requests):
        request = requests[i]
        if not request.weighted:
            request.weight = cell.weights[request.slice]
        if request.sinr == 0:  # the TTIs of a sampled timeline keep the first one's
            # Capped far beyond anything servable, so that no product overflows.
            bits = min(request.rate_bps / cell.bandwidth_hz, 500.0)
            request.sinr = math.expm1(bits * math.log(2.0))
        request.least_w = request.power_w = request.sinr * cell.noise_w / request.gain
        limit_w = cell.device_power_w if request.uplink else cell.bs_power_w
        if request.uplink and request.strong:  # (31), (32); thresholds in units of noise
            request.power_w = limit_w
            request.threshold = SLACK * limit_w / request.least_w - 1.0
        elif request.uplink:  # (31), (33)
            request.threshold = request.sinr
        elif request.strong:  # (35); thresholds in watts
            request.threshold = request.least_w
        else:  # (40); under minimal power only the budget limits the weak device
            if not cell.minimal:
                request.power_w = cell.ftpc_rho * limit_w * _ftpc_share(cell, request) / shares
            most_w = limit_w if cell.minimal else request.power_w  # (37)
            request.threshold = (SLACK * most_w - request.least_w) / request.sinr
        request.works = (  # (30), (38)
            request.least_w <= SLACK * request.power_w and request.power_w <= SLACK * limit_w
        )


@inner
def _group(request: Record) -> int:
    return 2 * int(not request.uplink) + int(request.uplink != request.strong)


@allocating
def _sort_queue(cell: Record, requests: Records, queue: Records) -> None:
    members = np.empty((GROUPS, cell.requests), np.int64)
    keys = np.empty((GROUPS, cell.requests))
    sizes = np.zeros(GROUPS, np.int64)
    for i in range(cell.requests):
        request = requests[i]
        request.place = NONE
        other = requests[i if request.other == NONE else request.other]
        group = _group(request)
        members[group, sizes[group]] = i
        keys[group, sizes[group]] = request.threshold if group & 1 else -request.threshold
        sizes[group] += request.works & other.works & (request.ttis_left > 0)
    place, order = 0, np.empty(cell.requests, np.int64)
    for group in range(GROUPS):
        cell.starts[group] = place
        argsort(keys[group, : sizes[group]], order)
        for index in order[: sizes[group]]:
            queue[place].action = members[group, index]
            requests[members[group, index]].place = place
            place += 1
    cell.starts[GROUPS] = place


@inner
def _apply_lemma_3(cell: Record, requests: Records, queue: Records, group: int) -> None:
    first, reach = cell.starts[group ^ 1], cell.starts[(group ^ 1) + 1]
    for place in range(cell.starts[group], cell.starts[group + 1]):
        own = requests[queue[place].action].threshold
        while reach > first:
            partner = requests[queue[reach - 1].action].threshold
            if (own <= partner) if group & 1 else (partner <= own):
                break
            reach -= 1
        queue[place].reach = reach


@allocating
def begin(cell: Record, requests: Records, queue: Records) -> None:
    """Start an episode on the cell's parameters and its requests' gains and rates."""
    set_powers(cell, requests)
    _sort_queue(cell, requests, queue)
    for group in range(GROUPS):
        _apply_lemma_3(cell, requests, queue, group)
    for place in range(cell.starts[GROUPS]):
        entry = queue[place]
        request = requests[entry.action]
        entry.other = NONE if request.other == NONE else requests[request.other].place
        entry.subcarrier = entry.partner = NONE
        entry.cost_w = 0.0 if request.uplink else request.power_w
        entry.needed_w = entry.cost_w
        if request.uplink and request.other != NONE:
            entry.needed_w = requests[request.other].power_w
        entry.tally = 1 if request.other == NONE else 1 + ONE_OF_A
        entry.coupling = 0.0
        if cell.minimal and place >= cell.starts[DOWNLINK_HOSTS]:
            entry.coupling = request.least_w if request.strong else request.sinr  # (25)
    cell.subcarrier = 0
    cell.occupant = NONE
    cell.power_left_w = SLACK * cell.bs_power_w
    cell.done = False


@inner
def group_at(cell: Record, place: int) -> int:
    return (
        int(place >= cell.starts[1]) + int(place >= cell.starts[2]) + int(place >= cell.starts[3])
    )


@inner
def candidates(cell: Record, queue: Records) -> tuple[int, int]:
    """The range of places whose requests may use the current sub-carrier."""
    if cell.done:
        return 0, 0
    if cell.occupant == NONE:
        return 0, cell.starts[GROUPS]
    return cell.starts[group_at(cell, cell.occupant) ^ 1], int(queue[cell.occupant].reach)


@inner
def cost_here_w(cell: Record, queue: Records, place: int) -> float:
    """What granting a candidate the current sub-carrier takes from the downlink budget."""
    coupling = 0.0 if cell.occupant == NONE else queue[cell.occupant].coupling
    return float(queue[place].cost_w + coupling * queue[place].coupling)


@inner
def available(cell: Record, queue: Records, place: int) -> bool:
    """Whether a candidate is legal: not yet granted, and within the budget."""
    affordable = cost_here_w(cell, queue, place) <= cell.power_left_w
    return bool((queue[place].subcarrier == NONE) & affordable)


@inner
def any_legal(cell: Record, queue: Records) -> bool:
    first, end = candidates(cell, queue)
    while first < end and not available(cell, queue, first):
        first += 1
    return first < end


@inner
def _move_on(cell: Record, queue: Records) -> None:
    cell.subcarrier += 1
    cell.occupant = NONE
    cell.done = cell.subcarrier >= cell.subcarriers or not any_legal(cell, queue)


@inner
def play(cell: Record, requests: Records, queue: Records, action: int) -> tuple[float, bool]:
    """Take an action. Return its reward and whether it was illegal."""
    moving = action == len(requests)
    if cell.done:
        return 0.0, not moving
    place = requests[action].place if action < cell.requests else NONE
    first, end = candidates(cell, queue)
    if not (first <= place < end and available(cell, queue, place)):
        _move_on(cell, queue)
        return 0.0, not moving
    entry = queue[place]
    cell.power_left_w -= cost_here_w(cell, queue, place)
    entry.subcarrier, entry.needed_w = cell.subcarrier, math.inf
    complete = entry.other == NONE or queue[entry.other].subcarrier != NONE
    if not complete:
        queue[entry.other].needed_w = queue[entry.other].cost_w
        queue[entry.other].tally += ONE_STARTED
    entry.partner, shared = cell.occupant, cell.occupant != NONE
    if shared:
        queue[cell.occupant].partner = place
    cell.occupant = place
    if shared or not any_legal(cell, queue):
        _move_on(cell, queue)
    return requests[action].weight if complete else 0.0, False
