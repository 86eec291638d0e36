"""The observation's columns for stale reports: the margin that spreading would leave each grant.

They come from the reports and the size of their error, never from an actual gain. A *slack* here is
the natural logarithm of a margin.
"""

import math

import numpy as np

from nomagym.engine import series
from nomagym.engine.columns import (
    PACKET_COLUMNS,
    PACKET_SLACK,
    STALE_CELL_COLUMNS,
    STALE_REQUEST_COLUMNS,
)
from nomagym.engine.compiling import inner
from nomagym.engine.ending import is_host, shared_margin
from nomagym.engine.fixed_columns import squash
from nomagym.engine.layout import DOWNLINK_HOSTS, GROUPS, NONE, Floats32, Record, Records

_WAITING, _SLACK, _CHANCE, _OCCUPANT_LOSS, _OTHER_CHANCE, _PAIR_CHANCE, _CLAIM = map(
    STALE_REQUEST_COLUMNS.index,
    ("waiting", "slack", "chance", "occupant_loss", "other_chance", "pair_chance", "claim"),
)
_ERROR, _CLAIMED, _OWN_SLACK, _OWN_CHANCE, _OWN_OTHER, _OWN_WHOLE, _OWN_URGENCY, _OWN_FADE = (
    STALE_CELL_COLUMNS.index(name)
    for name in (
        *("report_error", "claimed", "occupant_slack", "occupant_chance"),
        *("occupant_other_chance", "occupant_complete", "occupant_urgency", "occupant_fade"),
    )
)
_URGENCY, _UPLINK_FADE, _DOWNLINK_FADE = map(
    PACKET_COLUMNS.index, ("urgency", "uplink_fade", "downlink_fade")
)
_NEPERS_A_DB = math.log(10.0) / 10.0
_ERROR_SCALE_DB = 3.0
_CLAIM_TO_COME = 0.5  # what each sub-carrier that is still to fill is taken to claim


@inner
def describe(cell: Record, requests: Records, packets: Floats32, summary: Floats32) -> None:
    """Note each packet's slack alone: at P_D, or on the downlink with claims of 1 a sub-carrier.

    The report error ends the backlog's summary, where packet values read it.
    """
    summary[-1] = squash(cell.error_db, _ERROR_SCALE_DB)
    for i in range(np.uintp(cell.requests)):
        request = requests[i]
        if request.place != NONE:
            usual_w = cell.device_power_w if request.uplink else cell.bs_power_w / cell.subcarriers
            slack = series.log(min(usual_w / request.least_w, 1e100))
            packets[np.uintp(request.packet), PACKET_SLACK] = slack if request.uplink else slack / 2


@inner
def _chance(slack: float, variance: float) -> float:
    """Near the normal distribution function, with heavier tails and no exponential to compute."""
    return 0.5 + 0.5 * slack / math.sqrt(slack * slack + variance)


@inner
def _outlook(
    cell: Record, requests: Records, packets: Floats32, level: float, i: int, j: int
) -> tuple[float, float]:
    """The slack and the chance of request `i` beside `j`, or with `NONE` alone."""
    request, variance = requests[np.uintp(i)], (_NEPERS_A_DB * cell.error_db) ** 2 + 1e-6
    slack = packets[np.uintp(request.packet), PACKET_SLACK] - (0.0 if request.uplink else level)
    if j != NONE:
        partner = requests[np.uintp(j)]
        if request.uplink and is_host(request):  # the errors of both gains count
            slack = series.log(shared_margin(cell, request, partner))
            return slack, _chance(slack, 2 * variance)
        if request.uplink:
            shared = series.log(shared_margin(cell, partner, request))
            slack = min(slack, shared)
            return slack, _chance(slack, variance) * _chance(shared, 2 * variance)
        if not is_host(request):
            slack -= 0.5 * math.log(2.0) * partner.rate_bps / cell.bandwidth_hz  # √(1 + γ_host)
            if request.gain < partner.gain:  # it must also decode the host's signal
                hosts = max(packets[np.uintp(partner.packet), PACKET_SLACK] - level, 0.0)
                slack = min(max(slack, 0.0), hosts + series.log(request.gain / partner.gain))
                return slack, _chance(slack, variance)
    return max(slack, 0.0), _chance(max(slack, 0.0), variance)


