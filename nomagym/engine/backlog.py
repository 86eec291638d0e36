"""The observation's columns for traffic. They come from one TTI's requests, and nothing else."""

import math

import numpy as np

from nomagym.engine.columns import (
    BACKLOG_COLUMNS,
    CELL_COLUMNS,
    PACKET_COLUMNS,
    REQUEST_COLUMNS,
)
from nomagym.engine.compiling import inner
from nomagym.engine.fixed_columns import decibels, squash
from nomagym.engine.layout import NONE, Floats32, Record, Records

_HAS_PACKET, _WEIGHT, _URGENCY, _TIME_LEFT, _IN_REACH, _SET_MARGIN, _LINKS = range(7)
_NEEDED, _FADE, _MARGIN, _TARGET, _A_LINK = range(5)  # from `_LINKS` on, for each link
_BACKLOG, _PRESSURE = range(2)  # for each link
_WEIGHT_WAITING, _EXPIRING, _BLOCKED, _POPULATION, _IDLE, _DEPTH, _WEAK_POWER = range(4, 11)

_PACKET_START, _BACKLOG_START = len(REQUEST_COLUMNS), len(CELL_COLUMNS)
_PACKET_SIZE, _BACKLOG_SIZE = len(PACKET_COLUMNS), len(BACKLOG_COLUMNS)


@inner
def _leads(request: Record) -> bool:
    """Whether this is its device's first link, whose gain decides its set."""
    return bool(request.uplink or request.other == NONE)


@inner
def _set_boundary(cell: Record, requests: Records, slice_: int) -> float:
    """The gain midway between a slice's strong and weak sets; 0 if it has only one."""
    weakest, strongest = math.inf, 0.0
    for i in range(cell.requests):
        request = requests[i]
        if request.slice == slice_ and _leads(request):
            weakest = min(weakest, request.gain if request.strong else math.inf)
            strongest = max(strongest, 0.0 if request.strong else request.gain)
    return math.sqrt(weakest * strongest) if weakest < math.inf else 0.0


@inner
def _describe_link(cell: Record, request: Record, row: Floats32) -> None:
    first = _LINKS + _A_LINK * int(not request.uplink)
    usual_w = cell.device_power_w if request.uplink else cell.bs_power_w / cell.subcarriers
    row[first + _NEEDED] = 1.0
    if request.mean_gain:
        row[first + _FADE] = decibels(request.gain / request.mean_gain, 5.0)
    row[first + _MARGIN] = decibels(usual_w / request.least_w, 10.0)
    row[first + _TARGET] = decibels(request.sinr / 100.0, 10.0)


@inner
def _describe_packets(cell: Record, requests: Records, packets: Floats32) -> None:
    boundaries = (
        _set_boundary(cell, requests, 0),
        _set_boundary(cell, requests, 1),
        _set_boundary(cell, requests, 2),
    )
    for i in range(cell.requests):
        request, row = requests[i], packets[i]
        row[_HAS_PACKET] = request.ttis_left > 0
        if not request.ttis_left:
            continue
        if not _leads(request):  # its uplink comes first
            for column in range(_PACKET_SIZE):
                row[column] = packets[request.other, column]
            continue
        for column in range(_SET_MARGIN, _PACKET_SIZE):
            row[column] = 0.0
        row[_WEIGHT] = request.weight / cell.top_weight
        row[_URGENCY] = 1.0 / request.ttis_left
        row[_TIME_LEFT] = squash(request.ttis_left - 1, 3.0)
        row[_IN_REACH] = request.place != NONE
        boundary = boundaries[np.intp(request.slice)]
        if boundary > 0:
            row[_SET_MARGIN] = decibels(request.gain / boundary, 5.0)
        _describe_link(cell, request, row)
        if request.other != NONE:
            _describe_link(cell, requests[request.other], row)


@inner
def describe(cell: Record, requests: Records, packets: Floats32, summary: Floats32) -> None:
    """Compute a row for each request with a packet, and the summary of them all."""
    _describe_packets(cell, requests, packets)
    for column in range(_BACKLOG_SIZE):
        summary[column] = 0.0
    idle, depth, known, weak_w, weak = 0, 0.0, 0, 0.0, 0
    for i in range(cell.requests):
        request = requests[i]
        if request.mean_gain:
            depth += abs(request.gain - request.mean_gain) / (request.gain + request.mean_gain)
            known += 1
        if not (request.uplink or request.strong):
            weak_w, weak = weak_w + request.power_w, weak + 1
        if not request.ttis_left:
            idle += 1
            continue
        first = 2 * int(not request.uplink)
        summary[first + _BACKLOG] += 0.5
        summary[first + _PRESSURE] += packets[i, _URGENCY]
        summary[_WEIGHT_WAITING] += 0.5 * packets[i, _WEIGHT] * _leads(request)
        summary[_EXPIRING] += request.ttis_left == 1
        summary[_BLOCKED] += request.place == NONE
    summary[_POPULATION] = cell.requests / 8
    for column in range(_POPULATION + 1):
        summary[column] = squash(summary[column], cell.subcarriers)
    summary[_IDLE] = idle / max(cell.requests, 1)
    summary[_DEPTH] = depth / max(known, 1)
    if weak:
        summary[_WEAK_POWER] = decibels(weak_w / weak * cell.subcarriers / cell.bs_power_w, 5.0)


@inner
def observe(
    cell: Record,
    requests: Records,
    queue: Records,
    packets: Floats32,
    backlog: Floats32,
    rows: Floats32,
    summary: Floats32,
) -> None:
    """Add these columns to an observation, for every request with a packet and no grant."""
    if cell.done:
        return
    for i in range(cell.requests):
        if packets[i, _HAS_PACKET]:
            place = requests[i].place
            if place == NONE or queue[place].subcarrier == NONE:
                for column in range(_PACKET_SIZE):
                    rows[i, _PACKET_START + column] = packets[i, column]
    for column in range(_BACKLOG_SIZE):
        summary[_BACKLOG_START + column] = backlog[column]
