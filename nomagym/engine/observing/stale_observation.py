"""The columns that `NomaStale-v0` adds: each link's margin, and its chance of being decoded.

`link_margins.py` has the formulas. `prepare` works out what lasts for a TTI, and keeps it in a
`LINK_MARGIN` record for each place in the queue. `observe` does the rest at each step.
"""

import math
from typing import NamedTuple

import numpy as np

from nomagym.basics.arrays import Floats32, Integers
from nomagym.engine import fast_math
from nomagym.engine.columns import IN_BACKLOG, IN_CELL, IN_PACKET, IN_ROW
from nomagym.engine.compiling import inlined
from nomagym.engine.observing import link_margins
from nomagym.engine.observing.link_margins import ZERO, Conditions, Single, alone, claim
from nomagym.engine.observing.scales import squash
from nomagym.engine.records import (
    DOWNLINK_GUESTS,
    DOWNLINK_HOSTS,
    GROUPS,
    NONE,
    Cell,
    Margins,
    Packets,
    Queue,
    Requests,
)
from nomagym.engine.rules import candidates, holds_guests, opposite
from nomagym.engine.transmission import is_host

_SLACK_A_DB = math.log(10.0) / 10.0
_ERROR_SCALE_DB, _SLACK_SCALE = 3.0, 5 * _SLACK_A_DB
_LARGEST = 1e18  # so that the product of two values fits single precision
_EMPTY_CLAIM = 0.5  # what each sub-carrier that is still to fill is taken to claim


class _Step(NamedTuple):
    """One episode's state, and the two arrays of the observation that is being written."""

    queue: Queue
    links: Margins
    rows: Floats32
    out: Floats32


@inlined
def _variance(cell: Cell) -> Single:
    return Single((_SLACK_A_DB * cell.error_db) ** 2 + 1e-6)


@inlined
def prepare(cell: Cell, requests: Requests, queue: Queue, packets: Packets, links: Margins) -> None:
    """Fill in the `LINK_MARGIN` record of each request in the queue, as a TTI starts."""
    cell.backlog[IN_BACKLOG.report_error] = squash(cell.error_db, _ERROR_SCALE_DB)
    even_w, per_bps = cell.bs_power_w / cell.subcarriers, 0.5 * math.log(2.0) / cell.bandwidth_hz
    for place in range(np.uintp(cell.starts[GROUPS])):
        link, request = links[place], requests[queue[place].action]
        columns = packets[np.uintp(request.packet)].columns
        headroom = (cell.device_power_w if request.uplink else even_w) / request.least_w
        link.uplink, link.host = request.uplink, is_host(request)
        link.sinr = min(request.sinr, _LARGEST)
        link.headroom = min(max(headroom, 1 / _LARGEST), _LARGEST)
        link.free_slack = fast_math.single_log(link.headroom) * (1.0 if request.uplink else 0.5)
        link.slack_from_guest = per_bps * request.rate_bps
        link.urgency = columns[IN_PACKET.urgency]
        link.fade = columns[IN_PACKET.uplink_fade if request.uplink else IN_PACKET.downlink_fade]
        link.cached_partner = NONE
        if request.uplink:
            slack, link.uplink_chance = alone(link, Conditions(ZERO, _variance(cell)))
            link.uplink_slack = squash(slack, _SLACK_SCALE)
        else:
            link.downlink_claim = squash(claim(link, ZERO), 1.0)


@inlined
def _write_conditions(cell: Cell, step: _Step, granted: Integers) -> Conditions:
    """Add up the claims of the downlinks that have been granted, and of the empty sub-carriers."""
    claimed = _EMPTY_CLAIM * (cell.subcarriers - cell.subcarrier)
    for place in granted:
        partner = step.queue[np.uintp(place)].partner
        hosted = (place >= cell.starts[DOWNLINK_GUESTS]) & (partner != NONE)
        host_sinr = step.links[np.uintp(max(partner, 0))].sinr * Single(hosted)
        own_claim = claim(step.links[np.uintp(place)], host_sinr)
        claimed += float(own_claim) * (place >= cell.starts[DOWNLINK_HOSTS])
    step.out[IN_CELL.report_error] = squash(cell.error_db, _ERROR_SCALE_DB)
    step.out[IN_CELL.claimed] = squash(claimed, cell.subcarriers)
    return Conditions(fast_math.single_log(Single(claimed / cell.subcarriers)), _variance(cell))