@inner
def _claim(cell: Record, requests: Records, i: int, j: int) -> float:
    """√(c / (P_B / S)) of a downlink beside `j`, where c is what it costs at no margin."""
    guest = j != NONE and not is_host(requests[i])
    cost_w = requests[i].least_w * (1 + requests[j].sinr if guest else 1.0)
    return math.sqrt(cost_w * cell.subcarriers / cell.bs_power_w)


@inner
def _other_chance(
    cell: Record, requests: Records, packets: Floats32, level: float, i: int
) -> float:
    other = requests[np.uintp(i)].other
    if other == NONE:
        return 1.0
    return _outlook(cell, requests, packets, level, other, requests[np.uintp(other)].partner)[1]


@inner
def _action(queue: Records, place: int) -> int:
    """Signed, so that it can stand beside `NONE`."""
    return int(np.int64(queue[place].action))


@inner
def _easiest(cell: Record, queue: Records, rows: Floats32, group: int) -> int:
    """The first place of a group whose request waits."""
    place = cell.starts[group]
    while place < cell.starts[group + 1] and not rows[queue[place].action, _WAITING]:
        place += 1
    return int(place)


@inner
def observe(
    cell: Record,
    requests: Records,
    queue: Records,
    packets: Floats32,
    rows: Floats32,
    out: Floats32,
) -> None:
    """Add these columns to an observation that has all the others."""
    if cell.done:
        return
    claimed = _CLAIM_TO_COME * (cell.subcarriers - cell.subcarrier)
    for place in range(cell.starts[DOWNLINK_HOSTS], cell.starts[GROUPS]):
        if queue[place].subcarrier != NONE:
            action = _action(queue, place)
            claimed += _claim(cell, requests, action, requests[action].partner)
    level, occupant, alone = series.log(claimed / cell.subcarriers), NONE, 0.0
    out[_ERROR], out[_CLAIMED] = (
        squash(cell.error_db, _ERROR_SCALE_DB),
        squash(claimed, cell.subcarriers),
    )
    if cell.occupant != NONE:
        entry = queue[cell.occupant]
        occupant = _action(queue, cell.occupant)
        slack, alone = _outlook(cell, requests, packets, level, occupant, NONE)
        out[_OWN_SLACK], out[_OWN_CHANCE] = squash(slack, 5 * _NEPERS_A_DB), alone
        out[_OWN_OTHER] = _other_chance(cell, requests, packets, level, occupant)
        out[_OWN_WHOLE] = entry.other == NONE or queue[entry.other].subcarrier != NONE
        own = packets[requests[occupant].packet]
        out[_OWN_URGENCY] = own[_URGENCY]
        out[_OWN_FADE] = own[_UPLINK_FADE if requests[occupant].uplink else _DOWNLINK_FADE]
    for group in range(GROUPS):
        easiest = _easiest(cell, queue, rows, group ^ 1)
        for place in range(np.uintp(cell.starts[group]), np.uintp(cell.starts[group + 1])):
            entry = queue[place]
            i, row = _action(queue, place), rows[entry.action]
            if not row[_WAITING]:
                continue
            joins = occupant != NONE and cell.starts[group ^ 1] <= cell.occupant < entry.reach
            beside = occupant if joins else NONE
            slack, row[_CHANCE] = _outlook(cell, requests, packets, level, i, beside)
            row[_SLACK] = squash(slack, 5 * _NEPERS_A_DB)
            row[_OTHER_CHANCE] = _other_chance(cell, requests, packets, level, i)
            claim = _claim(cell, requests, i, beside) if group >= DOWNLINK_HOSTS else 0.0
            if joins:
                shared = _outlook(cell, requests, packets, level, occupant, i)[1]
                row[_OCCUPANT_LOSS] = alone - shared
                if group == DOWNLINK_HOSTS:  # its guest then needs more too
                    claim += _claim(cell, requests, occupant, i) - _claim(
                        cell, requests, occupant, NONE
                    )
            if occupant == NONE and easiest < entry.reach:
                j = _action(queue, easiest)
                guest, host = (i, j) if group & 1 else (j, i)
                row[_PAIR_CHANCE] = _outlook(cell, requests, packets, level, guest, host)[1]
            row[_CLAIM] = squash(claim, 1.0)
