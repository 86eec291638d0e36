"""The columns that `NomaTraffic-v0` adds: each packet's, and a summary of all that wait.

They follow from the current TTI alone. `prepare` computes them as it starts, and `observe` copies
them into each step's observation.
"""

import math

import numpy as np

from nomagym.basics.arrays import Floats32, Integers
from nomagym.engine import fast_math
from nomagym.engine.columns import (
    BACKLOG_COLUMNS,
    IN_BACKLOG,
    IN_CELL,
    IN_PACKET,
    IN_ROW,
    PACKET_COLUMNS,
)
from nomagym.engine.compiling import allocating, inlined
from nomagym.engine.observing.fixed_columns import TYPICAL_SINR
from nomagym.engine.observing.scales import copy_eight, squash, squash_db
from nomagym.engine.records import (
    GROUPS,
    NO_GAIN,
    NONE,
    Cell,
    Packets,
    Queue,
    RequestRecord,
    Requests,
)

# A request's four levels in decibels have a table of their own, so that the logarithms of all
# requests run as one vector loop.
_SET_MARGIN, _FADE, _MARGIN, _TARGET, _LEVELS = range(5)
_PACKET_SIZE, _BACKLOG_SIZE = len(PACKET_COLUMNS), len(BACKLOG_COLUMNS)


@inlined
def _midway(weakest_strong: float, strongest_weak: float) -> float:
    return math.sqrt(weakest_strong * strongest_weak) if weakest_strong < math.inf else 0.0


@inlined
def _set_boundaries(cell: Cell, requests: Requests) -> tuple[float, float, float]:
    """For each slice, the gain midway between its strong and weak sets; 0 if it has only one."""
    low_a = low_b = low_c = math.inf
    high_a = high_b = high_c = 0.0
    for i in range(np.uintp(cell.requests)):
        request = requests[i]
        strong = request.strong & (request.gain > NO_GAIN)
        low, high = (request.gain, 0.0) if strong else (math.inf, request.gain)
        if request.slice == 0 and request.uplink:
            low_a, high_a = min(low_a, low), max(high_a, high)
        elif request.slice == 1:
            low_b, high_b = min(low_b, low), max(high_b, high)
        elif request.slice == 2:
            low_c, high_c = min(low_c, low), max(high_c, high)
    return _midway(low_a, high_a), _midway(low_b, high_b), _midway(low_c, high_c)


@allocating
def _levels(cell: Cell, requests: Requests, packets: Packets) -> Floats32:
    """For each request with a packet, its four levels as the observation shows them."""
    boundaries, count = _set_boundaries(cell, requests), np.uintp(cell.packets)
    ratios, levels = np.empty((count, _LEVELS)), np.empty((count, _LEVELS), np.float32)
    for index in range(count):
        request = requests[packets[index].action]
        boundary = boundaries[np.intp(request.slice)]
        usual_w = cell.device_power_w if request.uplink else cell.bs_power_w / cell.subcarriers
        ratios[index, _SET_MARGIN] = request.gain / boundary if boundary > 0 else 1.0
        ratios[index, _FADE] = request.gain / request.mean_gain if request.mean_gain else 1.0
        ratios[index, _MARGIN] = usual_w / request.least_w
        ratios[index, _TARGET] = request.sinr / TYPICAL_SINR
    for index in range(ratios.size):
        level = 10.0 / math.log(10.0) * fast_math.log(min(max(ratios.flat[index], 1e-30), 1e30))
        levels.flat[index] = squash(level, 5.0 if index % _LEVELS < _MARGIN else 10.0)
    return levels


@inlined
def _write_link(request: RequestRecord, levels: Floats32, row: Floats32) -> None:
    own, up, at = levels[np.uintp(request.packet)], request.uplink, IN_PACKET
    row[at.uplink_needed if up else at.downlink_needed] = 1.0
    row[at.uplink_fade if up else at.downlink_fade] = own[_FADE]
    row[at.uplink_margin if up else at.downlink_margin] = own[_MARGIN]
    row[at.uplink_target if up else at.downlink_target] = own[_TARGET]


