"""The greedy heuristic: each sub-carrier takes the legal pair or single of most weight. Compiled.

An A request counts half. Ties finish a started A device, then spend least power, then fill both
seats, and then go to the kinds with the first waiting requests.
"""

import math
from typing import Any

import numpy as np

from baselines.heuristics.greedy_trees import (
    NOBODY,
    Node,
    RequestKind,
    cheapest,
    put,
    sort_into_kinds,
)
from nomagym import TTI, Allocation
from nomagym.basics.arrays import Integers
from nomagym.compiled import NONE, Cell, Queue, Records, Requests, TTIBatch, inlined, kernel, ranked

# Greater is better: weight, devices finished, power saved, seats filled, and earlier kinds.
Merit = tuple[float, int, float, int, int, int]
_NO_MERIT: Any = (-1.0, np.int64(0), 0.0, np.int64(0), np.int64(0), np.int64(0))  # no literals


@inlined
def _best_single(
    kinds: Records[RequestKind], nodes: Records[Node], unit: float, best: Merit
) -> tuple[Merit, int]:
    chosen = NONE
    for index in range(len(kinds)):
        kind, root = kinds[index], nodes[kinds[index].root]
        merit = np.rint(kind.weight / unit), kind.finishes, -root.cost_w, 1, -root.first, 0
        if root.first != NOBODY and merit > best:
            best, chosen = merit, index
    if chosen == NONE:
        return best, NONE
    return best, cheapest(nodes, kinds[chosen], -math.inf, math.inf, 0.0, 0.0)[0]


@inlined
def _best_pair(
    cell: Cell,
    requests: Requests,
    hosts: Records[RequestKind],
    guests: Records[RequestKind],
    nodes: Records[Node],
    unit: float,
    best: Merit,
) -> tuple[Merit, int, int]:
    """The best pair of one link, if it beats `best`."""
    easiest, top, chosen = math.inf, 0.0, (NONE, NONE)
    for index in range(len(guests)):
        if nodes[guests[index].root].first != NOBODY:
            easiest, top = (
                min(easiest, nodes[guests[index].root].low),
                max(top, guests[index].weight),
            )
    for i in range(len(hosts)):
        host_kind, host_root = hosts[i], nodes[hosts[i].root]
        if host_root.high < easiest or np.rint((host_kind.weight + top) / unit) < best[0]:
            continue
        for j in range(len(guests)):
            guest_kind, guest_root = guests[j], nodes[guests[j].root]
            if guest_root.low > host_root.high:
                continue
            weight = np.rint((host_kind.weight + guest_kind.weight) / unit)
            finishes, guest_w = host_kind.finishes + guest_kind.finishes, guest_root.cost_w
            if weight < best[0]:
                break
            if (weight, finishes) < best[:2] or host_root.cost_w + guest_w > cell.power_left_w:
                continue
            # On the downlink, the guest that is easiest to pair is also the cheapest.
            coupling = guest_w * cell.minimal
            host, cost_w = cheapest(nodes, host_kind, guest_root.low, math.inf, guest_w, coupling)
            merit = weight, finishes, -cost_w, 2, -host_root.first, -guest_root.first
            if cost_w <= cell.power_left_w and merit > best:
                guest = cheapest(nodes, guest_kind, -math.inf, requests[host].threshold, 0.0, 0.0)[
                    0
                ]
                best, chosen = merit, (host, guest)
    return best, chosen[0], chosen[1]


@kernel
def assign(cells: Records[Cell], batch: Records[Requests], queues: Records[Queue]) -> Integers:
    """Each request's sub-carrier, or `NONE`."""
    cell, requests, queue = cells[0], batch[0], queues[0]
    kinds, starts, nodes, seats = sort_into_kinds(cell, requests, queue)
    unit = 10.0 ** (math.ceil(math.log10(max(cell.top_weight, 1e-200))) - 12)
    subcarriers, started = np.full(len(requests), NONE), np.zeros(len(requests), np.int64)
    savings = np.empty(len(queue))
    for place in range(cell.starts[2], cell.starts[4]):
        savings[place] = -queue[place].cost_w
    dearest = ranked(np.arange(cell.starts[2], cell.starts[4]), savings)  # downlinks' places

    def seat(action: int | np.int64, present: bool) -> None:
        kind, leaf = seats[started[action], action, 0], seats[started[action], action, 1]
        put(nodes, kinds[kind], leaf, requests, int(action) if present else NONE)

    for subcarrier in range(cell.subcarriers):
        while len(dearest) and queue[dearest[0]].cost_w > cell.power_left_w:
            seat(np.int64(queue[dearest[0]].action), False)
            dearest = dearest[1:]
        best, first = _best_single(kinds, nodes, unit, _NO_MERIT)
        second = NONE
        if first == NONE:
            break
        for group in (0, 2):
            hosts = kinds[starts[group] : starts[group + 1]]
            guests = kinds[starts[group + 1] : starts[group + 2]]
            best, host, guest = _best_pair(cell, requests, hosts, guests, nodes, unit, best)
            if host != NONE:
                first, second = host, guest
        for action in (first, second):
            if action == NONE:
                continue
            subcarriers[action], other = subcarrier, np.int64(requests[action].other)
            seat(action, False)
            if other != NONE and subcarriers[other] == NONE:
                seat(other, False)
                started[other] = 1
                seat(other, queue[requests[other].place].cost_w <= cell.power_left_w)
        cell.power_left_w += best[2]
    return subcarriers


def greedy(tti: TTI, power: str) -> Allocation:
    batch = TTIBatch.of(tti, power)
    return batch.allocation_of(0, tti, assign(batch.cells, batch.requests, batch.queue))
