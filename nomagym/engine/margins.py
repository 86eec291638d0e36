"""The observation's columns for stale reports: what `outlook` says of each request."""

import math
from typing import NamedTuple

import numpy as np

from nomagym.engine import outlook, series
from nomagym.engine.columns import (
    PACKET_ACTION,
    PACKET_COLUMNS,
    STALE_CELL_COLUMNS,
    STALE_REQUEST_COLUMNS,
)
from nomagym.engine.compiling import inner
from nomagym.engine.ending import is_host
from nomagym.engine.fixed_columns import squash
from nomagym.engine.layout import (
    DOWNLINK_GUESTS,
    DOWNLINK_HOSTS,
    NONE,
    UPLINK_GUESTS,
    UPLINK_HOSTS,
    Floats32,
    Integers,
    Record,
    Records,
)
from nomagym.engine.outlook import (
    HOST,
    KEPT_CHANCE,
    KEPT_CLAIM,
    KEPT_PAIR,
    KEPT_PARTNER,
    KEPT_SLACK,
    OUTSHOUTING,
    PACKET_AT,
    RAW_SLACK,
    ROOM,
    SINR,
    UPLINK,
    ZERO,
    Scales,
    Single,
)
from nomagym.engine.rules import candidates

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
_ERROR_SCALE_DB, _SLACK_SCALE = 3.0, 5 * _NEPERS_A_DB
_MOST = 1e18  # so that products of notes fit single precision
_CLAIM_TO_COME = 0.5  # what each sub-carrier that is still to fill is taken to claim


class _Step(NamedTuple):
    """One episode's state, and the observation that is being written."""

    queue: Records
    packets: Floats32
    rows: Floats32
    out: Floats32


@inner
def _variance(cell: Record) -> Single:
    return Single((_NEPERS_A_DB * cell.error_db) ** 2 + 1e-6)


@inner
def describe(cell: Record, requests: Records, packets: Floats32, summary: Floats32) -> None:
    """Take each packet's notes. The report error ends the summary, where packet values read it."""
    summary[-1] = squash(cell.error_db, _ERROR_SCALE_DB)
    even_w, per_bps = cell.bs_power_w / cell.subcarriers, 0.5 * math.log(2.0) / cell.bandwidth_hz
    for index in range(np.uintp(cell.packets)):
        notes = packets[index]
        request = requests[np.uintp(np.int64(notes[PACKET_ACTION]))]
        room = (cell.device_power_w if request.uplink else even_w) / request.least_w
        notes[ROOM] = min(max(room, 1 / _MOST), _MOST)
        notes[RAW_SLACK] = series.single_log(notes[ROOM]) * (1.0 if request.uplink else 0.5)
        notes[UPLINK], notes[HOST] = request.uplink, is_host(request)
        if request.place != NONE:
            packets[request.place, PACKET_AT] = index
        notes[SINR], notes[OUTSHOUTING] = min(request.sinr, _MOST), per_bps * request.rate_bps
        notes[KEPT_PARTNER], notes[KEPT_CLAIM] = NONE, 0.0
        if request.uplink:
            slack, notes[KEPT_CHANCE] = outlook.alone(notes, Scales(ZERO, _variance(cell)))
            notes[KEPT_SLACK] = squash(slack, _SLACK_SCALE)
        else:
            notes[KEPT_CLAIM] = squash(outlook.claim(notes, ZERO), 1.0)


@inner
def _packet(step: _Step, place: int) -> int:
    return int(np.uintp(np.int64(step.packets[np.uintp(place), PACKET_AT])))


@inner
def _scales(cell: Record, step: _Step, granted: Integers) -> Scales:
    claimed = _CLAIM_TO_COME * (cell.subcarriers - cell.subcarrier)
    for place in granted:
        partner = step.queue[np.uintp(place)].partner
        hosted = (place >= cell.starts[DOWNLINK_GUESTS]) & (partner != NONE)
        host_sinr = step.packets[_packet(step, max(partner, 0)), SINR] * Single(hosted)
        claim = outlook.claim(step.packets[_packet(step, place)], host_sinr)
        claimed += float(claim) * (place >= cell.starts[DOWNLINK_HOSTS])
    step.out[_ERROR] = squash(cell.error_db, _ERROR_SCALE_DB)
    step.out[_CLAIMED] = squash(claimed, cell.subcarriers)
    return Scales(series.single_log(Single(claimed / cell.subcarriers)), _variance(cell))


