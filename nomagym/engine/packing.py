"""The rules of power control: from priorities and margins to the allocation of least power.

A link alone is sent at its margin times p_min. A pair adds the product of two *factors* to its
host's power. So the cheapest pairs on a link are those of its hosts and its guests with the
smallest factors, matched in opposite order.
"""

import math
from typing import NamedTuple

import numpy as np

from nomagym.basics.arrays import Floats, Integers
from nomagym.engine.compiling import allocating, inlined
from nomagym.engine.fast_math import ranked
from nomagym.engine.power_rule import TOLERANCE
from nomagym.engine.records import DOWNLINK_HOSTS, GROUPS, NONE, UPLINK_HOSTS, Cell, Requests
from nomagym.engine.rules import group_of

MIDDLE_MARGIN_DB = 6.0  # an action's margins run from 0 to twice this


class _Admitted(NamedTuple):
    """The requests admitted so far. Each group has its own, in rising order of their factors."""

    members: Integers
    counts: Integers
    factors: Floats  # by request
    alone_w: Floats  # by request


@inlined
def _insert(admitted: _Admitted, group: int, action: int) -> None:
    members, place = admitted.members[group], admitted.counts[group]
    key = admitted.factors[action], action
    while place and (admitted.factors[members[place - 1]], members[place - 1]) > key:
        members[place] = members[place - 1]
        place -= 1
    members[place] = action
    admitted.counts[group] += 1


@inlined
def _remove(admitted: _Admitted, group: int, action: int) -> None:
    members, kept = admitted.members[group], 0
    for place in range(admitted.counts[group]):
        members[kept] = members[place]
        kept += members[place] != action
    admitted.counts[group] = kept


@inlined
def _extra_w(admitted: _Admitted, hosts: int, pairs: int, host_limit_w: float) -> float:
    """The least power that so many pairs add on a link. It is infinite if they cannot be formed."""
    if pairs > min(admitted.counts[hosts], admitted.counts[hosts + 1]):
        return math.inf
    total_w = 0.0
    for rank in range(pairs):
        host, guest = admitted.members[hosts, rank], admitted.members[hosts + 1, pairs - 1 - rank]
        added_w = admitted.factors[host] * admitted.factors[guest]
        if admitted.alone_w[host] + added_w > host_limit_w:
            return math.inf
        total_w += added_w
    return total_w


@allocating
def _admit(
    cell: Cell, requests: Requests, order: Integers, admitted: _Admitted
) -> tuple[int, float]:
    """Try the devices in order, each by its first request.

    Return the pairs, and the budget left.
    """
    limit_w, left_w = TOLERANCE * cell.device_power_w, TOLERANCE * cell.bs_power_w
    links, most_uplink_pairs = 0, 0
    for first in order:
        second = requests[first].other
        last, count = (first, 1) if second == NONE else (int(second), 2)
        if links + count > 2 * cell.subcarriers:
            continue
        for link in range(count):
            action = last if link else first
            _insert(admitted, group_of(requests[action]), action)
        # Uplink pairs take nothing from the budget, so the devices fit if they do with the most of
        # those. One more device allows at most one more.
        uplink_pairs = most_uplink_pairs
        uplink_pairs += _extra_w(admitted, UPLINK_HOSTS, uplink_pairs + 1, limit_w) < math.inf
        downlink_pairs = max(links + count - cell.subcarriers - uplink_pairs, 0)
        still_w = left_w - admitted.alone_w[last] * (not requests[last].uplink)
        if _extra_w(admitted, DOWNLINK_HOSTS, downlink_pairs, math.inf) <= still_w:
            links, most_uplink_pairs, left_w = links + count, uplink_pairs, still_w
            continue
        for link in range(count):
            action = last if link else first
            _remove(admitted, group_of(requests[action]), action)
    return max(links - cell.subcarriers, 0), left_w


@inlined
def _cheapest_uplink_pairs(cell: Cell, admitted: _Admitted, pairs: int, left_w: float) -> int:
    """How many of the pairs go on the uplink in the packing of least total power."""
    best, least_w = 0, math.inf
    for uplink_pairs in range(pairs + 1):
        up_w = _extra_w(admitted, UPLINK_HOSTS, uplink_pairs, TOLERANCE * cell.device_power_w)
        if up_w == math.inf:
            break
        down_w = _extra_w(admitted, DOWNLINK_HOSTS, pairs - uplink_pairs, math.inf)
        if down_w <= left_w and up_w + down_w < least_w:
            best, least_w = uplink_pairs, up_w + down_w
    return best


@inlined
def _seat(
    admitted: _Admitted, hosts: int, pairs: int, used: int, subcarriers: Integers, power_w: Floats
) -> int:
    """Give a link's pairs and then its singles the sub-carriers from `used` on. Return the next."""
    for group in range(hosts, hosts + 2):
        for rank in range(admitted.counts[group]):
            action = admitted.members[group, rank]
            power_w[action] = admitted.alone_w[action]
            if rank < pairs and group > hosts:
                host = admitted.members[hosts, pairs - 1 - rank]
                subcarriers[action] = subcarriers[host]
                power_w[host] += admitted.factors[host] * admitted.factors[action]
            else:
                subcarriers[action], used = used, used + 1
    return used


@allocating
def allocate(cell: Cell, requests: Requests, action: Floats) -> tuple[Integers, Floats]:
    """One step of power control. By request: its sub-carrier or `NONE`, and its power.

    `action` has a row for each device, from -1 to 1: its priority, and its two links' margins. The
    TTI must have been started under minimal power, so that a request in reach has a `place`.
    """
    count = cell.requests
    members, counts = np.empty((GROUPS, count), np.int64), np.zeros(GROUPS, np.int64)
    admitted = _Admitted(members, counts, np.empty(count), np.empty(count))

    # Each device asks for its margins. One with a packet, in reach, and not silent, is a candidate.
    keys, firsts = np.zeros(len(action)), np.empty(len(action), np.int64)
    for i in range(count):
        request, own = requests[i], action[requests[i].device]
        if request.place == NONE:
            continue
        margin = 10.0 ** (MIDDLE_MARGIN_DB * (1 + own[1 if request.uplink else 2]) / 10)
        limit_w = cell.device_power_w if request.uplink else cell.bs_power_w
        admitted.alone_w[i] = admitted.factors[i] = min(margin * request.least_w, limit_w)
        if not request.strong:  # a strong device's factor is its power
            granted_margin = min(margin, limit_w / request.least_w) if request.uplink else 1.0
            admitted.factors[i] = request.sinr * granted_margin
        if request.uplink or request.other == NONE:
            links = 1 + (request.other != NONE)
            keys[request.device] = -(1 + 2 * own[0]) * request.weight / links
            firsts[request.device] = i

    # The candidates are admitted in falling priority, wherever all so far can still be packed.
    order = ranked(np.arange(len(keys)), keys)[: (keys < 0).sum()]
    for place in range(len(order)):
        order[place] = firsts[order[place]]
    pairs, left_w = _admit(cell, requests, order, admitted)

    # They get the packing of least power.
    uplink_pairs = _cheapest_uplink_pairs(cell, admitted, pairs, left_w)
    subcarriers, power_w = np.full(count, NONE), np.zeros(count)
    used = _seat(admitted, UPLINK_HOSTS, uplink_pairs, 0, subcarriers, power_w)
    _seat(admitted, DOWNLINK_HOSTS, pairs - uplink_pairs, used, subcarriers, power_w)
    return subcarriers, power_w
