"""The rules of the game within one TTI. `begin` sets a TTI up, and `play` is one step.

Numbers in brackets are the paper's equations. `records.py` explains the arguments.
"""

import math

import numpy as np

from nomagym.engine.compiling import allocating, inlined
from nomagym.engine.fast_math import argsort
from nomagym.engine.records import (
    DOWNLINK_HOSTS,
    GROUPS,
    NONE,
    ONE_OF_A,
    ONE_STARTED,
    Record,
    Records,
)

# An exact fit must not fail on rounding. This is a tenth of what `verify` forgives.
TOLERANCE = 1 + 1e-10


@inlined
def _ftpc_share(cell: Record, request: Record) -> float:
    """A weak downlink's part in the fractional power control of (37)."""
    return 1.0 if cell.ftpc_tau == 0 else float(request.gain**-cell.ftpc_tau)


@inlined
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
            request.threshold = TOLERANCE * limit_w / request.least_w - 1.0
        elif request.uplink:  # (31), (33)
            request.threshold = request.sinr
        elif request.strong:  # (35); thresholds in watts
            request.threshold = request.least_w
        else:  # (40); under minimal power only the budget limits the weak device
            if not cell.minimal:
                request.power_w = cell.ftpc_rho * limit_w * _ftpc_share(cell, request) / shares
            most_w = limit_w if cell.minimal else request.power_w  # (37)
            request.threshold = (TOLERANCE * most_w - request.least_w) / request.sinr
        request.works = (  # (30), (38)
            request.least_w <= TOLERANCE * request.power_w
            and request.power_w <= TOLERANCE * limit_w
        )


@inlined
def group_of(request: Record) -> int:
    """The group of the queue that a request belongs in."""
    return 2 * int(not request.uplink) + int(request.uplink != request.strong)


@allocating
def _sort_queue(cell: Record, requests: Records, queue: Records) -> None:
    """Put the servable requests into the queue: by group, and in each the easiest to pair first."""
    members = np.empty((GROUPS, cell.requests), np.int64)
    keys = np.empty((GROUPS, cell.requests))
    sizes = np.zeros(GROUPS, np.int64)
    for i in range(cell.requests):
        request = requests[i]
        request.place = NONE
        other = requests[i if request.other == NONE else request.other]
        group = group_of(request)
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


@inlined
def _apply_lemma_3(cell: Record, requests: Records, queue: Records, group: int) -> None:
    """Set each entry's `reach`: the end of the opposite group's head, which it may share with."""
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
    cell.power_left_w = TOLERANCE * cell.bs_power_w
    cell.done = False


@inlined
def group_at(cell: Record, place: int) -> int:
    """The group of a place in the queue."""
    return (
        int(place >= cell.starts[1]) + int(place >= cell.starts[2]) + int(place >= cell.starts[3])
    )


@inlined
def candidates(cell: Record, queue: Records) -> tuple[int, int]:
    """The range of places whose requests may use the current sub-carrier."""
    if cell.done:
        return 0, 0
    if cell.occupant == NONE:
        return 0, cell.starts[GROUPS]
    return cell.starts[group_at(cell, cell.occupant) ^ 1], int(queue[cell.occupant].reach)


@inlined
def cost_here_w(cell: Record, queue: Records, place: int) -> float:
    """What granting a candidate the current sub-carrier takes from the downlink budget."""
    coupling = 0.0 if cell.occupant == NONE else queue[cell.occupant].coupling
    return float(queue[place].cost_w + coupling * queue[place].coupling)


@inlined
def available(cell: Record, queue: Records, place: int) -> bool:
    """Whether a candidate is legal: not yet granted, and within the budget."""
    affordable = cost_here_w(cell, queue, place) <= cell.power_left_w
    return bool((queue[place].subcarrier == NONE) & affordable)


@inlined
def any_legal(cell: Record, queue: Records) -> bool:
    """Whether any request may be granted the current sub-carrier."""
    first, end = candidates(cell, queue)
    while first < end and not available(cell, queue, first):
        first += 1
    return first < end


@inlined
def _move_on(cell: Record, queue: Records) -> None:
    """Go to the next sub-carrier. The TTI is over if there is none, or nobody could use it."""
    cell.subcarrier += 1
    cell.occupant = NONE
    cell.done = cell.subcarrier >= cell.subcarriers or not any_legal(cell, queue)


@inlined
def _is_legal(cell: Record, queue: Records, place: int) -> bool:
    first, end = candidates(cell, queue)
    return first <= place < end and available(cell, queue, place)


@inlined
def play(cell: Record, requests: Records, queue: Records, action: int) -> tuple[float, bool]:
    """One step of the game. Return the action's reward, and whether it was illegal."""
    chose_to_move_on = action == len(requests)
    if cell.done:
        return 0.0, not chose_to_move_on

    # Any action but a legal request grants nothing, and moves on to the next sub-carrier.
    place = requests[action].place if action < cell.requests else NONE
    if not _is_legal(cell, queue, place):
        _move_on(cell, queue)
        return 0.0, not chose_to_move_on

    # The request gets the current sub-carrier, and a downlink takes its power from the budget.
    entry = queue[place]
    cell.power_left_w -= cost_here_w(cell, queue, place)
    entry.subcarrier, entry.needed_w = cell.subcarrier, math.inf

    # A device earns its weight once it has all its links. With one of two it is only started.
    reward = 0.0
    if entry.other == NONE or queue[entry.other].subcarrier != NONE:
        reward = requests[action].weight
    else:
        queue[entry.other].needed_w = queue[entry.other].cost_w
        queue[entry.other].tally += ONE_STARTED

    # If another request is on this sub-carrier, the two become a pair, and it is full.
    entry.partner, is_full = cell.occupant, cell.occupant != NONE
    if is_full:
        queue[cell.occupant].partner = place
    cell.occupant = place

    # The game also moves on by itself when nobody could join.
    if is_full or not any_legal(cell, queue):
        _move_on(cell, queue)
    return reward, False