@inner
def _show_group(cell: Record, step: _Step, scales: Scales, group: int) -> None:
    """Its rows as if each link were alone, and with the easiest partner that waits."""
    queue, rows, downlink = step.queue, step.rows, group >= DOWNLINK_HOSTS
    easiest, end = cell.starts[group ^ 1], cell.starts[(group ^ 1) + 1]
    while easiest < end and not rows[queue[easiest].action, _WAITING]:
        easiest += 1
    pairing = easiest < end and cell.occupant == NONE
    partner = step.packets[_packet(step, easiest * pairing)]
    for place in range(np.uintp(cell.starts[group]), np.uintp(cell.starts[group + 1])):
        entry, own = queue[place], step.packets[_packet(step, place)]
        row, shown, chance = rows[entry.action], own[KEPT_SLACK], own[KEPT_CHANCE]
        waiting, single = row[_WAITING], entry.other == NONE
        if downlink:
            slack, chance = outlook.alone(own, scales)
            shown, row[_CLAIM] = squash(slack, _SLACK_SCALE), own[KEPT_CLAIM] * waiting
        row[_SLACK], row[_CHANCE] = shown * waiting, chance * waiting
        # Without a branch: a device of one link is its own other, with a chance of 1.
        other = rows[queue[np.uintp(entry.other + (np.int64(place) + 1) * single)].action]
        other[_OTHER_CHANCE] = other[_WAITING] * max(chance, Single(single))
        if pairing:
            guest, host = (own, partner) if group & 1 else (partner, own)
            if own[KEPT_PARTNER] != easiest:
                kept = (
                    outlook.weaker(guest, host)
                    if downlink
                    else outlook.uplinks(host, guest, scales)[2]
                )
                own[KEPT_PAIR], own[KEPT_PARTNER] = kept, easiest
            chance = own[KEPT_PAIR]
            if downlink:
                chance = outlook.downlink_guest(guest, host, own[KEPT_PAIR], scales)[1]
            row[_PAIR_CHANCE] = chance * waiting * Single(easiest < entry.reach)


@inner
def _chance_as_it_stands(step: _Step, scales: Scales, place: int) -> Single:
    own, partner = step.packets[_packet(step, place)], step.queue[np.uintp(place)].partner
    if partner == NONE:
        return outlook.alone(own, scales)[1]
    return outlook.chance_beside(own, step.packets[_packet(step, partner)], scales)


@inner
def _show_occupant(cell: Record, step: _Step, scales: Scales) -> None:
    """Its columns in `cell`, and the rows of the requests that may join it."""
    queue, out, entry = step.queue, step.out, step.queue[cell.occupant]
    occupant, (first, end) = step.packets[_packet(step, cell.occupant)], candidates(cell, queue)
    slack, chance = outlook.alone(occupant, scales)
    out[_OWN_SLACK], out[_OWN_CHANCE] = squash(slack, _SLACK_SCALE), chance
    out[_OWN_URGENCY] = occupant[_URGENCY]
    out[_OWN_FADE] = occupant[_UPLINK_FADE if occupant[UPLINK] else _DOWNLINK_FADE]
    out[_OWN_OTHER] = out[_OWN_WHOLE] = 1.0
    if entry.other != NONE:
        out[_OWN_OTHER] = _chance_as_it_stands(step, scales, entry.other)
        out[_OWN_WHOLE] = queue[entry.other].subcarrier != NONE
    hosting, uplink = occupant[HOST] > 0, occupant[UPLINK] > 0
    for place in range(np.uintp(first), np.uintp(end)):
        own, row = step.packets[_packet(step, place)], step.rows[queue[place].action]
        (host, guest), waiting = (occupant, own) if hosting else (own, occupant), row[_WAITING]
        if uplink:
            shared, host_chance, guest_chance = outlook.uplinks(host, guest, scales)
            slack = min(own[RAW_SLACK], shared)
        else:
            host_slack, host_chance = outlook.alone(host, scales)
            weaker = outlook.weaker(guest, host)
            guest_slack, guest_chance = outlook.downlink_guest(guest, host, weaker, scales)
            both = outlook.claim(host, ZERO) + outlook.claim(guest, host[SINR])
            slack = guest_slack if hosting else host_slack
            row[_CLAIM] = squash(both - outlook.claim(occupant, ZERO), 1.0) * waiting
        row[_SLACK] = squash(slack, _SLACK_SCALE) * waiting
        row[_CHANCE] = (guest_chance if hosting else host_chance) * waiting
        row[_OCCUPANT_LOSS] = (chance - (host_chance if hosting else guest_chance)) * waiting


@inner
def observe(
    cell: Record,
    queue: Records,
    packets: Floats32,
    granted: Integers,
    rows: Floats32,
    out: Floats32,
) -> None:
    """Add these columns to an observation that has all the others. `granted` holds places."""
    if cell.done:
        return
    step = _Step(queue, packets, rows, out)
    scales = _scales(cell, step, granted)
    _show_group(cell, step, scales, UPLINK_HOSTS)  # one by one, so that each compiles for itself
    _show_group(cell, step, scales, UPLINK_GUESTS)
    _show_group(cell, step, scales, DOWNLINK_HOSTS)
    _show_group(cell, step, scales, DOWNLINK_GUESTS)
    for place in granted:  # a started device's first link may have a partner by now
        other = queue[np.uintp(max(queue[place].other, 0))]
        if (queue[place].other != NONE) & (rows[other.action, _WAITING] > 0):
            rows[other.action, _OTHER_CHANCE] = _chance_as_it_stands(step, scales, place)
    if cell.occupant != NONE:
        _show_occupant(cell, step, scales)
