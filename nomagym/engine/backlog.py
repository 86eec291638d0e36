"""The observation's columns for traffic. They come from one TTI's requests, and nothing else."""

import math

import numpy as np

from nomagym.engine import series
from nomagym.engine.columns import (
    BACKLOG_COLUMNS,
    CELL_COLUMNS,
    PACKET_ACTION,
    PACKET_COLUMNS,
    REQUEST_COLUMNS,
)
from nomagym.engine.compiling import allocating, inner
from nomagym.engine.fixed_columns import decibels, squash
from nomagym.engine.layout import GROUPS, NO_GAIN, NONE, Floats, Floats32, Integers, Record, Records

_HAS_PACKET, _WEIGHT, _URGENCY, _TIME_LEFT, _IN_REACH, _SET_MARGIN = map(
    PACKET_COLUMNS.index,
    ("has_packet", "packet_weight", "urgency", "time_left", "in_reach", "set_margin"),
)
_WEIGHT_WAITING, _EXPIRING, _BLOCKED, _POPULATION, _IDLE, _DEPTH, _WEAK_POWER = map(
    BACKLOG_COLUMNS.index,
    (
        "backlog_weight",
        "expiring",
        "blocked",
        "population",
        "idle_share",
        "fading_depth",
        "weak_power",
    ),
)
# Each of these has a column for the uplink, and one for the downlink.
_NEEDED, _FADE, _MARGIN, _TARGET, _BACKLOG, _PRESSURE = (
    (columns.index(f"uplink_{name}"), columns.index(f"downlink_{name}"))
    for columns, names in (
        (PACKET_COLUMNS, ("needed", "fade", "margin", "target")),
        (BACKLOG_COLUMNS, ("backlog", "pressure")),
    )
    for name in names
)
# A request's levels in decibels, in a table of their own so that the logarithms run as one loop.
_SET_LEVEL, _FADE_LEVEL, _MARGIN_LEVEL, _TARGET_LEVEL, _LEVELS = range(5)

_PACKET_START, _BACKLOG_START = len(REQUEST_COLUMNS), len(CELL_COLUMNS)
_PACKET_SIZE, _BACKLOG_SIZE = len(PACKET_COLUMNS), len(BACKLOG_COLUMNS)


@inner
def _leads(request: Record) -> bool:
    """Whether this is its device's first link, whose gain decides its set."""
    return bool(request.uplink or request.other == NONE)


@inner
def _midway(weakest_strong: float, strongest_weak: float) -> float:
    return math.sqrt(weakest_strong * strongest_weak) if weakest_strong < math.inf else 0.0


@inner
def _set_boundaries(cell: Record, requests: Records) -> tuple[float, float, float]:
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


@inner
def _link_ratios(cell: Record, request: Record, ratios: Floats) -> None:
    usual_w = cell.device_power_w if request.uplink else cell.bs_power_w / cell.subcarriers
    ratios[_FADE_LEVEL] = request.gain / request.mean_gain if request.mean_gain else 1.0
    ratios[_MARGIN_LEVEL], ratios[_TARGET_LEVEL] = usual_w / request.least_w, request.sinr / 100.0


@allocating
def _levels(cell: Record, requests: Records, packets: Floats32) -> Floats32:
    """For each request with a packet, its levels as the observation shows them."""
    boundaries, count = _set_boundaries(cell, requests), np.uintp(cell.packets)
    ratios, levels = np.empty((count, _LEVELS)), np.empty((count, _LEVELS), np.float32)
    for index in range(count):
        request = requests[np.uintp(packets[index, PACKET_ACTION])]
        boundary = boundaries[np.intp(request.slice)]
        ratios[index, _SET_LEVEL] = request.gain / boundary if boundary > 0 else 1.0
        _link_ratios(cell, request, ratios[index])
    for index in range(ratios.size):
        level = 10.0 / math.log(10.0) * series.log(min(max(ratios.flat[index], 1e-30), 1e30))
        levels.flat[index] = squash(level, 5.0 if index % _LEVELS < _MARGIN_LEVEL else 10.0)
    return levels


@inner
def _describe_link(request: Record, levels: Floats32, row: Floats32) -> None:
    link, own = int(not request.uplink), levels[np.uintp(request.packet)]
    row[_NEEDED[link]], row[_FADE[link]] = 1.0, own[_FADE_LEVEL]
    row[_MARGIN[link]], row[_TARGET[link]] = own[_MARGIN_LEVEL], own[_TARGET_LEVEL]