@inlined
def _write_group(cell: Cell, step: _Step, conditions: Conditions, group: int) -> None:
    """Write a group's rows: each link alone, and beside the easiest partner that still waits."""
    queue, rows, downlink = step.queue, step.rows, group >= DOWNLINK_HOSTS
    easiest, end = cell.starts[opposite(group)], cell.starts[opposite(group) + 1]
    while easiest < end and not rows[queue[easiest].action, IN_ROW.waiting]:
        easiest += 1
    can_pair = easiest < end and cell.occupant == NONE
    partner = step.links[np.uintp(easiest * can_pair)]
    for place in range(np.uintp(cell.starts[group]), np.uintp(cell.starts[group + 1])):
        entry, link = queue[place], step.links[place]
        row, shown_slack, chance = rows[entry.action], link.uplink_slack, link.uplink_chance
        waiting, one_link = row[IN_ROW.waiting], entry.other == NONE
        if downlink:
            slack, chance = alone(link, conditions)
            shown_slack = squash(slack, _SLACK_SCALE)
            row[IN_ROW.claim] = link.downlink_claim * waiting
        row[IN_ROW.slack], row[IN_ROW.chance] = shown_slack * waiting, chance * waiting
        # To avoid a branch, a device of one link is its own other, with a chance of 1.
        other = rows[queue[np.uintp(entry.other + (np.int64(place) + 1) * one_link)].action]
        other[IN_ROW.other_chance] = other[IN_ROW.waiting] * max(chance, Single(one_link))
        if can_pair:
            guest, host = (link, partner) if holds_guests(group) else (partner, link)
            if link.cached_partner != easiest:
                link.cached_partner = easiest
                if downlink:
                    link.cached_value = link_margins.log_gain_ratio(guest, host)
                else:
                    link.cached_value = link_margins.uplink_pair(host, guest, conditions)[2]
            chance = link.cached_value
            if downlink:
                chance = link_margins.downlink_guest(guest, host, link.cached_value, conditions)[1]
            row[IN_ROW.pair_chance] = chance * waiting * Single(easiest < entry.reach)


@inlined
def _chance_now(step: _Step, conditions: Conditions, place: int) -> Single:
    """A link's chance with the partner that it has so far, if any."""
    link, partner = step.links[np.uintp(place)], step.queue[np.uintp(place)].partner
    if partner == NONE:
        return alone(link, conditions)[1]
    return link_margins.chance_beside(link, step.links[np.uintp(partner)], conditions)


@inlined
def _write_occupant(cell: Cell, step: _Step, conditions: Conditions) -> None:
    """Write the columns of this sub-carrier's occupant, and of those that may join it."""
    queue, out, entry = step.queue, step.out, step.queue[cell.occupant]
    occupant, (first, end) = step.links[np.uintp(cell.occupant)], candidates(cell, queue)
    slack, chance_alone = alone(occupant, conditions)
    out[IN_CELL.occupant_slack] = squash(slack, _SLACK_SCALE)
    out[IN_CELL.occupant_chance] = chance_alone
    out[IN_CELL.occupant_urgency] = occupant.urgency
    out[IN_CELL.occupant_fade] = occupant.fade
    out[IN_CELL.occupant_other_chance] = out[IN_CELL.occupant_complete] = 1.0
    if entry.other != NONE:
        out[IN_CELL.occupant_other_chance] = _chance_now(step, conditions, entry.other)
        out[IN_CELL.occupant_complete] = queue[entry.other].subcarrier != NONE
    hosting, uplink = occupant.host, occupant.uplink
    for place in range(np.uintp(first), np.uintp(end)):
        link, row = step.links[place], step.rows[queue[place].action]
        host, guest = (occupant, link) if hosting else (link, occupant)
        waiting = row[IN_ROW.waiting]
        if uplink:
            shared, host_chance, guest_chance = link_margins.uplink_pair(host, guest, conditions)
            slack = min(link.free_slack, shared)
        else:
            host_slack, host_chance = alone(host, conditions)
            ratio = link_margins.log_gain_ratio(guest, host)
            guest_slack, guest_chance = link_margins.downlink_guest(guest, host, ratio, conditions)
            slack = guest_slack if hosting else host_slack
            added = claim(host, ZERO) + claim(guest, host.sinr) - claim(occupant, ZERO)
            row[IN_ROW.claim] = squash(added, 1.0) * waiting
        chance_shared = host_chance if hosting else guest_chance  # the occupant's
        row[IN_ROW.slack] = squash(slack, _SLACK_SCALE) * waiting
        row[IN_ROW.chance] = (guest_chance if hosting else host_chance) * waiting
        row[IN_ROW.occupant_loss] = (chance_alone - chance_shared) * waiting


@inlined
def observe(
    cell: Cell, queue: Queue, links: Margins, granted: Integers, rows: Floats32, out: Floats32
) -> None:
    """Add these columns to an observation that has all the others. `granted` lists places."""
    step = _Step(queue, links, rows, out)
    conditions = _write_conditions(cell, step, granted)
    # Four calls and no loop, so that each is compiled for its own group.
    for group in range(GROUPS):
        _write_group(cell, step, conditions, group)
    for place in granted:  # a started device's first link may have a partner by now
        other = queue[np.uintp(max(queue[place].other, 0))]
        if (queue[place].other != NONE) & (rows[other.action, IN_ROW.waiting] > 0):
            rows[other.action, IN_ROW.other_chance] = _chance_now(step, conditions, place)
    if cell.occupant != NONE:
        _write_occupant(cell, step, conditions)