@inlined
def _write_packet(
    cell: Cell, requests: Requests, request: RequestRecord, levels: Floats32, row: Floats32
) -> None:
    """The columns of a whole device, from its first link."""
    for column in range(_PACKET_SIZE):
        row[column] = 0.0
    row[IN_PACKET.has_packet] = 1.0
    row[IN_PACKET.packet_weight] = request.weight / cell.top_weight
    row[IN_PACKET.urgency] = 1.0 / request.ttis_left
    row[IN_PACKET.time_left] = squash(request.ttis_left - 1, 3.0)
    row[IN_PACKET.in_reach] = request.place != NONE
    row[IN_PACKET.set_margin] = levels[np.uintp(request.packet), _SET_MARGIN]
    _write_link(request, levels, row)
    _write_link(request if request.other == NONE else requests[request.other], levels, row)


@allocating
def prepare(cell: Cell, requests: Requests, packets: Packets) -> None:
    """List the requests with a packet and compute their columns, and the cell's `backlog`."""
    count, depth, with_mean, weak_w, weak = 0, 0.0, 0, 0.0, 0
    for i in range(np.uintp(cell.requests)):
        request = requests[i]
        if request.mean_gain:
            depth += abs(request.gain - request.mean_gain) / (request.gain + request.mean_gain)
            with_mean += 1
        weak_downlink = not (request.uplink | request.strong)
        weak_w, weak = weak_w + request.power_w * weak_downlink, weak + weak_downlink
        request.packet, packets[np.uintp(count)].action = count, i  # kept only if it has one
        count += request.ttis_left > 0
    cell.packets = count
    levels, out, at = _levels(cell, requests, packets), cell.backlog, IN_BACKLOG
    for column in range(len(out)):
        out[column] = 0.0
    for index in range(np.uintp(count)):
        row, request = packets[index].columns, requests[packets[index].action]
        if request.uplink or request.other == NONE:
            _write_packet(cell, requests, request, levels, row)
            out[at.backlog_weight] += 0.5 * row[IN_PACKET.packet_weight]
        else:  # the downlink of an A device, whose uplink has been written
            uplink_row = packets[np.uintp(requests[request.other].packet)].columns
            for column in range(_PACKET_SIZE):
                row[column] = uplink_row[column]
        out[at.uplink_backlog if request.uplink else at.downlink_backlog] += 0.5
        out[at.uplink_pressure if request.uplink else at.downlink_pressure] += row[
            IN_PACKET.urgency
        ]
        out[at.expiring] += request.ttis_left == 1
        out[at.blocked] += request.place == NONE
    out[at.population] = cell.requests / 8
    for column in range(at.population + 1):  # all those counts are set against the sub-carriers
        out[column] = squash(out[column], cell.subcarriers)
    out[at.idle_share] = (cell.requests - count) / max(cell.requests, 1)
    out[at.fading_depth] = depth / max(with_mean, 1)
    if weak:
        out[at.weak_power] = squash_db(weak_w / weak * cell.subcarriers / cell.bs_power_w, 5.0)


@inlined
def observe(
    cell: Cell, queue: Queue, packets: Packets, granted: Integers, rows: Floats32, out: Floats32
) -> int:
    """Add these columns to an observation, for every request with a packet and no grant.

    The places of the requests with a grant are left in `granted`. Return their number.
    """
    for index in range(np.uintp(cell.packets)):
        target = rows[packets[index].action, IN_ROW.has_packet :]
        for half in range(2):  # the two halves overlap
            copy_eight(packets[index].columns, target, half * (_PACKET_SIZE - 8))
    count = 0
    for place in range(np.uintp(cell.starts[GROUPS])):  # listed without a branch
        granted[np.uintp(count)] = place
        count += queue[place].subcarrier != NONE
    for index in range(np.uintp(count)):
        action = queue[np.uintp(granted[index])].action
        for column in range(_PACKET_SIZE):
            rows[action, IN_ROW.has_packet + column] = 0.0
    for column in range(_BACKLOG_SIZE):
        out[IN_CELL.uplink_backlog + column] = cell.backlog[column]
    return count