@inner
def _describe_packet(
    cell: Record, requests: Records, request: Record, levels: Floats32, row: Floats32
) -> None:
    for column in range(_PACKET_SIZE):
        row[column] = 0.0
    row[_HAS_PACKET] = 1.0
    row[_WEIGHT] = request.weight / cell.top_weight
    row[_URGENCY] = 1.0 / request.ttis_left
    row[_TIME_LEFT] = squash(request.ttis_left - 1, 3.0)
    row[_IN_REACH] = request.place != NONE
    row[_SET_MARGIN] = levels[np.uintp(request.packet), _SET_LEVEL]
    _describe_link(request, levels, row)
    _describe_link(request if request.other == NONE else requests[request.other], levels, row)


@allocating
def describe(cell: Record, requests: Records, packets: Floats32, summary: Floats32) -> None:
    """Compute a row for each request with a packet, and the summary of them all."""
    count, depth, known, weak_w, weak = 0, 0.0, 0, 0.0, 0
    for i in range(np.uintp(cell.requests)):
        request = requests[i]
        if request.mean_gain:
            depth += abs(request.gain - request.mean_gain) / (request.gain + request.mean_gain)
            known += 1
        counted = not (request.uplink | request.strong)
        weak_w, weak = weak_w + request.power_w * counted, weak + counted
        request.packet, packets[np.uintp(count), PACKET_ACTION] = count, i
        count += request.ttis_left > 0
    cell.packets = count
    levels = _levels(cell, requests, packets)
    for column in range(_BACKLOG_SIZE):
        summary[column] = 0.0
    for index in range(np.uintp(count)):
        row = packets[index]
        request = requests[np.uintp(row[PACKET_ACTION])]
        if _leads(request):
            _describe_packet(cell, requests, request, levels, row)
            summary[_WEIGHT_WAITING] += 0.5 * row[_WEIGHT]
        else:  # its uplink has come first
            for column in range(_PACKET_SIZE):
                row[column] = packets[np.uintp(requests[request.other].packet), column]
        summary[_BACKLOG[int(not request.uplink)]] += 0.5
        summary[_PRESSURE[int(not request.uplink)]] += row[_URGENCY]
        summary[_EXPIRING] += request.ttis_left == 1
        summary[_BLOCKED] += request.place == NONE
    summary[_POPULATION] = cell.requests / 8
    for column in range(_POPULATION + 1):
        summary[column] = squash(summary[column], cell.subcarriers)
    summary[_IDLE] = (cell.requests - count) / max(cell.requests, 1)
    summary[_DEPTH] = depth / max(known, 1)
    if weak:
        summary[_WEAK_POWER] = decibels(weak_w / weak * cell.subcarriers / cell.bs_power_w, 5.0)


@inner
def _copy_eight(source: Floats32, target: Floats32, at: int) -> None:
    """All loads come before any store, which makes this one vector move."""
    a, b, c, d = source[at], source[at + 1], source[at + 2], source[at + 3]
    e, f, g, h = source[at + 4], source[at + 5], source[at + 6], source[at + 7]
    target[at], target[at + 1], target[at + 2], target[at + 3] = a, b, c, d
    target[at + 4], target[at + 5], target[at + 6], target[at + 7] = e, f, g, h


@inner
def observe(
    cell: Record,
    queue: Records,
    packets: Floats32,
    backlog: Floats32,
    scratch: Integers,
    rows: Floats32,
    summary: Floats32,
) -> int:
    """Add these columns for every request with a packet and no grant.

    Return the number with a grant, whose places then begin `scratch`.
    """
    if cell.done:
        return 0
    for index in range(np.uintp(cell.packets)):
        source = packets[index]
        target = rows[np.uintp(np.int64(source[PACKET_ACTION])), _PACKET_START:]
        for half in range(2):
            _copy_eight(source, target, half * (_PACKET_SIZE - 8))
    granted, count = scratch[0], 0
    for place in range(np.uintp(cell.starts[GROUPS])):  # listed without a branch
        granted[np.uintp(count)] = place
        count += queue[place].subcarrier != NONE
    for index in range(np.uintp(count)):
        action = queue[np.uintp(granted[index])].action
        for column in range(_PACKET_SIZE):
            rows[action, _PACKET_START + column] = 0.0
    for column in range(_BACKLOG_SIZE):
        summary[_BACKLOG_START + column] = backlog[column]
    return count
