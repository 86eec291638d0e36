"""The rules of the game within one TTI. `begin` sets a TTI up, and `play` is one step.

`power_rule.py` has the paper's lemmas, and `records.py` explains the arguments.
"""

import math

import numpy as np

from nomagym.engine.compiling import inlined, spliced
from nomagym.engine.fast_math import argsort
from nomagym.engine.power_rule import TOLERANCE, may_share, set_powers
from nomagym.engine.records import (
    DOWNLINK_HOSTS,
    GROUPS,
    NONE,
    ONE_OF_A,
    ONE_STARTED,
    Cell,
    Queue,
    RequestRecord,
    Requests,
)


@inlined
def group_of(request: RequestRecord) -> int:
    """The group of the queue that a request belongs in."""
    return 2 * int(not request.uplink) + int(request.uplink != request.strong)


@inlined
def opposite(group: int) -> int:
    """The group that a group's requests pair with: a link's guests for its hosts, and back."""
    return group ^ 1


@inlined
def holds_guests(group: int) -> bool:
    return group % 2 == 1


@spliced
def _sort_queue(cell: Cell, requests: Requests, queue: Queue) -> None:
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
        keys[group, sizes[group]] = request.threshold if holds_guests(group) else -request.threshold
        sizes[group] += request.works & other.works & (request.ttis_left > 0)
    place = 0
    order = np.empty(cell.requests, np.int64)
    for group in range(GROUPS):
        cell.starts[group] = place
        argsort(keys[group, : sizes[group]], order)
        for index in order[: sizes[group]]:
            queue[place].action = members[group, index]
            requests[members[group, index]].place = place
            place += 1
    cell.starts[GROUPS] = place


@inlined
def _find_partners(cell: Cell, requests: Requests, queue: Queue, group: int) -> None:
    """Set each entry's `reach`: the end of the opposite group's head, which it may share with."""
    first = cell.starts[opposite(group)]
    reach = cell.starts[opposite(group) + 1]
    for place in range(cell.starts[group], cell.starts[group + 1]):
        own = requests[queue[place].action]
        while reach > first:
            partner = requests[queue[reach - 1].action]
            if may_share(partner, own) if holds_guests(group) else may_share(own, partner):
                break
            reach -= 1
        queue[place].reach = reach


@spliced
def begin(cell: Cell, requests: Requests, queue: Queue) -> None:
    """Start an episode on the cell's parameters and its requests' gains and rates."""
    set_powers(cell, requests)
    _sort_queue(cell, requests, queue)
    for group in range(GROUPS):
        _find_partners(cell, requests, queue, group)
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
    for index in range(3):
        cell.admitted[index] = 0


@inlined
def group_at(cell: Cell, place: int) -> int:
    """The group of a place in the queue."""
    return (
        int(place >= cell.starts[1]) + int(place >= cell.starts[2]) + int(place >= cell.starts[3])
    )


@inlined
def candidates(cell: Cell, queue: Queue) -> tuple[int, int]:
    """The range of places whose requests may use the current sub-carrier."""
    if cell.done:
        return 0, 0
    if cell.occupant == NONE:
        return 0, cell.starts[GROUPS]
    return cell.starts[opposite(group_at(cell, cell.occupant))], int(queue[cell.occupant].reach)


@inlined
def cost_here_w(cell: Cell, queue: Queue, place: int) -> float:
    """What granting a candidate the current sub-carrier takes from the downlink budget."""
    coupling = 0.0 if cell.occupant == NONE else queue[cell.occupant].coupling
    return float(queue[place].cost_w + coupling * queue[place].coupling)


@inlined
def available(cell: Cell, queue: Queue, place: int) -> bool:
    """Whether a candidate is legal: not yet granted, and within the budget."""
    affordable = cost_here_w(cell, queue, place) <= cell.power_left_w
    return bool((queue[place].subcarrier == NONE) & affordable)


@inlined
def any_legal(cell: Cell, queue: Queue) -> bool:
    """Whether any request may be granted the current sub-carrier."""
    first, end = candidates(cell, queue)
    while first < end and not available(cell, queue, first):
        first += 1
    return first < end


@inlined
def _move_on(cell: Cell, queue: Queue) -> None:
    """Go to the next sub-carrier. The TTI is over if there is none, or nobody could use it."""
    cell.subcarrier += 1
    cell.occupant = NONE
    cell.done = cell.subcarrier >= cell.subcarriers or not any_legal(cell, queue)


@inlined
def _is_legal(cell: Cell, queue: Queue, place: int) -> bool:
    first, end = candidates(cell, queue)
    return first <= place < end and available(cell, queue, place)


@inlined
def play(cell: Cell, requests: Requests, queue: Queue, action: int) -> tuple[float, bool]:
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
    entry.subcarrier = cell.subcarrier
    entry.needed_w = math.inf

    # A device earns its weight once it has all its links. With one of two it is only started.
    reward = 0.0
    if entry.other == NONE or queue[entry.other].subcarrier != NONE:
        reward = requests[action].weight
        cell.admitted[requests[action].slice] += 1
    else:
        queue[entry.other].needed_w = queue[entry.other].cost_w
        queue[entry.other].tally += ONE_STARTED

    # If another request is on this sub-carrier, the two become a pair, and it is full.
    entry.partner = cell.occupant
    is_full = cell.occupant != NONE
    if is_full:
        queue[cell.occupant].partner = place
    cell.occupant = place

    # The game also moves on by itself when nobody could join.
    if is_full or not any_legal(cell, queue):
        _move_on(cell, queue)
    return reward, False
